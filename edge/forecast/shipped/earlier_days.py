"""For each day, summaries of what the plant did at each hour of the days before it.

A *table* runs over all the history's days, and then over the 24 hours from the sun's midnight.
A *summary* has the same columns, and a row for each day from the first that is asked about.
"""

from functools import cached_property, lru_cache

import numpy as np

from edge.arrays import FloatArray, IntArray, or_zero
from edge.clock import DAY_S, HOUR_S
from edge.forecast.normals import solstice_angle
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.windows import DayGrid, earlier
from edge.solar.position import solar_offset_s

WINDOW_DAYS = 56
# A day's summaries skip the two days before it, so that they are known 48 hours ahead.
SKIPPED_DAYS = 2
# Where a day's profile is sampled, from sunrise (-1) to sunset (1).
PROFILE = (-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75)
EARTH_TILT_DEG = 23.44


class EarlierDays:
    """The past of the history's hours at `rows`. Powers are shares of capacity."""

    def __init__(self, plant: PlantHistory, rows: IntArray) -> None:
        grid = plant.grid
        self.plant = plant
        self.first_day = int(grid.day[rows[0]]) if len(rows) else 0
        # Where each of `rows` stands in a summary.
        self.day, self.hour = np.divmod(rows + grid.first_hour - 24 * self.first_day, 24)

        self.generic = grid.table(plant.generic, 0)
        self.measured = grid.table(np.where(plant.sky.sun_is_up, plant.measured, np.nan))
        self.curtailed = grid.table(plant.curtailed, 0)
        self.is_free = grid.table(plant.is_curtailed, 0) == 0
        self.light = np.where(np.isnan(self.measured), 0, self.generic)
        """Generic power in the hours that were measured: how much each of them counts."""
        self.index = self.measured / np.where(self.generic > 0, self.generic, np.nan)
        """Measured over generic power."""
        self.ranked_index = {days: self.ranked(self.index, days) for days in (7, 21, WINDOW_DAYS)}

    def fading_sum(self, table: FloatArray, half_life_days: float) -> FloatArray:
        """The summary that adds up the earlier days, under weights that halve with age."""
        weights = _fading_weights(len(table), self.first_day, half_life_days)
        return weights @ or_zero(table)

    def ranked(self, table: FloatArray, days: int) -> FloatArray:
        """By day, hour and rank: the earlier days' values, highest first and NaN last."""
        lagged = earlier(table, SKIPPED_DAYS).astype(np.float32)
        return -np.sort(-DayGrid.preceding(lagged, days)[self.first_day :])

    def at_rows(self, summary: FloatArray, hours_later: int = 0) -> FloatArray:
        return np.asarray(summary[self.day, (self.hour + hours_later) % 24])

    def mirrored(self, summary: FloatArray) -> FloatArray:
        """For each of `rows`, the value as far on the other side of noon."""
        return np.asarray(summary[self.day, (round(2 * self._noon_column) - self.hour) % 24])

    def profile(self, summary: FloatArray) -> FloatArray:
        """By point of `PROFILE` and then by `rows`, the value at that point of the row's day."""
        column, blend = self._profile_columns
        day = np.arange(len(summary))[:, None]
        sampled = (1 - blend) * summary[day, column] + blend * summary[day, column + 1]
        return np.asarray(sampled[self.day].T)

    @cached_property
    def size(self) -> FloatArray:
        """By day, the array's size against the one that the settings describe; 1 with no data.

        It is a mean of each hour's recent peaks, in which bright hours count most.
        """
        second_best, weeks_best = self.ranked_index[21][..., 1], self.ranked_index[7][..., 0]
        peak = np.fmax(second_best, 0.9 * weeks_best)
        weight = self.fading_sum(self.light, 10) ** 2 * np.isfinite(peak)
        size = (np.nansum(weight * peak, axis=1) + 0.05) / (weight.sum(axis=1) + 0.05)
        return np.asarray(np.maximum(size, 0.02))

    @cached_property
    def free_share(self) -> FloatArray:
        """The summary of how much of each hour's light was not curtailed."""
        curtailed_light = self.fading_sum(self.curtailed * self.light, 40)
        return 1 - curtailed_light / (self.fading_sum(self.light, 40) + 0.03)

    @property
    def _noon_column(self) -> float:
        """The column whose middle is the sun's mean noon."""
        solar_s = self.plant.history.start_s + solar_offset_s(self.plant.site.longitude)
        return 11.5 - solar_s % HOUR_S / HOUR_S

    @cached_property
    def _profile_columns(self) -> tuple[IntArray, FloatArray]:
        """By day and point of `PROFILE`: the column before it, and how far past that it lies."""
        plant = self.plant
        first_noon_s = plant.history.start_s + HOUR_S * (12 - plant.grid.first_hour)
        noons_s = first_noon_s + DAY_S * (self.first_day + np.arange(len(self.size)))
        column = self._noon_column + np.outer(_half_day_h(plant.site.latitude, noons_s), PROFILE)
        return column.astype(np.int64), column % 1


@lru_cache(maxsize=8)
def _fading_weights(days: int, first_day: int, half_life_days: float) -> FloatArray:
    """For each day from `first_day` on, the weight of every day."""
    age = np.arange(first_day, days)[:, None] - np.arange(days) - SKIPPED_DAYS - 1
    return np.where((age >= 0) & (age < WINDOW_DAYS), 0.5 ** (np.abs(age) / half_life_days), 0)


def _half_day_h(latitude: float, noons_s: IntArray) -> FloatArray:
    """From noon to sunset, by the sunrise equation. It stays between 1.7 and 9 hours, so that a
    polar day or night has a profile too."""
    declination = np.radians(-EARTH_TILT_DEG) * np.cos(solstice_angle(noons_s))
    cos_sunset = -np.tan(np.radians(latitude)) * np.tan(declination)
    return np.asarray(np.arccos(np.clip(cos_sunset, -0.7, 0.9)) * 12 / np.pi)
