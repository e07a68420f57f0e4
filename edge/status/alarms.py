"""What needs a person's attention. words.toml says what to do about each kind."""

from edge.clock import HOUR_S
from edge.plan.charge import Source, is_below_floor
from edge.plan.now import Action, Now
from edge.plan.schedule import Plan
from edge.powerhouse import fleet
from edge.settings_merge.deliveries import open_conflicts
from edge.site.settings import Site
from edge.status.balance import finding_text
from edge.status.live_state import LiveState
from edge.status.reported_alarms import Alarm
from edge.status.wording import Wording

STALE_FORECAST_S = HOUR_S + 15 * 60
FLOOR_WARNING_H = 1


def alarms(site: Site, state: LiveState, now_s: float) -> list[Alarm]:
    found = _supply_alarms(site, state, now_s) + [
        Alarm("stuck" if device.is_stuck else "device", name, device.error)
        for name, device in state.devices().items()
        if device.error
    ]
    if finding := state.balance.finding:
        detail = finding_text(Wording("en", site, now_s), finding)
        found.append(Alarm("balance", finding.device or "", detail))
    found += state.reported_alarms.alarms() + state.progress.alarms()
    if conflicts := open_conflicts(site.folder):
        found.append(Alarm("conflict", detail="; ".join(conflicts)))
    forecast, advice, low_pct = state.forecast, state.advice, state.low_output_pct
    if forecast is None:
        found.append(Alarm("stale", detail="none has been issued yet"))
    elif abs(now_s - forecast.issued_s) > STALE_FORECAST_S:
        found.append(Alarm("stale", detail=f"the last was issued at {site.iso(forecast.issued_s)}"))
    if low_pct is not None:
        found.append(Alarm("low_output", f"{low_pct:.0f}"))
    if advice and advice.is_soc_assumed:
        is_reckoned = state.charge and state.charge.source == Source.RECKONED
        kind = "reckoned_charge" if is_reckoned else "no_charge"
        found.append(Alarm(kind, f"{advice.plan.soc_pct[0]:.0f}"))
    if advice and advice.plan.is_rationed:
        found.append(Alarm("tank_short"))
    if advice and advice.plan.shortfalls:
        found.append(Alarm("shortfall"))
    if advice and advice.fuel and advice.fuel.order_by_s and advice.fuel.order_by_s <= now_s:
        found.append(Alarm("fuel"))
    return found


def alarm_advice(say: Wording, alarm: Alarm) -> str:
    return say(alarm.words_key, subject=alarm.subject)


def _supply_alarms(site: Site, state: LiveState, now_s: float) -> list[Alarm]:
    """Those on which the lights depend within hours."""
    now, advice, plant = state.now(site, now_s), state.advice, state.plant()
    overdue = fleet.generators_in(site.generators, state.overdue & now.to_start)
    found = [Alarm("not_running", generator.name) for generator in overdue]
    if now.bedtime and now.bedtime.dark_s is not None and not now.lineup:
        found.append(Alarm("dark_night", detail=f"from {site.iso(now.bedtime.dark_s)}"))
    if site.battery is None:
        return found
    read_pct, charge = plant.get("soc_pct"), state.charge
    if read_pct is not None and is_below_floor(site.battery, read_pct):
        return [Alarm("below_floor", f"{read_pct // 1:.0f}"), *found]
    soc_pct = charge.soc_pct if charge and charge.source != Source.ASSUMED else read_pct
    is_by_hand = site.generators and all(each.is_manual for each in site.generators)
    if soc_pct is not None and is_by_hand:
        usable_kwh = (soc_pct - site.battery.min_soc_pct) / 100 * site.battery.capacity_kwh
        drain_kw = _drain_kw(site, now, advice.plan if advice else None, plant.get("battery_kw"))
        if drain_kw > 0 and usable_kwh <= FLOOR_WARNING_H * drain_kw:
            found.insert(0, Alarm("floor_soon"))
    return found


def _drain_kw(site: Site, now: Now, plan: Plan | None, battery_kw: float | None) -> float:
    """What the battery must give if nobody steps in."""
    if plan is None or now.action == Action.NO_PLAN:
        return 0 if now.running else -(battery_kw or 0)
    need_kw = float(plan.load_kw[now.hour] - plan.solar_kw[now.hour])
    if now.running:
        return need_kw - fleet.most_kw(site.generators, now.running)
    return need_kw if battery_kw is None else max(need_kw, -battery_kw)
