"""What each generator did in each past hour."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge.account.entries import Roster
from edge.account.evidence import Evidence, evidence_identity, load_evidence
from edge.account.generator_output import Basis, GeneratorOutput
from edge.account.logbook import TappedRun, read_rosters, tapped_periods
from edge.account.roster import former_sites
from edge.arrays import BoolArray, FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.powerhouse.fleet import idle_l_per_h, l_per_kwh
from edge.site.settings import Generator, Site
from edge.store.hours.device_hours import ENERGY_COUNTER, FUEL_COUNTER, RUN_COUNTER

# Hours are reckoned in fixed blocks, so an hour's figures do not depend on when they are asked for.
BLOCK_S, LEAD_IN_S = 28 * DAY_S, 5 * DAY_S
BLOCKS_KEPT = 24


@dataclass(frozen=True)
class GeneratorHours:
    """A row for each hour. All but the last three have a column for each generator."""

    basis: FloatArray
    starts: FloatArray
    run_h: FloatArray
    energy_kwh: FloatArray
    curve_l: FloatArray
    """By the fuel curve of `site.toml`; 0 where the fuel was counted."""
    counted_l: FloatArray
    """By the generator's own counter; NaN without one."""
    times_s: FloatArray
    asked_kw: FloatArray
    tank_l: FloatArray

    @classmethod
    def joined(cls, parts: list["GeneratorHours"]) -> "GeneratorHours":
        return cls(
            *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
        )

    def between(self, since_s: float, until_s: float) -> "GeneratorHours":
        """The hours that start in this time."""
        rows = slice(*np.searchsorted(self.times_s, [since_s, until_s]))
        return GeneratorHours(*(column[rows] for column in vars(self).values()))

    def with_rows(self, other: "GeneratorHours", is_taken: BoolArray) -> "GeneratorHours":
        """These hours, with the other's figures in some of them."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return GeneratorHours(*(np.where(is_taken, taken.T, own.T).T for taken, own in pairs))

    def sum_between(self, hourly: FloatArray | BoolArray, since_s: float, until_s: float) -> float:
        """Of a value for each row. An hour that is cut counts in proportion."""
        overlap_s = np.minimum(self.times_s + HOUR_S, until_s) - np.maximum(self.times_s, since_s)
        return float(np.dot(hourly, np.maximum(overlap_s, 0))) / HOUR_S

    def fuel_l(self, curve_factor: float) -> FloatArray:
        return curve_factor * self.curve_l + np.nan_to_num(self.counted_l)

    @property
    def weakest(self) -> FloatArray:
        """For each hour, the weakest basis of any generator."""
        return np.asarray(self.basis.min(axis=1))


class Activity(NamedTuple):
    """What burns fuel. Each is [hour, generator]."""

    starts: FloatArray
    run_h: FloatArray
    energy_kwh: FloatArray

    @classmethod
    def of(cls, slots_kw: FloatArray) -> "Activity":
        """From the output, [hour, slot, generator]."""
        is_on = slots_kw > 0
        by_slot = is_on.reshape(-1, is_on.shape[2]).astype(np.int8)
        is_start = np.diff(by_slot, axis=0, prepend=0) > 0
        starts = is_start.reshape(is_on.shape).sum(axis=1).astype(np.float64)
        return cls(starts, is_on.mean(axis=1), slots_kw.mean(axis=1))

    def curve_l(self, site: Site) -> FloatArray:
        """By the fuel curves of `site.toml`."""
        generators = site.generators
        start_l = self.starts * [generator.start_fuel_l for generator in generators]
        idle_l = self.run_h * [idle_l_per_h(generator) for generator in generators]
        output_l = self.energy_kwh * [l_per_kwh(generator) for generator in generators]
        return np.asarray(start_l + idle_l + output_l)


def generator_hours(site: Site, since_s: float, until_s: float) -> GeneratorHours:
    """From the hour that holds `since_s`, those that had ended by `until_s`. Needs a generator."""
    since_s, until_s = site.hour_start_s(since_s), site.hour_start_s(until_s)
    runs, blocks = tapped_periods(site, until_s), []
    rosters = tuple(read_rosters(site))
    first_s = since_s - (since_s - site.hour_start_s(0)) % BLOCK_S
    for start_s in range(first_s, max(until_s, first_s + 1), BLOCK_S):
        lead_in_s, end_s = start_s - LEAD_IN_S, start_s + BLOCK_S
        taps = tuple(
            run._replace(end_s=min(run.end_s, end_s))
            for run in runs
            if run.start_s < end_s and run.end_s > lead_in_s
        )
        identity = evidence_identity(site, lead_in_s, end_s)
        blocks.append(_block(site, start_s, taps, rosters, identity))
    return GeneratorHours.joined(blocks).between(since_s, until_s)


@lru_cache(maxsize=BLOCKS_KEPT)
def _block(
    site: Site,
    start_s: int,
    taps: tuple[TappedRun, ...],
    rosters: tuple[Roster, ...],
    _identity: object,
) -> GeneratorHours:
    """`_identity` is only there to end the cache's entry when the evidence changes."""
    evidence = load_evidence(site, start_s - LEAD_IN_S, start_s + BLOCK_S)
    hours = _reckoned(site, evidence, taps)
    for meters, former_site in former_sites(site, rosters):
        if (had_meters := evidence.has_all(meters)).any():
            hours = hours.with_rows(_reckoned(former_site, evidence, taps), had_meters)
    return hours.between(start_s, start_s + BLOCK_S + HOUR_S)


def _reckoned(site: Site, evidence: Evidence, taps: tuple[TappedRun, ...]) -> GeneratorHours:
    output = GeneratorOutput(site, evidence, taps)
    activity = Activity.of(output.slots_kw)

    def counted(counter: str) -> FloatArray:
        return np.column_stack(
            [_counted(site, evidence, each, counter) for each in site.generators]
        )

    # A generator's own counters are believed before its power.
    run_h, energy_kwh = counted(RUN_COUNTER), counted(ENERGY_COUNTER)
    basis = np.where(np.isfinite(run_h + energy_kwh), Basis.METERED, output.basis)
    activity = activity._replace(
        run_h=np.where(np.isnan(run_h), activity.run_h, run_h),
        energy_kwh=np.where(np.isnan(energy_kwh), activity.energy_kwh, energy_kwh),
    )
    counted_l = counted(FUEL_COUNTER)
    return GeneratorHours(
        basis=basis.astype(np.float64),
        starts=activity.starts,
        run_h=activity.run_h,
        energy_kwh=activity.energy_kwh,
        curve_l=np.where(np.isnan(counted_l), activity.curve_l(site), 0),
        counted_l=counted_l,
        times_s=evidence.history.times_s.astype(np.float64),
        asked_kw=evidence.asked_kw(),
        tank_l=evidence.tank_l(site),
    )


def _counted(site: Site, evidence: Evidence, generator: Generator, counter: str) -> FloatArray:
    """The rise of a generator's own counter in each hour; NaN without one."""
    meters = [each.meter for each in site.generators]
    if meters.count(generator.meter) > 1:
        return np.full(evidence.history.hours, np.nan)
    # Counters tick coarsely, so one hour may bring up to what two can hold.
    most = 2 if counter == RUN_COUNTER else 2 * generator.rated_kw
    if generator.meter:
        rise = evidence.rise(counter, generator.meter, most)
    else:
        rise = evidence.unclaimed_rise(counter, meters, most)
    # A counter that never moves is not wired up, and must not hide the runs.
    return np.where(np.nancumsum(rise) == 0, np.nan, rise)
