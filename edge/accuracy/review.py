"""The stored forecasts of the last weeks beside what happened, and what they would have earned."""

from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from edge.accuracy.days import DayScores, score_days
from edge.accuracy.references import SEASON_WIDTH_DAYS, reference_forecasts
from edge.accuracy.scores import Scores, score_forecasts
from edge.accuracy.truth import Truth
from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.daily import day_numbers
from edge.forecast.recalibration import LOW_SUN
from edge.hourly.forecast import HORIZON_H
from edge.site.settings import Incentive, Site
from edge.solar.position import sun_direction
from edge.store.history_loader import load_history
from edge.store.reader import read_forecasts

REVIEW_DAYS, CLIMATE_DAYS = 28, 380
LEAST_SEASON_DAYS = 14
# The Korea Power Exchange takes two forecasts on the day before, and counts the productive hours.
SUBMITTED_AT_H = 10, 17
LEAST_COUNTED_SHARE = 0.1


@dataclass(frozen=True)
class Review:
    """Arrays run over `times_s`, and hold NaN where there is nothing to say."""

    scores: Scores
    days: DayScores
    times_s: IntArray
    measured_kw: FloatArray
    is_curtailed: BoolArray
    forecast_kw: FloatArray
    """As issued by 17:00 on the day before."""
    cliper_kw: FloatArray
    error_pct: FloatArray
    pay: FloatArray | None
    """None where the site has no incentive."""

    @property
    def has_comparison(self) -> bool:
        """Whether any forecast hour in daylight has been measured."""
        return bool(self.scores or self.days.logged_days)


def is_daylight(site: Site, times_s: IntArray) -> BoolArray:
    up, _, _ = sun_direction(times_s + HOUR_S / 2, site.latitude, site.longitude)
    return up > LOW_SUN


def incentive(rules: Incentive, error_pct: FloatArray, energy_kwh: FloatArray) -> FloatArray:
    rate = np.zeros(len(error_pct))
    for most_pct, per_kwh in reversed(rules.tiers):
        rate[np.round(error_pct, 9) <= most_pct] = per_kwh
    return np.where(np.isnan(error_pct), np.nan, rate * energy_kwh)


def review(site: Site, until_s: int) -> Review | None:
    since_s = until_s - REVIEW_DAYS * DAY_S
    forecasts = read_forecasts(site, since_s, until_s)
    forecasts = [each for each in forecasts if (each.issued_s - since_s) % HOUR_S == 0]
    if not forecasts:
        return None
    first_s = since_s - CLIMATE_DAYS * DAY_S
    history = load_history(site, first_s, until_s).window(first_s, until_s + HORIZON_H * HOUR_S)
    truth, daylight = Truth.of(site, history), is_daylight(site, history.times_s)
    issues_s = np.array([each.issued_s for each in forecasts])
    issued_kw = np.array([each.power_kw for each in forecasts])
    rows = (issues_s - first_s) // HOUR_S
    rivals = reference_forecasts(truth.times_s, truth.available, daylight, rows)

    # It runs on past `until_s`, so that a day which has not ended is seen to lack hours.
    recent = truth.at(truth.times_s >= since_s)
    times_s, past = recent.times_s, recent.times_s < until_s
    eves = [date.fromordinal(day - 1) for day in day_numbers(site, times_s).tolist()]

    def submitted(values: FloatArray, hour: int) -> FloatArray:
        """For each hour, what the last issue by that hour of the day before said."""
        due_s = [datetime.combine(eve, time(hour), site.zone).timestamp() for eve in eves]
        issue = np.searchsorted(issues_s, due_s, side="right") - 1
        lead = (times_s - issues_s[issue]) // HOUR_S
        found = values[issue, np.clip(lead, 0, HORIZON_H - 1)]
        found[(issue < 0) | (lead >= HORIZON_H)] = np.nan
        return np.asarray(found)

    early_kw, late_kw = (submitted(issued_kw, hour) for hour in SUBMITTED_AT_H)
    cliper_kw, seasonal_kw = (
        site.capacity_kw * submitted(rivals[name], SUBMITTED_AT_H[1])
        for name in ("cliper", "climatology")
    )
    if not _knows_season(truth, int(issues_s[0])):
        seasonal_kw[:] = np.nan
    measured_kw = history.window(since_s, until_s).column("power_kw")
    free_kw = np.where(recent.is_curtailed[past], np.nan, measured_kw)
    error_pct = _exchange_error_pct(site, early_kw[past, 0], late_kw[past, 0], free_kw)
    return Review(
        scores=score_forecasts(site, truth, daylight, issues_s, issued_kw),
        days=score_days(site, recent, late_kw, seasonal_kw),
        times_s=times_s[past],
        measured_kw=measured_kw,
        is_curtailed=recent.is_curtailed[past],
        forecast_kw=late_kw[past, 0],
        cliper_kw=cliper_kw[past],
        error_pct=error_pct,
        pay=incentive(site.incentive, error_pct, free_kw) if site.incentive else None,
    )


def _knows_season(truth: Truth, first_issue_s: int) -> bool:
    """Whether enough earlier days lie near this time of year. Beating fewer would prove nothing."""
    age_days = (first_issue_s - truth.times_s[np.isfinite(truth.available)]) / DAY_S
    apart_days = np.abs((age_days[age_days > 0] + 365 / 2) % 365 - 365 / 2)
    return bool((apart_days <= 2 * SEASON_WIDTH_DAYS).sum() >= 24 * LEAST_SEASON_DAYS)


def _exchange_error_pct(
    site: Site, early_kw: FloatArray, late_kw: FloatArray, free_kw: FloatArray
) -> FloatArray:
    early_kw = np.where(np.isnan(early_kw), late_kw, early_kw)
    error_pct = 50 * (abs(early_kw - free_kw) + abs(late_kw - free_kw)) / site.capacity_kw
    return np.where(free_kw >= LEAST_COUNTED_SHARE * site.capacity_kw, error_pct, np.nan)
