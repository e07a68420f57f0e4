"""The status, the forecast and the plan as JSON, the same on every face."""

from typing import Any

from edge.forecast.daily import ENERGY_COLUMNS, Day, daily_energy
from edge.hourly.forecast import COLUMNS, Forecast
from edge.plan.advice import Advice
from edge.plan.now import decide_now
from edge.plan.plan_json import plan_json
from edge.powerhouse import fleet
from edge.site.settings import Site
from edge.status.alarms import alarms
from edge.status.balance import verdict_json
from edge.status.live_state import LiveState
from edge.status.sentences import now_sentences
from edge.status.wording import Wording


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
        "warnings": list(forecast.warnings),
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
    advice = [say(each.words_key, subject=each.subject) for each in found]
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
        "sources": {
            quantity: {
                "kind": origin.group.kind,
                "devices": list(origin.group.devices),
                "is_silent": origin.is_silent,
                "is_stand_in": origin.is_stand_in,
            }
            for quantity, origin in state.origins().items()
        },
        "balance": verdict_json(say, state.balance),
        "alarms": [
            {"kind": each.kind, "subject": each.subject, "detail": each.detail, "advice": text}
            for each, text in zip(found, advice, strict=True)
        ],
        "problems": [
            f"{each.subject or each.kind.capitalize()}: {each.detail}" if each.detail else text
            for each, text in zip(found, advice, strict=True)
        ],
    }


def advice_json(site: Site, state: LiveState, advice: Advice, now_s: float) -> dict[str, Any]:
    now = decide_now(site, advice, now_s, state.running)
    return plan_json(site, advice, now, now_sentences(Wording("en", site, now_s), now))


def generators_json(site: Site, state: LiveState) -> list[dict[str, Any]]:
    lineups = {"is_running": state.running, "is_metered": state.metered, "is_tapped": state.tapped}
    return [
        {"name": each.name, "start": each.start}
        | {key: fleet.includes(lineup, index) for key, lineup in lineups.items()}
        for index, each in enumerate(site.generators)
    ]
