"""The first page: is all well, how much sun, and when must the generator run."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.forecast.daily import ENERGY_COLUMNS, WHOLE_SHARE, daily_energy
from edge.hourly.forecast import HORIZON_H, Forecast, Used
from edge.hourly.history import History
from edge.outside.outlook import SKIES, load_outlooks
from edge.plan.now import Action, decide_now
from edge.plan.schedule import Plan
from edge.site.settings import Site
from edge.status.live_state import LiveState
from edge.status.sentences import (
    now_sentences,
    period_sentences,
    plan_sentences,
    shortfall_sentences,
)
from edge.status.wording import Wording
from edge.store.history_loader import load_history
from edge.web.api import generators_json
from edge.web.charts import Series, TimeChart, area, hourly, time_chart
from edge.web.pages.history import daily_energy_kwh

STICK_IS_NEWS_S = 1800


def today_page(say: Wording, state: LiveState) -> dict[str, Any]:
    site, hour_s = say.site, say.site.hour_start_s(say.now_s)
    history = History()
    with suppress(UserError):  # the forecast raises the alarm
        history = load_history(site, hour_s - DAY_S, hour_s)
    history = history.window(hour_s - DAY_S, hour_s)
    forecast, advice, stick = state.forecast, state.advice, state.stick
    # A forecast from another date, as after a jump of the clock, would stretch the charts.
    if forecast is None or abs(hour_s - forecast.issued_s) > HORIZON_H * HOUR_S:
        forecast = advice = None
    now = decide_now(site, advice, say.now_s, state.running)
    plan = advice.plan if advice and now.action != Action.NO_PLAN else None
    runs = plan_sentences(say, plan) if plan and site.generators else []
    days = [say.today + timedelta(days=ahead) for ahead in range(3)]
    entered: dict[date, str] = {}
    with suppress(UserError):
        entered = {each.day: each.sky for each in load_outlooks(site) if each.issued_s <= say.now_s}
    return {
        "plant": state.plant(),
        "forecast": forecast,
        "made_kwh": daily_energy_kwh(site, history).get(say.today, (0, True))[0],
        "expected_kwh": forecast and expected_kwh(site, forecast, hour_s),
        "charts": charts(say, history, forecast, plan) if forecast else [],
        "plan": plan,
        "fuel": advice and advice.fuel,
        "now": now_sentences(say, now),
        "unmetered": [each for each in generators_json(site, state) if not each["is_metered"]],
        "runs": runs
        if state.advice or state.reported_alarms.detail("plan")
        else [say("plan.no_load")],
        "shortfalls": shortfall_sentences(say, plan) if plan else [],
        "surpluses": plan and period_sentences(say, "plan.spare_hours", plan.surpluses),
        "skies": SKIES,
        "outlooks": {day: entered.get(day) for day in days},
        "used": summarised(forecast.used) if forecast else [],
        "stick_is_news": stick
        and abs(say.now_s - datetime.fromisoformat(stick.time).timestamp()) < STICK_IS_NEWS_S,
    }


def summarised(used: tuple[Used, ...]) -> list[Used]:
    """The site's own sensors as one, with the age of the oldest."""
    sensors = [each for each in used if each.kind == "sensor"]
    oldest = sorted(sensors, key=lambda each: each.time_s)[:1]
    return oldest + [each for each in used if each.kind != "sensor"]


def expected_kwh(site: Site, forecast: Forecast, hour_s: int) -> list[FloatArray]:
    """For the rest of today and for tomorrow; NaN where an old forecast does not reach."""
    today = datetime.fromtimestamp(hour_s, site.zone).date()
    known = {
        day.date: day.energy_kwh
        for day in daily_energy(site, forecast.issued_s, forecast.power_kw, hour_s)
        if day.date == today or day.daylight_share > WHOLE_SHARE
    }
    unknown = np.full(len(ENERGY_COLUMNS), np.nan)
    return [known.get(day, unknown) for day in (today, today + timedelta(days=1))]


def charts(say: Wording, past: History, forecast: Forecast, plan: Plan | None) -> list[TimeChart]:
    site, ahead_s = say.site, forecast.times_s
    end_s = max(past.end_s, int(ahead_s[-1]) + HOUR_S)

    def chart(key: str, least_top: float, *series: Series) -> TimeChart:
        return time_chart(say, say(key), past.start_s, end_s, series, least_top)

    def measured(quantity: str, key: str = "sun.measured") -> Series:
        return hourly("measured", say(key), past.times_s, past.column(quantity))

    mean_kw, p10_kw, _, p90_kw = forecast.power_kw.T
    band = area("band", say("sun.band"), ahead_s + HOUR_S / 2, p10_kw, p90_kw)
    mean = hourly("mean", say("sun.forecast", time=say.time(forecast.issued_s)), ahead_s, mean_kw)
    shown = [chart("sun.chart", site.capacity_kw / 10, band, mean, measured("power_kw"))]
    if plan is None:
        return shown
    edges_s = plan.edges_s
    if site.battery:
        planned = Series("mean", say("plan.planned"), edges_s, plan.soc_pct)
        reserve = Series("dotted", say("plan.reserve_line"), edges_s[1:], plan.reserve_pct)
        shown.append(chart("plan.battery_chart", 100, reserve, planned, measured("soc_pct")))
    steps_kw = np.repeat(plan.generator_kw.sum(axis=1), 2)
    running = area("block", say("plan.title"), np.repeat(edges_s, 2)[1:-1], 0 * steps_kw, steps_kw)
    load = hourly("dotted", say("quantity.load_kw"), plan.times_s, plan.load_kw)
    series = [running] * bool(site.generators) + [load, measured("load_kw")]
    return [*shown, chart("plan.chart", site.capacity_kw / 100, *series)]
