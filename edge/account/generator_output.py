"""Each generator's output in each five-minute slot, from the best evidence that there is.

Arrays are [hour, slot, generator] unless they say otherwise. The basis is [hour, generator].
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from edge.account import estimates
from edge.account.evidence import Evidence
from edge.account.logbook import TappedRun
from edge.arrays import BoolArray, FloatArray, IntArray
from edge.powerhouse.fleet import RUNNING_SHARE, least_kw
from edge.powerhouse.load_forecast import load_or_typed_kw
from edge.site.settings import Generator, Site
from edge.store.hours.device_hours import POWER, SLOTS
from edge.store.hours.hourly_means import SLOT_S

# Of its rating: what a generator that charges a battery is taken to give, if nothing else is known.
TYPICAL_SHARE = 0.7
# Of the load, and of the smallest generator: less than this in the balance is the meters' error.
BALANCE_ERROR = 0.15
# A tapped run gives at least this share of its rating, even with no minimum load.
LEAST_TAPPED_SHARE = 0.1
# For so long after a tapped run, the site counts as one where people tap.
TAPS_TRUSTED_H = 4 * 24


class Basis(IntEnum):
    """What a figure rests on, weakest first."""

    UNKNOWN = 0
    MODELLED = 1
    BALANCE = 2
    TAPS = 3
    SHARED = 4
    METERED = 5


class GeneratorOutput:
    """Each kind of evidence, from the strongest down, fills the hours that are still unknown."""

    def __init__(self, site: Site, evidence: Evidence, taps: Sequence[TappedRun]) -> None:
        self._site, self._history = site, evidence.history
        hours, count = evidence.history.hours, len(site.generators)
        self._is_tapped = _tapped_slots(site, evidence.history.times_s, taps)
        self.slots_kw: FloatArray = np.zeros((hours, SLOTS, count))
        self.basis: IntArray = np.full((hours, count), Basis.UNKNOWN, dtype=np.int64)
        self._fill_from_meters(evidence)
        self._fill_from_estimates()

    def _fill_from_meters(self, evidence: Evidence) -> None:
        generators = self._site.generators
        meters = frozenset(generator.meter for generator in generators)
        for meter in meters:
            total_kw = evidence.of(POWER, meter) if meter else evidence.total(POWER, without=meters)
            is_on_meter = np.array([generator.meter == meter for generator in generators])
            self._fill(total_kw, Basis.SHARED, is_on_meter)
        # An imported hour has only the total.
        imported_kw = np.where(self._is_unknown().all(axis=1), self._history.column(POWER), np.nan)
        self._fill(_in_slots(self._site, imported_kw), Basis.SHARED)

    def _fill_from_estimates(self) -> None:
        site, history = self._site, self._history
        metered_kw = self.slots_kw.sum(axis=2).mean(axis=1)
        unexplained = estimates.unexplained_supply(site, history, metered_kw)
        load_kw = load_or_typed_kw(site, history)
        smallest_kw = min(generator.rated_kw for generator in site.generators)
        error_kw = BALANCE_ERROR * np.fmax(load_kw, smallest_kw)

        self._is_tapped &= self._is_unknown()[:, None, :]
        tapped_kw, is_by_taps = _tapped_kw(site, self._is_tapped, unexplained, error_kw)
        self.slots_kw += tapped_kw
        self.basis[self._is_unknown() & is_by_taps[:, None]] = Basis.TAPS
        # Multiplying keeps NaN, so that an hour with no balance stays unknown.
        balance_kw = unexplained.power_kw * (unexplained.power_kw > error_kw)
        self._fill(_in_slots(site, balance_kw), Basis.BALANCE)
        # Where people tap, no tap means no run.
        self.basis[self._is_unknown() & _has_recent_taps(self._is_tapped)[:, None]] = Basis.TAPS
        if self._is_unknown().any():
            net_load_kw = estimates.net_load_kw(history, load_kw, history.column("power_kw"))
            self._fill(load_following_slots_kw(site, net_load_kw - metered_kw), Basis.MODELLED)

    def _is_unknown(self) -> BoolArray:
        return np.asarray(self.basis == Basis.UNKNOWN)

    def _fill(self, total_kw: FloatArray, basis: Basis, among: BoolArray | bool = True) -> None:
        """Shares a total, [hour, slot], among the generators whose hour is still unknown."""
        is_open = self._is_unknown() & among & np.isfinite(total_kw.sum(axis=1, keepdims=True))
        for group in np.unique(is_open[is_open.any(axis=1)], axis=0):
            hours, indices = np.flatnonzero((is_open == group).all(axis=1)), np.flatnonzero(group)
            cells = np.ix_(hours, np.arange(SLOTS), indices)
            generators = [self._site.generators[index] for index in indices]
            self.slots_kw[cells] = share_out(generators, total_kw[hours], self._is_tapped[cells])
            is_alone_on_meter = basis == Basis.SHARED and len(indices) == 1
            self.basis[np.ix_(hours, indices)] = Basis.METERED if is_alone_on_meter else basis


def load_following_slots_kw(site: Site, net_load_kw: FloatArray) -> FloatArray:
    """[hour, slot]"""
    return np.repeat(estimates.load_following_kw(site, net_load_kw)[:, None], SLOTS, axis=1)


def share_out(
    generators: Sequence[Generator], total_kw: FloatArray, is_tapped: BoolArray
) -> FloatArray:
    """Shares a total, [hour, slot], by ratings: among those tapped as running if they can give it,
    else to the smallest that can, else among the largest few."""
    rated_kw = np.array([generator.rated_kw for generator in generators], dtype=np.float64)
    # [candidate, generator], 1 where it runs: each alone, by size; then the largest two, three...
    singles = np.eye(len(generators))[np.argsort(rated_kw, kind="stable")]
    candidates = np.vstack([singles, np.cumsum(singles[::-1], axis=0)[1:]])
    first_able = np.searchsorted(np.dot(candidates, rated_kw), total_kw)
    guessed = candidates[np.minimum(first_able, len(candidates) - 1)]
    are_tapped_able = _rated_kw(is_tapped, rated_kw) >= np.maximum(total_kw, 1e-9)
    weights_kw = np.where(are_tapped_able[..., None], is_tapped, guessed) * rated_kw
    total_kw = total_kw * (total_kw > RUNNING_SHARE * rated_kw.min())
    return np.asarray(total_kw[..., None] * weights_kw / weights_kw.sum(axis=-1, keepdims=True))


def _rated_kw(is_running: BoolArray, rated_kw: FloatArray) -> FloatArray:
    """[hour, slot]: the sum of the ratings of those that run."""
    return np.asarray(is_running @ rated_kw)


def _in_slots(site: Site, mean_kw: FloatArray) -> FloatArray:
    """[hour, slot]. A mean below any generator's minimum was a part of the hour: the end of a run,
    or else the start of one."""
    smallest = min(site.generators, key=lambda generator: generator.rated_kw)
    floor_kw = max(least_kw(smallest), 2 * RUNNING_SHARE * smallest.rated_kw)
    slots_run = np.clip(np.round(SLOTS * mean_kw / floor_kw), 1, SLOTS)[:, None]
    was_running = (estimates.previous(mean_kw) > RUNNING_SHARE * floor_kw)[:, None]
    slot = np.arange(SLOTS)
    is_running = np.where(was_running, slot < slots_run, slot >= SLOTS - slots_run)
    return np.asarray(is_running * mean_kw[:, None] * SLOTS / slots_run)


def _tapped_slots(site: Site, times_s: IntArray, taps: Sequence[TappedRun]) -> BoolArray:
    """True for each slot whose middle lies in a tapped run."""
    names = [generator.name for generator in site.generators]
    middles_s = times_s[:, None] + SLOT_S * (np.arange(SLOTS) + 0.5)
    is_tapped = np.zeros((*middles_s.shape, len(names)), dtype=np.bool_)
    for run in taps:
        if run.generator in names:
            in_run = (middles_s >= run.start_s) & (middles_s < run.end_s)
            is_tapped[in_run, names.index(run.generator)] = True
    return is_tapped


def _has_recent_taps(is_tapped: BoolArray) -> BoolArray:
    """[hour]"""
    hours_so_far: IntArray = np.cumsum(is_tapped.any(axis=(1, 2)), dtype=np.int64)
    hours_long_ago: IntArray = np.pad(hours_so_far, (TAPS_TRUSTED_H, 0))[: len(is_tapped)]
    return np.asarray(hours_so_far > hours_long_ago)


def _tapped_kw(
    site: Site, is_tapped: BoolArray, unexplained: estimates.Unexplained, error_kw: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """The tapped runs' output, sized by the balance; and the hours that the taps account for."""
    rated_kw = np.array([generator.rated_kw for generator in site.generators], dtype=np.float64)
    balance_kw, earlier_share = unexplained
    # What the tapped runs could give in each hour, and in the time that its balance covers.
    hour_kw = _rated_kw(is_tapped, rated_kw).mean(axis=1)
    covered_kw = (1 - earlier_share) * hour_kw + earlier_share * estimates.previous(hour_kw)
    # Somebody forgot to tap "stopped", if a whole hour's run left no trace in the balance.
    is_whole_hour = np.all(is_tapped.any(axis=2), axis=1) & (covered_kw >= hour_kw)
    is_forgotten = is_whole_hour & (balance_kw <= error_kw)
    is_by_taps = (covered_kw > 0) & ~is_forgotten

    share = np.nan_to_num(balance_kw / np.maximum(covered_kw, 1e-9), nan=TYPICAL_SHARE)
    least_share = [max(each.min_load_pct / 100, LEAST_TAPPED_SHARE) for each in site.generators]
    running_kw = rated_kw * np.clip(share[:, None], least_share, 1)
    return np.where(is_tapped & is_by_taps[:, None, None], running_kw[:, None, :], 0), is_by_taps
