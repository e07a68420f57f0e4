"""Each generator's output in each five-minute slot, from the best evidence that there is."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from edge.account import estimates
from edge.account.evidence import Evidence
from edge.arrays import BoolArray, FloatArray, IntArray
from edge.powerhouse.fleet import least_kw
from edge.site.settings import Generator, Site
from edge.store.hours.device_hours import POWER, SLOTS
from edge.store.hours.hourly_means import SLOT_S

RUNNING_SHARE = 0.03
# Of its rating: what a generator that charges a battery is taken to give, if nothing else is known.
TYPICAL_SHARE = 0.7
# Of the load, and of the smallest generator: less than this in the balance is the meters' error.
BALANCE_ERROR = 0.15
TAPS_TRUSTED_H = 4 * 24

Taps = tuple[tuple[str, float, float], ...]
"""Each run's generator, start and end."""


class Basis(IntEnum):
    """What a figure rests on, weakest first."""

    UNKNOWN = 0
    MODELLED = 1
    BALANCE = 2
    TAPS = 3
    SHARED = 4
    METERED = 5


def output_kw(site: Site, evidence: Evidence, taps: Taps) -> tuple[FloatArray, IntArray]:
    """By hour, slot and generator; and its basis by hour and generator."""
    generators, history = site.generators, evidence.history
    tapped = _tapped_share(site, history.times_s, taps)
    slots_kw = np.zeros((history.hours, SLOTS, len(generators)))
    basis = np.zeros((history.hours, len(generators)), dtype=np.int64)

    def assign(total_kw: FloatArray, places: Sequence[int], rests_on: Basis) -> None:
        """Share a total among those of `places` whose hour has no better evidence."""
        is_open = (basis == Basis.UNKNOWN) & np.isin(np.arange(len(generators)), places)
        is_open &= np.isfinite(total_kw.sum(axis=1, keepdims=True))
        for chosen in np.unique(is_open[is_open.any(axis=1)], axis=0):
            hours, lineup = np.flatnonzero((is_open == chosen).all(axis=1)), np.flatnonzero(chosen)
            cells = np.ix_(hours, np.arange(SLOTS), lineup)
            fleet = [generators[place] for place in lineup]
            slots_kw[cells] = share_out(fleet, total_kw[hours], tapped[cells])
            is_alone = rests_on == Basis.SHARED and len(lineup) == 1
            basis[np.ix_(hours, lineup)] = Basis.METERED if is_alone else rests_on

    def known_kw() -> FloatArray:
        return np.asarray(slots_kw.sum(axis=2).mean(axis=1))

    everyone, meters = range(len(generators)), frozenset(each.meter for each in generators)
    for meter in meters:
        group = [place for place in everyone if generators[place].meter == meter]
        total_kw = evidence.of(POWER, meter) if meter else evidence.total(POWER, without=meters)
        assign(total_kw, group, Basis.SHARED)
    # An imported hour has only the total.
    has_no_meter = (basis == Basis.UNKNOWN).all(axis=1)
    imported_kw = np.where(has_no_meter, history.column(POWER), np.nan)
    assign(in_slots(site, imported_kw), everyone, Basis.SHARED)

    balance_kw, lag = estimates.balance(site, history, known_kw())
    load_kw = estimates.load_kw(site, history)
    need_kw = estimates.need_kw(history, load_kw, history.column("power_kw")) - known_kw()
    error_kw = BALANCE_ERROR * np.fmax(load_kw, min(each.rated_kw for each in generators))
    tapped *= (basis == Basis.UNKNOWN)[:, None, :]
    by_taps_kw, is_tapped = _tapped_kw(site, tapped, balance_kw, lag, error_kw)
    slots_kw += by_taps_kw
    basis[(basis == Basis.UNKNOWN) & is_tapped[:, None]] = Basis.TAPS
    assign(in_slots(site, balance_kw * (balance_kw > error_kw)), everyone, Basis.BALANCE)
    # Where people tap, no tap means no run.
    taps_so_far = np.cumsum(tapped.max(axis=(1, 2)))
    taps_long_ago = np.append(np.zeros(TAPS_TRUSTED_H), taps_so_far)[: history.hours]
    basis[(basis == Basis.UNKNOWN) & (taps_so_far > taps_long_ago)[:, None]] = Basis.TAPS
    if (basis == Basis.UNKNOWN).any():
        assign(following_in_slots(site, need_kw), everyone, Basis.MODELLED)
    return slots_kw, basis


