"""The commissioning check: what works, what does not, and what is still a guess."""

from dataclasses import dataclass
from typing import Literal

from edge.site.guessed_load import guessed_load_kw
from edge.site.location_checks import zone_cities
from edge.site.settings import Site
from edge.status.alarms import alarm_advice, alarms
from edge.status.balance import present_balance, verdict_text
from edge.status.live_state import LiveState
from edge.status.wording import Wording, number

Mark = Literal["good", "open", "bad"]
ALARMS_WITH_OWN_LINE = ("device", "stuck", "balance", "clock", "plan", "stale")


@dataclass(frozen=True)
class Line:
    mark: Mark
    subject: str
    text: str
    detail: str = ""
    """In English, for the engineer."""


def check_lines(say: Wording, state: LiveState, has_pin: bool) -> list[Line]:
    present = alarms(say.site, state, say.now_s)
    lines = [
        _clock_line(say, state),
        _place_line(say),
        *_device_lines(say, state),
        _balance_line(say, state),
        _forecast_line(say, state, is_stale=any(alarm.kind == "stale" for alarm in present)),
        _plan_line(say, state),
    ]
    if _is_load_guessed(say.site, state):
        lines.append(Line("open", say("check.load"), say("check.guessed_load")))
    if has_pin:
        lines.append(Line("good", say("check.pin"), say("check.pin_set")))
    for alarm in present:
        if alarm.kind not in ALARMS_WITH_OWN_LINE:
            lines.append(Line("bad", say("check.alarm"), alarm_advice(say, alarm), alarm.detail))
    return lines


def _clock_line(say: Wording, state: LiveState) -> Line:
    subject = say("check.clock")
    if state.reported_alarms.detail("clock"):
        return Line("bad", subject, say("alarm.clock"))
    return Line("good", subject, f"{say.today} {say.time(say.now_s)}, {say.site.timezone}")


def _place_line(say: Wording) -> Line:
    site, subject = say.site, say("check.place")
    if (site.latitude, site.longitude) == zone_cities().get(site.timezone):
        return Line("open", subject, say("check.rough_place"))
    return Line("good", subject, f"{site.latitude:.8g}, {site.longitude:.8g}")


def _device_lines(say: Wording, state: LiveState) -> list[Line]:
    lines = []
    for name, device in state.devices().items():
        readings = [
            " ".join(say.reading(quantity, value))
            for quantity, value in device.values.items()
            if value is not None
        ]
        if device.error:
            lines.append(Line("bad", name, say("alarm.device", subject=name), device.error))
        elif readings:
            lines.append(Line("good", name, "\n".join(readings)))
        else:
            lines.append(Line("open", name, say("check.asleep" if device.asleep else "waiting")))
    return lines or [Line("open", say("step.devices"), say("check.no_devices"))]


def _balance_line(say: Wording, state: LiveState) -> Line:
    balance = present_balance(say.site, state)
    subject, text = say("check.balance"), verdict_text(say, balance)
    if balance.finding:
        return Line("bad", subject, text)
    return Line("good" if balance.is_checked else "open", subject, text)


def _forecast_line(say: Wording, state: LiveState, is_stale: bool) -> Line:
    forecast, subject = state.forecast, say("check.forecast")
    if forecast is None or is_stale:
        return Line("bad", subject, say("alarm.stale"))
    energy_kwh = float(forecast.power_kw[:, 0].sum())
    return Line("good", subject, say("check.forecast_made", kwh=number(energy_kwh)))


def _plan_line(say: Wording, state: LiveState) -> Line:
    subject = say("check.plan")
    if advice := state.advice:
        litres = number(advice.plan.fuel_l.sum())
        return Line("good", subject, say("check.plan_made", litres=litres))
    if detail := state.reported_alarms.detail("plan"):
        return Line("bad", subject, say("alarm.plan"), detail)
    return Line("open", subject, say("check.no_plan"))


def _is_load_guessed(site: Site, state: LiveState) -> bool:
    is_as_offered = site.daily_load_kw == (guessed_load_kw(site.capacity_kw),) * 24
    return is_as_offered and state.plant().get("load_kw") is None
