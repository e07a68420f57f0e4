"""What each generator did in each past hour."""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from edge.account.evidence import evidence_identity, load_evidence
from edge.account.generator_output import Basis, Taps, output_kw
from edge.account.logbook import tapped_periods
from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.powerhouse.fleet import idle_l_per_h, l_per_kwh
from edge.site.settings import Site
from edge.store.hours.device_hours import COUNTERS, ENERGY_COUNTER, FUEL_COUNTER, RUN_COUNTER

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

    def between(self, since_s: float, until_s: float) -> "GeneratorHours":
        """The hours that start in this time."""
        rows = slice(*np.searchsorted(self.times_s, [since_s, until_s]))
        return GeneratorHours(*(getattr(self, each.name)[rows] for each in fields(self)))

    def fuel_l(self, curve_factor: float) -> FloatArray:
        return curve_factor * self.curve_l + np.nan_to_num(self.counted_l)

    @property
    def weakest(self) -> FloatArray:
        """For each hour, the weakest basis of any generator."""
        return np.asarray(self.basis.min(axis=1))


def generator_hours(site: Site, since_s: float, until_s: float) -> GeneratorHours:
    """From the hour that holds `since_s`, those that had ended by `until_s`. Needs a generator."""
    since_s, until_s, origin_s = (site.hour_start_s(each) for each in (since_s, until_s, 0))
    stretches, blocks = tapped_periods(site, until_s), []
    first_s = since_s - (since_s - origin_s) % BLOCK_S
    for start_s in range(first_s, max(until_s, first_s + 1), BLOCK_S):
        lead_s, end_s = start_s - LEAD_IN_S, start_s + BLOCK_S
        taps = tuple(
            (name, began_s, min(ended_s or end_s, end_s))
            for name, began_s, ended_s in stretches
            if began_s < end_s and (ended_s or end_s) > lead_s
        )
        blocks.append(_block(site, start_s, taps, evidence_identity(site, lead_s, end_s)))
    joined = (
        np.concatenate([getattr(b, each.name) for b in blocks]) for each in fields(GeneratorHours)
    )
    return GeneratorHours(*joined).between(since_s, until_s)


def tally(site: Site, slots_kw: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Starts, hours run and energy, by hour and generator."""
    is_on = slots_kw > 0
    steps = np.diff(is_on.reshape(-1, len(site.generators)).astype(np.int8), axis=0, prepend=0)
    starts = (steps > 0).reshape(is_on.shape).sum(axis=1).astype(np.float64)
    return starts, is_on.mean(axis=1), slots_kw.mean(axis=1)


def curve_l(
    site: Site, starts: FloatArray, run_h: FloatArray, energy_kwh: FloatArray
) -> FloatArray:
    rates = np.array([(g.start_fuel_l, idle_l_per_h(g), l_per_kwh(g)) for g in site.generators])
    return np.asarray(starts * rates[:, 0] + run_h * rates[:, 1] + energy_kwh * rates[:, 2])


@lru_cache(maxsize=BLOCKS_KEPT)
def _block(site: Site, start_s: int, taps: Taps, _: object) -> GeneratorHours:
    evidence = load_evidence(site, start_s - LEAD_IN_S, start_s + BLOCK_S)
    slots_kw, basis = output_kw(site, evidence, taps)
    starts, run_h, energy_kwh = tally(site, slots_kw)
    counted_l = np.full(run_h.shape, np.nan)
    meters = [each.meter for each in site.generators]
    for place, generator in enumerate(site.generators):
        if meters.count(generator.meter) > 1:
            continue
        # Counters tick coarsely, so one hour may bring more than an hour can hold.
        most = {
            RUN_COUNTER: 2,
            ENERGY_COUNTER: 2 * generator.rated_kw,
            FUEL_COUNTER: 2 * generator.rated_kw,
        }
        counted_h, counted_kwh, counted_l[:, place] = (
            evidence.rise(counter, generator.meter, most[counter])
            if generator.meter
            else evidence.unclaimed_rise(counter, meters, most[counter])
            for counter in COUNTERS
        )
        # A counter that never moves is not wired up, and must not hide the runs.
        for counted in (counted_h, counted_kwh, counted_l[:, place]):
            counted[np.nancumsum(counted) == 0] = np.nan
        run_h[:, place] = np.where(np.isnan(counted_h), run_h[:, place], counted_h)
        energy_kwh[:, place] = np.where(np.isnan(counted_kwh), energy_kwh[:, place], counted_kwh)
        basis[np.isfinite(counted_h + counted_kwh), place] = Basis.METERED
    return GeneratorHours(
        basis.astype(np.float64),
        starts,
        run_h,
        energy_kwh,
        curve_l(site, starts, run_h, energy_kwh) * np.isnan(counted_l),
        counted_l,
        evidence.history.times_s.astype(np.float64),
        evidence.asked_kw(),
        evidence.tank_l(site),
    ).between(start_s, start_s + BLOCK_S + HOUR_S)
