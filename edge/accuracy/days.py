"""How well tomorrow's energy was foreseen, day by day."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge.accuracy.truth import Truth
from edge.arrays import FloatArray
from edge.forecast.daily import ENERGY_COLUMNS, WHOLE_SHARE, day_numbers, energy_kwh
from edge.forecast.spread import COVERAGE
from edge.hourly.forecast import MEAN
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky

# These are all round figures, by judgement.
LEAST_DAYS = 7
# Leaving out every day with a curtailed hour would keep only the dullest, so a day is judged on
# its free hours as long as they hold this share of its clear-sky light.
LEAST_FREE_SHARE = 0.25


@dataclass(frozen=True)
class DayScores:
    """The arrays run over the judged days, and add up each one's free hours."""

    logged_days: int
    """Those that were forecast on the day before and measured throughout."""
    curtailed_days: int
    """Those of them that lost a tenth of their light or more to curtailed hours."""
    measured_kwh: FloatArray
    forecast_kwh: FloatArray
    """By day and `ENERGY_COLUMNS`."""
    seasonal_kwh: FloatArray

    @property
    def judged_days(self) -> int:
        return len(self.measured_kwh)

    @property
    def is_telling(self) -> bool:
        return self.judged_days >= LEAST_DAYS and self.measured_kwh.sum() > 0

    @property
    def is_often_curtailed(self) -> bool:
        return 4 * self.curtailed_days > self.logged_days

    @property
    def error_kwh(self) -> float:
        return float(self._misses_kwh(self.forecast_kwh[:, MEAN]).mean())

    @property
    def error_pct(self) -> float:
        return 100 * self.error_kwh / float(self.measured_kwh.mean())

    @property
    def seasonal_error_pct(self) -> float:
        return 100 * float(self._misses_kwh(self.seasonal_kwh).sum() / self.measured_kwh.sum())

    @property
    def covered_days(self) -> int:
        _, p10_kwh, _, p90_kwh = self.forecast_kwh.T
        return int(((p10_kwh <= self.measured_kwh) & (self.measured_kwh <= p90_kwh)).sum())

    @property
    def covers_too_seldom(self) -> bool:
        """By more than two standard deviations of chance."""
        expected = COVERAGE * self.judged_days
        return self.covered_days < expected - 2 * math.sqrt(expected * (1 - COVERAGE))

    @property
    def against_season(self) -> Literal["better", "level", "worse", "unfair", "unknown"]:
        """`level` unless the daily errors differ by more than two standard errors."""
        mean_kwh = self.forecast_kwh[:, MEAN]
        gain_kwh = self._misses_kwh(self.seasonal_kwh) - self._misses_kwh(mean_kwh)
        if np.isnan(gain_kwh).any():
            return "unknown"
        if abs(gain_kwh.mean()) <= 2 * gain_kwh.std(ddof=1) / math.sqrt(self.judged_days):
            return "level"
        is_better = gain_kwh.mean() > 0
        is_lower = mean_kwh.sum() < self.seasonal_kwh.sum()
        # Free hours lean cloudy, so the lower of two forecasts can win there without being right.
        if self.is_often_curtailed and is_better == is_lower:
            return "unfair"
        return "better" if is_better else "worse"

    def _misses_kwh(self, foreseen_kwh: FloatArray) -> FloatArray:
        return np.abs(foreseen_kwh - self.measured_kwh)


def score_days(
    site: Site, truth: Truth, forecast_kw: FloatArray, seasonal_kw: FloatArray
) -> DayScores:
    """`truth` holds whole local days. `forecast_kw` is by its hours and the forecast's columns."""
    days, light_wm2 = day_numbers(site, truth.times_s), clear_sky(site, truth.times_s).ghi_wm2
    is_forecast = np.isfinite(forecast_kw[:, MEAN]) & (light_wm2 > 0)
    is_free, is_curtailed = is_forecast & np.isfinite(truth.free), is_forecast & truth.is_curtailed
    logged_days = curtailed_days = 0
    measured_kwh, forecast_kwh, seasonal_kwh = [], [], []
    for day in np.unique(days[light_wm2 > 0]):
        hours = days == day
        free_share = light_wm2[hours & is_free].sum() / light_wm2[hours].sum()
        curtailed_share = light_wm2[hours & is_curtailed].sum() / light_wm2[hours].sum()
        if free_share + curtailed_share < WHOLE_SHARE:
            continue
        logged_days += 1
        if curtailed_share >= 1 - WHOLE_SHARE:
            curtailed_days += 1
        if free_share >= LEAST_FREE_SHARE:
            counted = hours & is_free
            measured_kwh.append(site.capacity_kw * np.maximum(truth.free[counted], 0).sum())
            forecast_kwh.append(energy_kwh(np.nan_to_num(forecast_kw[hours]), counted[hours]))
            seasonal_kwh.append(seasonal_kw[counted].sum())
    by_column_kwh = np.reshape(forecast_kwh, (-1, len(ENERGY_COLUMNS)))
    return DayScores(
        logged_days, curtailed_days, np.array(measured_kwh), by_column_kwh, np.array(seasonal_kwh)
    )
