"""Compares the tank's fall with the runs: small differences mend the curve, large ones are told."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge.account.entries import Kind
from edge.account.evidence import evidence_identity
from edge.account.generator_output import Basis
from edge.account.hours import GeneratorHours, generator_hours
from edge.account.logbook import logbook_identity, read_logbook
from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site

MEMORY_S = 180 * DAY_S
# Of the tank: the error of one level.
LEVEL_ERROR = 0.01
# Of the fuel that the runs explain. Each doubt adds to the first.
TOLERANCE, UNTRIED_CURVE, ESTIMATED_RUNS = 0.12, 0.18, 0.15
FACTORS = 0.5, 1.6
LEAST_KNOWN_SHARE = 0.9
AGREEING_STRETCHES = 3


class Level(NamedTuple):
    time_s: float
    litres: float
    is_dip: bool


@dataclass(frozen=True)
class Discrepancy:
    since_s: float
    until_s: float
    lost_l: float
    """Negative where the tank holds more than it should."""


@dataclass(frozen=True)
class Reconciliation:
    curve_factor: float
    """What the generators burn, over what `site.toml` says."""
    discrepancies: tuple[Discrepancy, ...]


def known_levels(site: Site, worked: GeneratorHours, since_s: float, until_s: float) -> list[Level]:
    """A sensor's level once a day, and the dips of days without one: the two never quite agree."""
    rows = np.flatnonzero(np.isfinite(worked.tank_l))
    times_s = worked.times_s[rows] + HOUR_S
    days = (times_s + site.standard_offset_s) // DAY_S
    firsts = np.unique(days, return_index=True)[1]
    levels = [Level(float(times_s[i]), float(worked.tank_l[rows[i]]), False) for i in firsts]
    levels += [
        Level(each.time_s, each.litres, True)
        for each in read_logbook(site)
        if each.kind == Kind.DIP
        and since_s <= each.time_s <= until_s
        and not (np.abs(times_s - each.time_s) < DAY_S).any()
    ]
    return sorted(levels)


def deliveries(site: Site, after_s: float, until_s: float) -> list[tuple[float, float]]:
    """Time and litres. A dip of the same moment includes the delivery."""
    entries = (each for each in read_logbook(site) if each.kind == Kind.DELIVERY)
    return [(each.time_s, each.litres) for each in entries if after_s < each.time_s <= until_s]


def sum_between(
    worked: GeneratorHours, hourly: FloatArray, since_s: float, until_s: float
) -> float:
    """An hour that is cut counts in proportion."""
    overlap_s = np.minimum(worked.times_s + HOUR_S, until_s) - np.maximum(worked.times_s, since_s)
    return float(hourly @ np.maximum(overlap_s, 0)) / HOUR_S


def reconcile(site: Site, until_s: float) -> Reconciliation:
    seen = evidence_identity(site, int(until_s - MEMORY_S), int(until_s)), logbook_identity(site)
    return _reconciled(site, until_s, seen)


@lru_cache(maxsize=16)
def _reconciled(site: Site, until_s: float, _: object) -> Reconciliation:
    since_s = until_s - MEMORY_S
    worked = generator_hours(site, since_s, until_s)
    levels = known_levels(site, worked, since_s, until_s)
    error_l = LEVEL_ERROR * (site.tank.capacity_l or max([1, *(each.litres for each in levels)]))
    hourly = (
        worked.curve_l.sum(axis=1),
        np.nansum(worked.counted_l, axis=1),
        (worked.weakest >= Basis.BALANCE).astype(np.float64),
        (worked.weakest >= Basis.SHARED).astype(np.float64),
    )
    # Both start from a little trust in the curve as given.
    taught_used_l = taught_curve_l = error_l
    found: list[Discrepancy] = []
    refused: list[tuple[float, float]] = []
    start = levels[0] if levels else Level(0, 0, False)
    for level in levels[1:]:
        times_s = start.time_s, level.time_s
        curve_l, counted_l, known_h, metered_h = (sum_between(worked, h, *times_s) for h in hourly)
        hours = (level.time_s - start.time_s) / HOUR_S
        # The hour of the latest level may not have ended yet.
        if known_h < LEAST_KNOWN_SHARE * hours - 1:
            start = level
            continue
        delivered_l = sum(litres for _, litres in deliveries(site, *times_s))
        used_l = start.litres + delivered_l - level.litres - counted_l
        expected_l = curve_l * taught_used_l / taught_curve_l
        tolerance = TOLERANCE + UNTRIED_CURVE * (taught_curve_l == error_l)
        tolerance += ESTIMATED_RUNS * (metered_h < LEAST_KNOWN_SHARE * hours - 1)
        unseen_l = max(hours - known_h, 0) * hourly[0].max(initial=0)
        doubt_l = tolerance * expected_l + 2 * error_l + 0.05 * counted_l
        if not -doubt_l <= used_l - expected_l <= doubt_l + unseen_l:
            refused = [*refused, (used_l, curve_l)][-AGREEING_STRETCHES:]
            found.append(Discrepancy(*times_s, used_l - expected_l))
            if _agree(refused):
                taught_used_l, taught_curve_l = np.sum(refused, axis=0).tolist()
        elif curve_l >= 5 * error_l:
            taught_used_l, taught_curve_l = taught_used_l + used_l, taught_curve_l + curve_l
            refused = []
        else:
            continue  # too little to tell yet; a slow leak adds up
        start = level
    return Reconciliation(float(np.clip(taught_used_l / taught_curve_l, *FACTORS)), tuple(found))


def _agree(stretches: list[tuple[float, float]]) -> bool:
    """A difference that keeps in step with the runs is a wrong curve, and the tank must know."""
    ratios = [used_l / curve_l for used_l, curve_l in stretches if curve_l > 0]
    return len(ratios) == AGREEING_STRETCHES and FACTORS[0] <= min(ratios) <= max(ratios) <= min(
        FACTORS[1], 1.1 * min(ratios)
    )
