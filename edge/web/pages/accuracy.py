"""The accuracy page."""

from functools import lru_cache
from typing import Any

import numpy as np

from edge.accuracy.days import LEAST_DAYS, DayScores
from edge.accuracy.review import Review, review
from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.status.energy_by_day import local_dates
from edge.status.live_state import LiveState
from edge.status.wording import Wording, number
from edge.web.charts import TimeAxis, TimeChart, blocks, hourly, time_chart
from edge.web.pages.history import READING_MANY_HOURS

WEEK = slice(-7 * 24, None)


def accuracy_page(say: Wording, state: LiveState) -> dict[str, Any]:
    with READING_MANY_HOURS:
        found = _cached_review(say.site, say.site.hour_start_s(say.now_s), state.forecasts_issued)
    if found is None or not found.has_comparison:
        return {}
    counted = np.flatnonzero(np.isfinite(found.error_pct))  # the hours that the incentive counts
    dates = np.array(local_dates(say.site, found.times_s[counted]))
    return {
        "review": found,
        "verdict": verdict(say, found.days),
        "caveat": caveat(say, found.days),
        "chart": _last_week_chart(say, found),
        "counted": counted,
        "days": [(day, counted[dates == day]) for day in sorted(set(dates), reverse=True)],
    }


@lru_cache(maxsize=1)
def _cached_review(site: Site, hour_s: int, _forecasts_issued: int) -> Review | None:
    return review(site, hour_s)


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
    covered = say("accuracy.held", n=days.covered_days, days=days.judged_days)
    return [
        say(f"accuracy.{key}", pct=error_pct, kwh=number(days.error_kwh)),
        f"{covered} {say('accuracy.too_seldom')}" if days.covers_too_seldom else covered,
        say(f"accuracy.{days.against_season}", pct=f"{days.seasonal_error_pct:.0f}"),
    ]


def caveat(say: Wording, days: DayScores) -> str | None:
    if not days.curtailed_days:
        return None
    return say("accuracy.throttled_days", n=days.curtailed_days, days=days.logged_days)


def _last_week_chart(say: Wording, found: Review) -> TimeChart:
    times_s, is_curtailed = found.times_s[WEEK], found.is_curtailed[WEEK]
    measured_kw, end_s = found.measured_kw[WEEK], int(times_s[-1]) + HOUR_S
    series = [
        hourly("dotted", "CLIPER", times_s, found.cliper_kw[WEEK]),
        hourly("mean", say("accuracy.day_ahead"), times_s, found.forecast_kw[WEEK]),
        hourly("measured", say("sun.measured"), times_s, measured_kw),
    ]
    if is_curtailed.any():
        curtailed_kw = np.where(is_curtailed, measured_kw, 0)
        series.insert(0, blocks(say("quantity.curtailed"), np.append(times_s, end_s), curtailed_kw))
    axis = TimeAxis(int(times_s[0]), end_s)
    return time_chart(say, "accuracy.chart", axis, series, say.site.capacity_kw / 10)
