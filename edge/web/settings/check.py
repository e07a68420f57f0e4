"""The commissioning check: what works, what does not, and what is still a guess."""

from dataclasses import dataclass
from typing import Literal

from edge.balance.watch import Verdict, check_reading
from edge.site.place import zone_cities
from edge.site.settings import Site
from edge.status.alarms import alarms
from edge.status.balance import verdict_text
from edge.status.live_state import LiveState
from edge.status.wording import Wording, number
from edge.web.pin import stored_pin
from edge.web.settings.forms import guessed_load_kw

Mark = Literal["good", "open", "bad"]
# These have a line of their own.
TOLD_ALARMS = ("device", "stuck", "balance", "clock", "plan", "stale")


@dataclass(frozen=True)
class Line:
    mark: Mark
    subject: str
    text: str
    detail: str = ""
    """In English, for the engineer."""


def present_balance(site: Site, state: LiveState) -> Verdict:
    """The daemon's verdict needs many minutes, so until then one reading is added up."""
    if state.balance.state != "unchecked":
        return state.balance
    return check_reading(site, {name: each.values for name, each in state.devices().items()})


def check_lines(say: Wording, state: LiveState) -> list[Line]:
    site, lines = say.site, []
    found = alarms(site, state, say.now_s)

    def add(mark: Mark, subject: str, text: str, detail: str | None = None) -> None:
        lines.append(Line(mark, say(f"check.{subject}"), text, detail or ""))

    if state.reported_alarms.detail("clock"):
        add("bad", "clock", say("alarm.clock"))
    else:
        add("good", "clock", f"{say.today} {say.time(say.now_s)}, {site.timezone}")
    if (site.latitude, site.longitude) == zone_cities().get(site.timezone):
        add("open", "place", say("check.rough_place"))
    else:
        add("good", "place", f"{site.latitude:.8g}, {site.longitude:.8g}")
    lines += _device_lines(say, state)
    balance = present_balance(site, state)
    mark: Mark = "bad" if balance.finding else "good" if balance.is_checked else "open"
    add(mark, "balance", verdict_text(say, balance))
    if state.forecast and all(each.kind != "stale" for each in found):
        energy_kwh = number(float(state.forecast.power_kw[:, 0].sum()))
        add("good", "forecast", say("check.forecast_made", kwh=energy_kwh))
    else:
        add("bad", "forecast", say("alarm.stale"))
    if state.advice:
        add("good", "plan", say("check.plan_made", litres=number(state.advice.plan.fuel_l.sum())))
    elif state.reported_alarms.detail("plan"):
        add("bad", "plan", say("alarm.plan"), state.reported_alarms.detail("plan"))
    else:
        add("open", "plan", say("check.no_plan"))
    is_guess = site.daily_load_kw == (guessed_load_kw(site.capacity_kw),) * 24
    if is_guess and state.plant().get("load_kw") is None:
        add("open", "load", say("check.guessed_load"))
    if stored_pin(site):
        add("good", "pin", say("check.pin_set"))
    for alarm in found:
        if alarm.kind not in TOLD_ALARMS:
            add("bad", "alarm", say(alarm.words_key, subject=alarm.subject), alarm.detail)
    return lines


def _device_lines(say: Wording, state: LiveState) -> list[Line]:
    lines = []
    for name, device in state.devices().items():
        known = [(key, value) for key, value in device.values.items() if value is not None]
        if device.error:
            lines.append(Line("bad", name, say("alarm.device", subject=name), device.error))
        elif known:
            lines.append(Line("good", name, "\n".join(" ".join(say.reading(*k)) for k in known)))
        else:
            lines.append(Line("open", name, say("check.asleep" if device.asleep else "waiting")))
    return lines or [Line("open", say("step.devices"), say("check.no_devices"))]
