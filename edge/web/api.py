"""The JSON API."""

from typing import Any

from flask import Blueprint, abort

from edge.clock import Clock
from edge.daemon.state import LiveState
from edge.forecast.daily import ENERGY_COLUMNS, Day, daily_energy
from edge.forecast.result import COLUMNS, Forecast
from edge.plan.advice import NO_LOAD
from edge.plan.now import decide_now
from edge.plan.report import plan_json
from edge.site.settings import Site
from edge.web import feeds
from edge.web.alarms import alarms
from edge.web.openapi import description
from edge.web.sentences import now_sentences
from edge.web.wording import Wording


def forecast_json(site: Site, forecast: Forecast) -> dict[str, Any]:
    hours = zip(forecast.times_s.tolist(), forecast.power_kw.tolist(), strict=True)
    return {
        "issued": site.iso(forecast.issued_s),
        "model": forecast.model_id,
        "source": "model" if forecast.model_id else "clear_sky",
        "used": [
            {"kind": u.kind, "name": u.name, "time": site.iso(u.time_s), "detail": u.detail}
            for u in forecast.used
        ],
        "retrain": forecast.retrain,
        "hours": [
            {"time": site.iso(time_s), **dict(zip(COLUMNS, row, strict=True))}
            for time_s, row in hours
        ],
        "days": [day_json(day) for day in daily_energy(site, forecast.issued_s, forecast.power_kw)],
    }


def day_json(day: Day) -> dict[str, Any]:
    return {
        "date": day.date.isoformat(),
        "hours": day.hours,
        "daylight_share": round(day.daylight_share, 3),
        **dict(zip(ENERGY_COLUMNS, day.energy_kwh.round(6).tolist(), strict=True)),
    }


def status_json(site: Site, state: LiveState, now_s: float) -> dict[str, Any]:
    model, devices = state.model, state.devices()
    found, say = alarms(site, state, now_s), Wording("en", site, now_s)
    advice = [say(f"alarm.{each.kind}", subject=each.subject) for each in found]
    return {
        "site": site.name,
        "simulated": site.simulated,
        "time": site.iso(now_s),
        "model": model.id if model else None,
        "devices": {name: device.values for name, device in devices.items()},
        "device_status": {
            name: {
                "read": None if device.read_s is None else site.iso(device.read_s),
                "error": device.error,
                "asleep": device.asleep,
            }
            for name, device in devices.items()
        },
        "usb": vars(stick) if (stick := state.stick) else None,
        "plant": state.plant(),
        "alarms": [vars(each) | {"advice": text} for each, text in zip(found, advice, strict=True)],
        "problems": [
            f"{each.subject or each.kind.capitalize()}: {each.detail}" if each.detail else text
            for each, text in zip(found, advice, strict=True)
        ],
    }


def generators_json(site: Site, state: LiveState) -> list[dict[str, Any]]:
    crews = {"is_running": state.running, "is_metered": state.metered, "is_tapped": state.tapped}
    return [
        {"name": each.name, "start": each.start}
        | {key: bool(crew >> place & 1) for key, crew in crews.items()}
        for place, each in enumerate(site.generators)
    ]


def api_routes(site: Site, state: LiveState, clock: Clock) -> Blueprint:
    api = Blueprint("api", __name__, url_prefix="/api")

    def latest() -> Forecast:
        return state.forecast or abort(503, "no forecast has been issued yet")

    @api.get("/forecast")
    def forecast() -> dict[str, Any]:
        return forecast_json(site, latest())

    @api.get("/status")
    def status() -> dict[str, Any]:
        return status_json(site, state, clock.now_s())

    @api.get("/plan")
    def plan() -> dict[str, Any]:
        latest()
        advice, now_s = state.advice or abort(503, state.plan_problem or NO_LOAD), clock.now_s()
        now = decide_now(site, advice, now_s, state.running)
        return plan_json(site, advice, now, now_sentences(Wording("en", site, now_s), now))

    @api.get("/generators")
    def generators() -> list[dict[str, Any]]:
        return generators_json(site, state)

    @api.get("/feeds/evcc")
    def evcc() -> list[dict[str, Any]]:
        return feeds.evcc(latest())

    @api.get("/feeds/emhass")
    def emhass() -> dict[str, float]:
        return feeds.emhass(site, latest())

    @api.get("/feeds/home-assistant")
    def home_assistant() -> dict[str, Any]:
        return feeds.home_assistant(site, latest())

    @api.get("/openapi.json")
    def openapi() -> dict[str, Any]:
        return description()

    return api