def following_in_slots(site: Site, need_kw: FloatArray) -> FloatArray:
    total_kw = estimates.load_following_kw(site, need_kw, min(map(least_kw, site.generators)))
    most_kw = sum(each.rated_kw for each in site.generators)
    return np.repeat(np.minimum(total_kw, most_kw)[:, None], SLOTS, axis=1)


def in_slots(site: Site, mean_kw: FloatArray) -> FloatArray:
    """A mean below any generator's minimum was a part of the hour: the end of a run, or else the
    start of one."""
    smallest = min(site.generators, key=lambda each: each.rated_kw)
    floor_kw = max(least_kw(smallest), 2 * RUNNING_SHARE * smallest.rated_kw)
    count = np.clip(np.round(SLOTS * mean_kw / floor_kw), 1, SLOTS)[:, None]
    was_running = (estimates.previous(mean_kw) > RUNNING_SHARE * floor_kw)[:, None]
    order = np.where(was_running, np.arange(SLOTS), np.arange(SLOTS)[::-1])
    return np.asarray((order < count) * mean_kw[:, None] * SLOTS / count)


def share_out(fleet: Sequence[Generator], total_kw: FloatArray, tapped: FloatArray) -> FloatArray:
    """Among those tapped as running if they can give it, else to the smallest that can, else to
    the largest few. They share by their ratings."""
    rated_kw = np.array([each.rated_kw for each in fleet], dtype=np.float64)
    singles = np.eye(len(fleet))[np.argsort(rated_kw, kind="stable")]
    lineups = np.vstack([singles, np.cumsum(singles[::-1], axis=0)[1:]])
    running = lineups[np.minimum(np.searchsorted(lineups @ rated_kw, total_kw), len(lineups) - 1)]
    can_give = (tapped > 0) @ rated_kw >= np.maximum(total_kw, 1e-9)
    parts_kw = np.where(can_give[..., None], tapped > 0, running) * rated_kw
    total_kw = total_kw * (total_kw > RUNNING_SHARE * rated_kw.min())
    return np.asarray(total_kw[..., None] * parts_kw / parts_kw.sum(axis=-1, keepdims=True))


def _tapped_share(site: Site, times_s: IntArray, taps: Taps) -> FloatArray:
    """1 for each slot whose middle lies in a tapped run."""
    names = [each.name for each in site.generators]
    middles_s = times_s[:, None] + SLOT_S * (np.arange(SLOTS) + 0.5)
    share = np.zeros((*middles_s.shape, len(names)))
    for name, start_s, end_s in taps:
        if name in names:
            share[(middles_s >= start_s) & (middles_s < end_s), names.index(name)] = 1
    return share


def _tapped_kw(
    site: Site, tapped: FloatArray, balance_kw: FloatArray, lag: FloatArray, error_kw: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """The tapped runs' output, and the hours that the taps account for."""
    rated_kw = np.array([each.rated_kw for each in site.generators])
    own_kw = (tapped @ rated_kw).mean(axis=1)
    most_kw = (1 - lag) * own_kw + lag * estimates.previous(own_kw)
    share = np.nan_to_num(balance_kw / np.maximum(most_kw, 1e-9), nan=TYPICAL_SHARE)
    least_share = np.array([max(each.min_load_pct / 100, 0.1) for each in site.generators])
    # Somebody forgot to tap "stopped", if a whole hour's run left no trace in the balance.
    is_whole = (tapped.max(axis=2).min(axis=1) > 0) & (most_kw >= own_kw)
    is_tapped = (most_kw > 0) & ~(is_whole & (balance_kw <= error_kw))
    running_kw = rated_kw * np.clip(share[:, None], least_share, 1) * is_tapped[:, None]
    return tapped * running_kw[:, None, :], is_tapped
