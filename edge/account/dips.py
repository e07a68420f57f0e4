"""Compares the tank's fall with the runs: small differences mend the curve, large ones are told."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge.account.entries import Entry, Kind
from edge.account.evidence import evidence_identity
from edge.account.generator_output import Basis
from edge.account.hours import GeneratorHours, generator_hours
from edge.account.logbook import entries_of, logbook_identity
from edge.arrays import BoolArray, FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site

MEMORY_S = 180 * DAY_S
# Of the tank: the error of one level.
LEVEL_ERROR = 0.01
# Of the fuel that the runs explain. Each doubt adds to the first.
TOLERANCE, UNTRIED_CURVE, ESTIMATED_RUNS = 0.12, 0.18, 0.15
# Of the fuel that a generator's own counter shows.
COUNTER_ERROR = 0.05
LEAST_FACTOR, MOST_FACTOR = 0.5, 1.6
LEAST_KNOWN_SHARE = 0.9
# The curve is learned from a burn of at least so many times the error of a level.
TELLING_BURN = 5
# So many discrepancies in a row, whose ratios to the curve are this close, mean a wrong curve.
AGREEING_INTERVALS, AGREEING_SPREAD = 3, 1.1


class Level(NamedTuple):
    time_s: float
    litres: float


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


@dataclass(frozen=True)
class _Interval:
    """From one known level to a later one."""

    fall_l: float
    """With deliveries added back, and without the fuel that was counted."""
    curve_l: float
    counted_l: float
    unseen_l: float
    """The most that can have been burned in the hours of which too little is known."""
    is_known: bool
    is_metered: bool


def dips_between(site: Site, since_s: float, until_s: float) -> list[Level]:
    dips = entries_of(site, Kind.DIP)
    return [Level(dip.time_s, dip.litres) for dip in dips if since_s <= dip.time_s <= until_s]


def deliveries(site: Site, after_s: float, until_s: float) -> list[Entry]:
    """A dip of the same moment includes the delivery."""
    return [entry for entry in entries_of(site, Kind.DELIVERY) if after_s < entry.time_s <= until_s]


def delivered_l(site: Site, after_s: float, until_s: float) -> float:
    return sum(entry.litres for entry in deliveries(site, after_s, until_s))


def reconcile(site: Site, until_s: float) -> Reconciliation:
    evidence = evidence_identity(site, int(until_s - MEMORY_S), int(until_s))
    return _reconciled(site, until_s, (evidence, logbook_identity(site)))


@lru_cache(maxsize=16)
def _reconciled(site: Site, until_s: float, _identity: object) -> Reconciliation:
    """`_identity` is only there to end the cache's entry when the evidence changes."""
    hours = generator_hours(site, until_s - MEMORY_S, until_s)
    levels = _known_levels(site, hours, until_s - MEMORY_S, until_s)
    if not levels:
        return Reconciliation(1.0, ())
    size_l = site.tank.capacity_l or max(1, *(level.litres for level in levels))
    curve, found, start = _LearnedCurve(LEVEL_ERROR * size_l), [], levels[0]
    for level in levels[1:]:
        interval = _interval(site, hours, start, level)
        if interval.is_known:
            if not curve.explains(interval):
                found.append(Discrepancy(start.time_s, level.time_s, curve.lost_l(interval)))
                curve.refuse(interval)
            elif curve.is_telling(interval):
                curve.accept(interval)
            else:
                continue  # the interval grows, so that a slow leak adds up
        start = level
    return Reconciliation(curve.factor, tuple(found))


class _LearnedCurve:
    """The tank's fall over the curve's litres, summed over the intervals that are believed."""

    def __init__(self, level_error_l: float) -> None:
        self._level_error_l = level_error_l
        # Both start from a little trust in the curve as given.
        self._fall_l = self._curve_l = level_error_l
        self._refused: list[_Interval] = []

    @property
    def factor(self) -> float:
        return float(np.clip(self._fall_l / self._curve_l, LEAST_FACTOR, MOST_FACTOR))

    def lost_l(self, interval: _Interval) -> float:
        return interval.fall_l - self._expected_l(interval)

    def explains(self, interval: _Interval) -> bool:
        tolerance = TOLERANCE
        if self._curve_l == self._level_error_l:
            tolerance += UNTRIED_CURVE
        if not interval.is_metered:
            tolerance += ESTIMATED_RUNS
        doubt_l = tolerance * self._expected_l(interval) + 2 * self._level_error_l
        doubt_l += COUNTER_ERROR * interval.counted_l
        return -doubt_l <= self.lost_l(interval) <= doubt_l + interval.unseen_l

    def is_telling(self, interval: _Interval) -> bool:
        return interval.curve_l >= TELLING_BURN * self._level_error_l

    def accept(self, interval: _Interval) -> None:
        self._fall_l += interval.fall_l
        self._curve_l += interval.curve_l
        self._refused = []

    def refuse(self, interval: _Interval) -> None:
        """A difference that keeps in step with the runs is a wrong curve: it is learned anew."""
        self._refused = refused = [*self._refused, interval][-AGREEING_INTERVALS:]
        ratios = [each.fall_l / each.curve_l for each in refused if each.curve_l > 0]
        if len(ratios) < AGREEING_INTERVALS or min(ratios) < LEAST_FACTOR:
            return
        if max(ratios) <= min(MOST_FACTOR, AGREEING_SPREAD * min(ratios)):
            self._fall_l = sum(each.fall_l for each in refused)
            self._curve_l = sum(each.curve_l for each in refused)

    def _expected_l(self, interval: _Interval) -> float:
        return interval.curve_l * self._fall_l / self._curve_l


def _known_levels(site: Site, hours: GeneratorHours, since_s: float, until_s: float) -> list[Level]:
    """A sensor's level once a day, and the dips of days without one: the two never quite agree."""
    is_sensed = np.isfinite(hours.tank_l)
    times_s, sensed_l = hours.times_s[is_sensed] + HOUR_S, hours.tank_l[is_sensed]
    _, first_of_day = np.unique((times_s + site.standard_offset_s) // DAY_S, return_index=True)
    levels = [Level(float(times_s[row]), float(sensed_l[row])) for row in first_of_day]
    for dip in dips_between(site, since_s, until_s):
        if not (np.abs(times_s - dip.time_s) < DAY_S).any():
            levels.append(dip)
    return sorted(levels)


def _interval(site: Site, hours: GeneratorHours, start: Level, end: Level) -> _Interval:
    def total(hourly: FloatArray | BoolArray) -> float:
        return hours.sum_between(hourly, start.time_s, end.time_s)

    hourly_curve_l, weakest = hours.curve_l.sum(axis=1), hours.weakest
    counted_l = total(np.nansum(hours.counted_l, axis=1))
    duration_h, known_h = (end.time_s - start.time_s) / HOUR_S, total(weakest >= Basis.BALANCE)
    # The hour of the latest level may not have ended yet.
    enough_h = LEAST_KNOWN_SHARE * duration_h - 1
    return _Interval(
        fall_l=start.litres + delivered_l(site, start.time_s, end.time_s) - end.litres - counted_l,
        curve_l=total(hourly_curve_l),
        counted_l=counted_l,
        unseen_l=max(duration_h - known_h, 0) * float(hourly_curve_l.max(initial=0)),
        is_known=known_h >= enough_h,
        is_metered=total(weakest >= Basis.SHARED) >= enough_h,
    )
