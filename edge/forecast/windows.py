"""Looks back over hourly series. Every result depends on its own and earlier hours only."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.position import solar_offset_s


def earlier(values: FloatArray | BoolArray, steps: int = 1) -> FloatArray:
    """Each row's predecessor; NaN before the first."""
    result = np.full(values.shape, np.nan)
    result[steps:] = values[: max(len(values) - steps, 0)]
    return result


def trailing_sum(values: FloatArray | BoolArray, hours: int) -> FloatArray:
    """Of this hour and those before it. `values` holds no NaN."""
    running = np.cumsum(values, dtype=np.float64)
    total = running.copy()
    total[hours:] -= running[:-hours]
    # Rounding hides the running sum's error, which depends on where the series starts.
    return np.asarray(total.round(7))


def fading_sum(values: FloatArray, half_life_h: float) -> FloatArray:
    """Of this hour and those before it, under weights that halve with age and add up to 1."""
    weights = 0.5 ** (np.arange(int(6 * half_life_h) + 1) / half_life_h)
    return np.asarray(np.convolve(values, weights / weights.sum())[: len(values)])


def trailing_max(values: FloatArray, hours: int) -> FloatArray:
    """Of this hour and those before it, leaving out NaN. Each pass doubles the reach."""
    highest, reach = values, 1
    while reach < hours:
        step = min(reach, hours - reach)
        highest = np.fmax(highest, earlier(highest, step))
        reach += step
    return highest


def latest_known(values: FloatArray, hours: int) -> FloatArray:
    """The last value that is not NaN, while it is under `hours` old."""
    row = np.arange(len(values))
    known_row = np.maximum.accumulate(np.where(np.isnan(values), -hours, row))
    return np.where(row - known_row < hours, values[np.maximum(known_row, 0)], np.nan)


def known_median(rows: FloatArray, least_count: int = 1) -> FloatArray:
    """Of each row, leaving out NaN; the upper of two middle values. NaN with too few."""
    count = np.isfinite(rows).sum(axis=1)
    rising = np.sort(rows)  # with NaN last
    return np.where(count >= least_count, rising[np.arange(len(rows)), count // 2], np.nan)


@dataclass(frozen=True)
class DayGrid:
    """A history's hours as a table, with a row for each day from the sun's midnight."""

    first_hour: int
    """The column of the history's first hour."""
    hours: int

    @classmethod
    def of(cls, site: Site, history: History) -> "DayGrid":
        solar_s = history.start_s + solar_offset_s(site.longitude)
        return cls(solar_s % DAY_S // HOUR_S, history.hours)

    @property
    def days(self) -> int:
        return math.ceil((self.first_hour + self.hours) / 24)

    @property
    def day(self) -> IntArray:
        """Each hour's row."""
        return (self.first_hour + np.arange(self.hours)) // 24

    def table(self, values: FloatArray | BoolArray, fill: float = np.nan) -> FloatArray:
        """By day and hour, from values by hour. `fill` completes the first and last days."""
        table = np.full(24 * self.days, fill, dtype=np.float64)
        table[self.first_hour : self.first_hour + self.hours] = values
        return table.reshape(-1, 24)

    @staticmethod
    def preceding(daily: NDArray[Any], days: int) -> FloatArray:
        """For each day, the values of the `days` before it along a new last axis, oldest first."""
        padded = np.concatenate([np.full((days, *daily.shape[1:]), np.nan, daily.dtype), daily])
        return sliding_window_view(padded, days, axis=0)[:-1]
