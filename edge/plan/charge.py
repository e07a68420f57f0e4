"""The charge to plan from: as measured, or reckoned on from the last good one, or assumed low."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from edge.clock import DAY_S, HOUR_S
from edge.hourly.cleaning import without_frozen
from edge.hourly.history import History
from edge.powerhouse import fleet
from edge.powerhouse.battery import BatteryModel
from edge.powerhouse.load_forecast import forecast_demand
from edge.site.settings import Battery, Site

# These are all round figures, by judgement.
FRESH_H, LONGEST_RECKONING_S = 2, 3 * DAY_S
# Each flow is counted this much against the battery, so that the error that grows is a safe one.
DRIFT_SHARE = 0.03
# Of the usable charge, where a generator starts by itself should that be too hopeful.
ASSUMED_SHARE = 0.25
# An array that is curtailed while the battery takes next to nothing has filled it this far.
FILLED_PCT, TRICKLE_SHARE = 90, 0.02


class Source(StrEnum):
    MEASURED = "measured"
    RECKONED = "reckoned"
    ASSUMED = "assumed"


@dataclass(frozen=True)
class Charge:
    soc_pct: float
    source: Source = Source.MEASURED


def is_below_floor(battery: Battery, soc_pct: float) -> bool:
    return BatteryModel.of(battery).is_below_floor(battery.capacity_kwh * soc_pct / 100)


def is_at_floor(battery: Battery, soc_pct: float) -> bool:
    """Or below it."""
    return BatteryModel.of(battery).is_at_floor(battery.capacity_kwh * soc_pct / 100)


def charge_from_history(site: Site, history: History, now_s: float) -> Charge:
    if site.battery is None:
        return Charge(0)
    hour_s = site.hour_start_s(now_s)
    past = without_frozen(history.clipped(until_s=hour_s), site.battery, in_hindsight=True)
    recent = past.window(hour_s - LONGEST_RECKONING_S, hour_s)
    known = np.flatnonzero(np.isfinite(recent.column("soc_pct")))
    if not len(known):
        floor_pct = site.battery.min_soc_pct
        share = 0 if fleet.manual_lineup(site.generators) else ASSUMED_SHARE
        return Charge(floor_pct + share * (100 - floor_pct), Source.ASSUMED)
    last = int(known[-1])
    soc_pct = float(np.clip(recent.column("soc_pct")[last], 0, 100))
    if last >= recent.hours - FRESH_H:
        return Charge(soc_pct)
    demand = forecast_demand(site, past, hour_s)
    usual_load_kw = float(demand.load_kw.mean()) if demand else 0
    since_last = recent.clipped(since_s=recent.start_s + last * HOUR_S)
    soc_pct = _reckoned_pct(site, soc_pct, since_last, usual_load_kw, now_s)
    return Charge(soc_pct, Source.RECKONED)


def _reckoned_pct(
    site: Site, soc_pct: float, hours: History, usual_load_kw: float, now_s: float
) -> float:
    """From the mean charge of the first of `hours`, through their flows, to the present."""
    # An hour's mean is the charge at its middle. The last hour's flows stand for the present one.
    durations_h = np.ones(hours.hours)
    durations_h[0], durations_h[-1] = 0.5, 1 + (now_s - hours.end_s) / HOUR_S
    for row, duration_h in enumerate(durations_h.tolist()):
        flows = {"load_kw": usual_load_kw}
        for name, column in hours.columns.items():
            if np.isfinite(column[row]):
                flows[name] = float(column[row])
        soc_pct = charge_after(site, soc_pct, flows, duration_h)
    return soc_pct


def charge_after(
    site: Site, soc_pct: float, flows: Mapping[str, float], duration_h: float
) -> float:
    """`flows` holds `load_kw`, and whatever else is known. An unknown source gives nothing."""
    battery = BatteryModel.of(site.battery)
    made_kw = sum(flows.get(name, 0) for name in ("power_kw", "generator_kw", "other_kw"))
    charging_kw = flows.get("battery_kw", made_kw - flows["load_kw"])
    charging_kw -= DRIFT_SHARE * abs(charging_kw)
    stored_kwh = battery.step(battery.full_kwh * soc_pct / 100, charging_kw, duration_h)[0]
    is_filled = (
        flows.get("curtailed", 0) >= 1
        and flows.get("power_kw", 0) >= flows["load_kw"]
        and abs(charging_kw) <= TRICKLE_SHARE * battery.full_kwh
    )
    after_pct = 100 * float(stored_kwh) / battery.full_kwh
    return max(after_pct, FILLED_PCT if is_filled else 0)
