"""The tank: its level as last dipped or measured, and how long that will last."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.account.entries import Kind
from edge.account.logbook import LOGBOOK, read_logbook
from edge.account.logbook import enter_dip as enter_dip
from edge.clock import DAY_S, HOUR_S
from edge.plan.planner import Plan
from edge.plan.plant import load_following, simulate
from edge.site.history import History
from edge.site.settings import Site

RECENT_DAYS, LEAST_HOURS = 14, 72
LONGEST_DAYS = 999


@dataclass(frozen=True)
class Fuel:
    level_l: float
    dipped_s: float | None
    """When the operator gave the level that this one is reckoned from; None with a sensor."""
    daily_l: float
    days_left: float | None
    """Down to the tank's reserve. None when next to nothing is burned."""
    order_by_s: float | None


def dip_path(site: Site) -> Path:
    return site.folder / LOGBOOK


def read_dip(site: Site) -> tuple[float, float] | None:
    dips = [(each.litres, each.time_s) for each in read_logbook(site) if each.kind == Kind.DIP]
    return dips[-1] if dips else None


def daily_burn_l(site: Site, history: History, plan: Plan) -> float:
    """By load following over the last two weeks, which errs high; else by the plan."""
    until_s = int(plan.times_s[0])
    recent = history.window(until_s - RECENT_DAYS * DAY_S, until_s)
    load_kw = recent.column("load_kw")
    load_kw = np.where(np.isnan(load_kw), np.resize(plan.load_kw[:24], len(load_kw)), load_kw)
    need_kw = load_kw - recent.column("power_kw")
    need_kw = need_kw[np.isfinite(need_kw)]
    if len(need_kw) < LEAST_HOURS:
        return float(plan.fuel_l.sum() * DAY_S / (plan.times_s[-1] + HOUR_S - plan.made_s))
    return max(simulate(site, need_kw, load_following).totals()["fuel_l"], 0) * 24 / len(need_kw)


def fuel_outlook(site: Site, history: History, plan: Plan, measured_l: float | None) -> Fuel | None:
    dip = read_dip(site) if measured_l is None else (measured_l, plan.made_s)
    if dip is None or not site.generators:
        return None
    daily_l = daily_burn_l(site, history, plan)
    level_l = max(dip[0] - daily_l * max(plan.made_s - dip[1], 0) / DAY_S, 0)
    usable_l, burned_l = max(level_l - site.tank.reserve_l, 0), np.cumsum(plan.fuel_l)
    if usable_l <= burned_l[-1]:
        days = float(np.searchsorted(burned_l, usable_l)) / 24
    else:
        days = len(burned_l) / 24 + float(usable_l - burned_l[-1]) / max(daily_l, 1e-9)
    dipped_s = dip[1] if measured_l is None else None
    if days > LONGEST_DAYS:
        return Fuel(level_l, dipped_s, daily_l, None, None)
    order_by_s = plan.made_s + (days - site.tank.delivery_days) * DAY_S
    return Fuel(level_l, dipped_s, daily_l, days, order_by_s)
