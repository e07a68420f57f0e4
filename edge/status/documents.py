"""The status, the forecast and the plan as JSON, the same on every face."""

from typing import Any

from edge.forecast.daily import ENERGY_COLUMNS, Day, daily_energy
from edge.hourly.forecast import COLUMNS, Forecast, Used
from edge.plan.advice import Advice
from edge.plan.now import decide_now
from edge.plan.plan_json import plan_json
from edge.powerhouse import fleet
from edge.site.settings import Site
from edge.status.alarms import alarm_advice, alarms
from edge.status.balance import verdict_json
from edge.status.live_state import DeviceState, LiveState, Origin
from edge.status.reported_alarms import Alarm
from edge.status.sentences import now_sentences
from edge.status.wording import Wording


def forecast_json(site: Site, forecast: Forecast) -> dict[str, Any]:
    hours = zip(forecast.times_s.tolist(), forecast.power_kw.tolist(), strict=True)
    return {
        "issued": site.iso(forecast.issued_s),
        "model": forecast.model_id,
        "source": "model" if forecast.model_id else "clear_sky",
        "used": [_used_json(site, used) for used in forecast.used],
        "retrain": forecast.retrain,
        "warnings": list(forecast.warnings),
        "hours": [
            {"time": site.iso(time_s), **dict(zip(COLUMNS, row, strict=True))}
            for time_s, row in hours
        ],
        "days": [day_json(day) for day in daily_energy(site, forecast.issued_s, forecast.power_kw)],
    }


def _used_json(site: Site, used: Used) -> dict[str, str]:
    time = site.iso(used.time_s)
    return {"kind": used.kind, "name": used.name, "time": time, "detail": used.detail}


def day_json(day: Day) -> dict[str, Any]:
    return {
        "date": day.date.isoformat(),
        "hours": day.hours,
        "daylight_share": round(day.daylight_share, 3),
        **dict(zip(ENERGY_COLUMNS, day.energy_kwh.round(6).tolist(), strict=True)),
    }


def status_json(site: Site, state: LiveState, now_s: float) -> dict[str, Any]:
    model, devices, stick = state.model, state.devices(), state.stick
    present, say = alarms(site, state, now_s), Wording("en", site, now_s)
    return {
        "site": site.name,
        "simulated": site.simulated,
        "time": site.iso(now_s),
        "model": model.id if model else None,
        "devices": {name: device.values for name, device in devices.items()},
        "device_status": {name: _device_json(site, device) for name, device in devices.items()},
        "usb": vars(stick) if stick else None,
        "plant": state.plant(),
        "sources": {quantity: _origin_json(origin) for quantity, origin in state.origins().items()},
        "balance": verdict_json(say, state.balance),
        "alarms": [_alarm_json(say, alarm) for alarm in present],
        "problems": [_alarm_line(say, alarm) for alarm in present],  # the same, one line each
    }


def _device_json(site: Site, device: DeviceState) -> dict[str, Any]:
    read = None if device.read_s is None else site.iso(device.read_s)
    return {"read": read, "error": device.error, "asleep": device.asleep}


def _origin_json(origin: Origin) -> dict[str, Any]:
    return {
        "kind": origin.group.kind,
        "devices": list(origin.group.devices),
        "is_silent": origin.is_silent,
        "is_stand_in": origin.is_stand_in,
    }


def _alarm_json(say: Wording, alarm: Alarm) -> dict[str, str]:
    advice = alarm_advice(say, alarm)
    return {"kind": alarm.kind, "subject": alarm.subject, "detail": alarm.detail, "advice": advice}


def _alarm_line(say: Wording, alarm: Alarm) -> str:
    if alarm.detail:
        return f"{alarm.subject or alarm.kind.capitalize()}: {alarm.detail}"
    return alarm_advice(say, alarm)


def advice_json(site: Site, state: LiveState, advice: Advice, now_s: float) -> dict[str, Any]:
    now = decide_now(site, advice, now_s, state.running)
    return plan_json(site, advice, now, now_sentences(Wording("en", site, now_s), now))


def generators_json(site: Site, state: LiveState) -> list[dict[str, Any]]:
    return [
        {
            "name": generator.name,
            "start": generator.start,
            "is_running": fleet.includes(state.running, index),
            "is_metered": fleet.includes(state.metered, index),
            "is_tapped": fleet.includes(state.tapped, index),
        }
        for index, generator in enumerate(site.generators)
    ]
