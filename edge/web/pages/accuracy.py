"""The accuracy page."""

from typing import Any

import numpy as np

from edge.accuracy.days import LEAST_DAYS, DayScores
from edge.accuracy.review import Review
from edge.clock import HOUR_S
from edge.status.wording import Wording, number
from edge.web.charts import Series, area, hourly, time_chart
from edge.web.pages.history import local_dates

WEEK = slice(-7 * 24, None)


def accuracy_page(say: Wording, review: Review) -> dict[str, Any]:
    times_s = review.times_s
    series = [
        *throttled_blocks(say, review),
        hourly("dotted", "CLIPER", times_s[WEEK], review.cliper_kw[WEEK]),
        hourly("mean", say("accuracy.day_ahead"), times_s[WEEK], review.forecast_kw[WEEK]),
        hourly("measured", say("sun.measured"), times_s[WEEK], review.measured_kw[WEEK]),
    ]
    span_s = int(times_s[WEEK][0]), int(times_s[-1]) + HOUR_S
    counted = np.flatnonzero(np.isfinite(review.error_pct))
    dates = np.array(local_dates(say.site, times_s[counted]))
    days = [(day, counted[dates == day]) for day in sorted(set(dates), reverse=True)]
    return {
        "review": review,
        "verdict": verdict(say, review.days),
        "caveat": caveat(say, review.days),
        "chart": time_chart(say, say("accuracy.chart"), *span_s, series, say.site.capacity_kw / 10),
        "counted": counted,
        "days": days,
    }


def verdict(say: Wording, days: DayScores) -> list[str]:
    """How far off tomorrow's energy is, how often its range held, and if it beats the season."""
    if not days.is_telling:
        if days.judged_days >= LEAST_DAYS:
            return [say("accuracy.no_output")]
        key = "too_throttled" if days.logged_days >= LEAST_DAYS else "too_few"
        return [say(f"accuracy.{key}", n=days.judged_days, least=LEAST_DAYS)]
    error_pct = f"{days.error_pct:.0f}"
    # The kWh of part-days would understate a whole day's error.
    key = "off_when_free" if days.is_often_curtailed else "off"
    held = say("accuracy.held", n=days.covered_days, days=days.judged_days)
    return [
        say(f"accuracy.{key}", pct=error_pct, kwh=number(days.error_kwh)),
        f"{held} {say('accuracy.too_seldom')}" if days.covers_too_seldom else held,
        say(f"accuracy.{days.against_season}", pct=f"{days.seasonal_error_pct:.0f}"),
    ]


def caveat(say: Wording, days: DayScores) -> str | None:
    if not days.curtailed_days:
        return None
    return say("accuracy.throttled_days", n=days.curtailed_days, days=days.logged_days)


def throttled_blocks(say: Wording, review: Review) -> list[Series]:
    if not review.is_curtailed[WEEK].any():
        return []
    edges_s = (review.times_s[WEEK, None] + [0, HOUR_S]).ravel()
    steps_kw = np.repeat(np.where(review.is_curtailed, review.measured_kw, 0)[WEEK], 2)
    return [area("block", say("quantity.curtailed"), edges_s, 0 * steps_kw, steps_kw)]
