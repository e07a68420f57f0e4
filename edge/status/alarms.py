"""What needs a person's attention. Every face shows the list that `alarms` gives.

To add an alarm, write a check here and put it in `CHECKS`. For work that has failed, call
`state.reported_alarms.report` instead. Either way, give its advice under [alarm] in words.toml
and its row in docs/installer/dashboard.md; tests/edge/status/test_alarms.py says what is missing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from edge.clock import HOUR_S
from edge.plan.advice import Advice
from edge.plan.charge import Source, is_below_floor
from edge.plan.now import Action, Now
from edge.powerhouse import fleet
from edge.settings_merge.deliveries import open_conflicts
from edge.site.settings import Site
from edge.status.balance import finding_text
from edge.status.live_state import LiveState
from edge.status.reported_alarms import Alarm
from edge.status.wording import Wording
from firmware_bridge.device import Values

STALE_FORECAST_S = HOUR_S + 15 * 60
FLOOR_WARNING_H = 1


@dataclass(frozen=True)
class Situation:
    """What a check may look at."""

    site: Site
    state: LiveState
    now_s: float
    plant: Values
    """The present readings, by quantity. One that is unknown or out of range is None or absent."""
    advice: Advice | None
    now: Now
    """What the advice asks for at this moment."""


def alarms(site: Site, state: LiveState, now_s: float) -> list[Alarm]:
    situation = Situation(site, state, now_s, state.plant(), state.advice, state.now(site, now_s))
    return [alarm for check in CHECKS for alarm in check(situation)]


def alarm_advice(say: Wording, alarm: Alarm) -> str:
    return say(alarm.words_key, subject=alarm.subject)


def _battery_low(situation: Situation) -> Iterator[Alarm]:
    battery, measured_pct = situation.site.battery, situation.plant.get("soc_pct")
    if battery and measured_pct is not None and is_below_floor(battery, measured_pct):
        yield Alarm("below_floor", f"{measured_pct // 1:.0f}")
    elif _needs_a_person_soon(situation):
        yield Alarm("floor_soon")


def _needs_a_person_soon(situation: Situation) -> bool:
    """Whether the battery is about to reach its floor, with no generator that starts by itself."""
    site, charge = situation.site, situation.state.charge
    if site.battery is None or not site.generators or fleet.automatic_lineup(site.generators):
        return False
    soc_pct = situation.plant.get("soc_pct")
    if charge and charge.source != Source.ASSUMED:
        soc_pct = charge.soc_pct
    if soc_pct is None:
        return False
    usable_kwh = (soc_pct - site.battery.min_soc_pct) / 100 * site.battery.capacity_kwh
    drain_kw = _drain_kw(situation)
    return drain_kw > 0 and usable_kwh <= FLOOR_WARNING_H * drain_kw


def _drain_kw(situation: Situation) -> float:
    """What the battery must give if nobody steps in."""
    now, advice, battery_kw = situation.now, situation.advice, situation.plant.get("battery_kw")
    if advice is None or now.action == Action.NO_PLAN:
        return 0 if now.running else -(battery_kw or 0)
    net_load_kw = float(advice.plan.load_kw[now.hour] - advice.plan.solar_kw[now.hour])
    if now.running:
        return net_load_kw - fleet.most_kw(situation.site.generators, now.running)
    return net_load_kw if battery_kw is None else max(net_load_kw, -battery_kw)


def _generator_not_running(situation: Situation) -> Iterator[Alarm]:
    overdue = situation.state.overdue & situation.now.to_start
    for generator in fleet.generators_in(situation.site.generators, overdue):
        yield Alarm("not_running", generator.name)


def _dark_night(situation: Situation) -> Iterator[Alarm]:
    bedtime = situation.now.bedtime
    if bedtime and bedtime.dark_s is not None and not situation.now.lineup:
        yield Alarm("dark_night", detail=f"from {situation.site.iso(bedtime.dark_s)}")


def _faulty_devices(situation: Situation) -> Iterator[Alarm]:
    for name, device in situation.state.devices().items():
        if device.error and device.is_stuck:
            yield Alarm("stuck", name, device.error)
        elif device.error:
            yield Alarm("device", name, device.error)


def _readings_out_of_balance(situation: Situation) -> Iterator[Alarm]:
    if finding := situation.state.balance.finding:
        detail = finding_text(Wording("en", situation.site, situation.now_s), finding)
        yield Alarm("balance", finding.device or "", detail)


def _failed_work(situation: Situation) -> Iterator[Alarm]:
    yield from situation.state.reported_alarms.alarms()
    yield from situation.state.progress.alarms()


def _settings_in_conflict(situation: Situation) -> Iterator[Alarm]:
    if conflicts := open_conflicts(situation.site.folder):
        yield Alarm("conflict", detail="; ".join(conflicts))


def _stale_forecast(situation: Situation) -> Iterator[Alarm]:
    forecast = situation.state.forecast
    if forecast is None:
        yield Alarm("stale", detail="none has been issued yet")
    elif abs(situation.now_s - forecast.issued_s) > STALE_FORECAST_S:
        issued = situation.site.iso(forecast.issued_s)
        yield Alarm("stale", detail=f"the last was issued at {issued}")


def _low_output(situation: Situation) -> Iterator[Alarm]:
    output_pct = situation.state.low_output_pct
    if output_pct is not None:
        yield Alarm("low_output", f"{output_pct:.0f}")


def _soc_not_measured(situation: Situation) -> Iterator[Alarm]:
    advice, charge = situation.advice, situation.state.charge
    if advice and advice.is_soc_assumed:
        soc_pct = f"{advice.plan.soc_pct[0]:.0f}"
        if charge and charge.source == Source.RECKONED:
            yield Alarm("reckoned_charge", soc_pct)
        else:
            yield Alarm("no_charge", soc_pct)


def _tank_short(situation: Situation) -> Iterator[Alarm]:
    if situation.advice and situation.advice.plan.is_rationed:
        yield Alarm("tank_short")


def _shortfall(situation: Situation) -> Iterator[Alarm]:
    if situation.advice and situation.advice.plan.shortfalls:
        yield Alarm("shortfall")


def _fuel_order_due(situation: Situation) -> Iterator[Alarm]:
    fuel = situation.advice.fuel if situation.advice else None
    if fuel and fuel.order_by_s and fuel.order_by_s <= situation.now_s:
        yield Alarm("fuel")


# In the order shown: first those on which the lights depend within hours.
CHECKS = (
    _battery_low,
    _generator_not_running,
    _dark_night,
    _faulty_devices,
    _readings_out_of_balance,
    _failed_work,
    _settings_in_conflict,
    _stale_forecast,
    _low_output,
    _soc_not_measured,
    _tank_short,
    _shortfall,
    _fuel_order_due,
)
