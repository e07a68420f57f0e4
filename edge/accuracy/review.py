"""The stored forecasts of the last weeks beside what happened, and what they would have earned."""

from dataclasses import dataclass

import numpy as np

from edge.accuracy.days import DayScores, score_days
from edge.accuracy.exchange import (
    EARLY_DEADLINE_H,
    LATE_DEADLINE_H,
    Submission,
    exchange_error_pct,
    incentive,
)
from edge.accuracy.references import SEASON_WIDTH_DAYS, reference_forecasts
from edge.accuracy.scores import Scores, score_forecasts
from edge.accuracy.truth import Truth
from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.hourly.forecast import HORIZON_H, MEAN
from edge.site.settings import Site
from edge.solar.position import is_daylight
from edge.store.history_loader import load_history
from edge.store.reader import read_forecasts

# These are all round figures, by judgement.
REVIEW_DAYS, CLIMATE_DAYS = 28, 380
LEAST_SEASON_DAYS = 14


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


def review(site: Site, until_s: int) -> Review | None:
    """None if no forecast was stored in the last `REVIEW_DAYS`."""
    since_s = until_s - REVIEW_DAYS * DAY_S
    issues_s, issued_kw = _stored_forecasts(site, since_s, until_s)
    if not len(issues_s):
        return None
    first_s = since_s - CLIMATE_DAYS * DAY_S
    history = load_history(site, first_s, until_s).window(first_s, until_s + HORIZON_H * HOUR_S)
    measured_kw = history.window(since_s, until_s).column("power_kw")
    truth, daylight = Truth.of(site, history), is_daylight(site, history.times_s)
    del history  # It is large, and what follows is the daemon's peak of memory.
    rows = (issues_s - first_s) // HOUR_S
    references = reference_forecasts(truth.times_s, truth.available, daylight, rows)

    # It runs on past `until_s`, so that a day which has not ended is seen to lack hours.
    recent = truth.at(truth.times_s >= since_s)
    past = recent.times_s < until_s
    early = Submission(site, issues_s, recent.times_s, EARLY_DEADLINE_H)
    late = Submission(site, issues_s, recent.times_s, LATE_DEADLINE_H)
    early_kw, late_kw = early.pick(issued_kw), late.pick(issued_kw)
    seasonal_kw = site.capacity_kw * late.pick(references["climatology"])
    if not _knows_season(truth, int(issues_s[0])):
        seasonal_kw[:] = np.nan
    free_kw = np.where(recent.is_curtailed[past], np.nan, measured_kw)
    error_pct = exchange_error_pct(site, early_kw[past, MEAN], late_kw[past, MEAN], free_kw)
    return Review(
        scores=score_forecasts(truth, daylight, rows, issued_kw / site.capacity_kw, references),
        days=score_days(site, recent, late_kw, seasonal_kw),
        times_s=recent.times_s[past],
        measured_kw=measured_kw,
        is_curtailed=recent.is_curtailed[past],
        forecast_kw=late_kw[past, MEAN],
        cliper_kw=site.capacity_kw * late.pick(references["cliper"])[past],
        error_pct=error_pct,
        pay=incentive(site.incentive, error_pct, free_kw) if site.incentive else None,
    )


def _stored_forecasts(site: Site, since_s: int, until_s: int) -> tuple[IntArray, FloatArray]:
    """Issue times, and power by issue, lead and column. Those off the site's hours are left out."""
    stored = read_forecasts(site, since_s, until_s)
    stored = [forecast for forecast in stored if (forecast.issued_s - since_s) % HOUR_S == 0]
    issues_s = np.array([forecast.issued_s for forecast in stored], dtype=np.int64)
    return issues_s, np.array([forecast.power_kw for forecast in stored])


def _knows_season(truth: Truth, first_issue_s: int) -> bool:
    """Whether enough earlier days lie near this time of year. Beating fewer would prove nothing."""
    age_days = (first_issue_s - truth.times_s[np.isfinite(truth.available)]) / DAY_S
    apart_days = np.abs((age_days[age_days > 0] + 365 / 2) % 365 - 365 / 2)
    return bool((apart_days <= 2 * SEASON_WIDTH_DAYS).sum() >= 24 * LEAST_SEASON_DAYS)
