"""The first page: is all well, how much sun, and when must the generator run."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.hourly.forecast import Forecast, Used
from edge.hourly.history import History
from edge.outside.outlook import SKIES, load_outlooks
from edge.plan.now import Action, decide_now
from edge.plan.schedule import Plan
from edge.site.settings import Site
from edge.status.documents import generators_json
from edge.status.energy_by_day import MeasuredEnergy, expected_energy, measured_energy
from edge.status.live_state import LiveState, StickState
from edge.status.sentences import (
    now_sentences,
    period_sentences,
    plan_sentences,
    shortfall_sentences,
)
from edge.status.wording import Wording
from edge.store.history_loader import load_history
from edge.web.charts import Series, TimeAxis, TimeChart, area, blocks, hourly, time_chart

STICK_IS_NEWS_S = 1800
OUTLOOK_DAYS = 3


def today_page(say: Wording, state: LiveState) -> dict[str, Any]:
    site, hour_s = say.site, say.site.hour_start_s(say.now_s)
    past = _last_day(site, hour_s)
    forecast = state.forecast_near(hour_s)
    advice = state.advice if forecast else None
    now = decide_now(site, advice, say.now_s, state.running)
    plan = advice.plan if advice and now.action != Action.NO_PLAN else None
    return {
        "plant": state.plant(),
        "forecast": forecast,
        "made_kwh": measured_energy(site, past).get(say.today, MeasuredEnergy()).energy_kwh,
        "expected": expected_energy(site, forecast, hour_s) if forecast else None,
        "charts": _charts(say, past, forecast, plan) if forecast else [],
        "plan": plan,
        "fuel": advice.fuel if advice else None,
        "now": now_sentences(say, now),
        "unmetered": [entry for entry in generators_json(site, state) if not entry["is_metered"]],
        "runs": _run_sentences(say, state, plan),
        "shortfalls": shortfall_sentences(say, plan) if plan else [],
        "surpluses": period_sentences(say, "plan.spare_hours", plan.surpluses) if plan else [],
        "skies": SKIES,
        "outlooks": _entered_skies(say),
        "used": _with_sensors_as_one(forecast.used) if forecast else [],
        "stick_is_news": _is_news(state.stick, say.now_s),
    }


def _last_day(site: Site, hour_s: int) -> History:
    history = History()
    with suppress(UserError):  # the forecast raises the alarm
        history = load_history(site, hour_s - DAY_S, hour_s)
    return history.window(hour_s - DAY_S, hour_s)


def _run_sentences(say: Wording, state: LiveState, plan: Plan | None) -> list[str]:
    if not state.advice and not state.reported_alarms.detail("plan"):
        return [say("plan.no_load")]
    return plan_sentences(say, plan) if plan and say.site.generators else []


def _entered_skies(say: Wording) -> dict[date, str | None]:
    entered: dict[date, str] = {}
    with suppress(UserError):
        outlooks = load_outlooks(say.site)
        entered = {entry.day: entry.sky for entry in outlooks if entry.issued_s <= say.now_s}
    days = [say.today + timedelta(days=ahead) for ahead in range(OUTLOOK_DAYS)]
    return {day: entered.get(day) for day in days}


def _with_sensors_as_one(used: tuple[Used, ...]) -> list[Used]:
    """The oldest of the site's own sensors stands for them all."""
    sensors = [source for source in used if source.kind == "sensor"]
    others = [source for source in used if source.kind != "sensor"]
    return sorted(sensors, key=lambda sensor: sensor.time_s)[:1] + others


def _is_news(stick: StickState | None, now_s: float) -> bool:
    if stick is None:
        return False
    return abs(now_s - datetime.fromisoformat(stick.time).timestamp()) < STICK_IS_NEWS_S


def _charts(say: Wording, past: History, forecast: Forecast, plan: Plan | None) -> list[TimeChart]:
    """The sun, the battery and the generators, on one time axis."""
    site = say.site
    axis = TimeAxis(past.start_s, max(past.end_s, int(forecast.times_s[-1]) + HOUR_S))
    sun = _sun_series(say, past, forecast)
    charts = [time_chart(say, "sun.chart", axis, sun, site.capacity_kw / 10)]
    if plan and site.battery:
        battery = _battery_series(say, past, plan)
        charts.append(time_chart(say, "plan.battery_chart", axis, battery, 100))
    if plan:
        generators = _generator_series(say, past, plan)
        charts.append(time_chart(say, "plan.chart", axis, generators, site.capacity_kw / 100))
    return charts


def _sun_series(say: Wording, past: History, forecast: Forecast) -> list[Series]:
    mean_kw, p10_kw, _, p90_kw = forecast.power_kw.T
    label = say("sun.forecast", time=say.time(forecast.issued_s))
    return [
        area("band", say("sun.band"), forecast.times_s + HOUR_S / 2, p10_kw, p90_kw),
        hourly("mean", label, forecast.times_s, mean_kw),
        _measured(say, past, "power_kw"),
    ]


def _battery_series(say: Wording, past: History, plan: Plan) -> list[Series]:
    return [
        Series("dotted", say("plan.reserve_line"), plan.edges_s[1:], plan.reserve_pct),
        Series("mean", say("plan.planned"), plan.edges_s, plan.soc_pct),
        _measured(say, past, "soc_pct"),
    ]


def _generator_series(say: Wording, past: History, plan: Plan) -> list[Series]:
    series = [
        hourly("dotted", say("quantity.load_kw"), plan.times_s, plan.load_kw),
        _measured(say, past, "load_kw"),
    ]
    if say.site.generators:
        series.insert(0, blocks(say("plan.title"), plan.edges_s, plan.generator_kw.sum(axis=1)))
    return series


def _measured(say: Wording, past: History, quantity: str) -> Series:
    return hourly("measured", say("sun.measured"), past.times_s, past.column(quantity))
