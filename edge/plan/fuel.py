"""The tank as the plan sees it: its level, the true fuel curves, and how long the fuel lasts."""

from dataclasses import dataclass, replace

import numpy as np

from edge.account.generator_output import Basis
from edge.account.hours import generator_hours
from edge.account.tank import RECENT_H, curve_factor, last_level, reckoned_level_l
from edge.clock import DAY_S, HOUR_S
from edge.plan.schedule import Plan
from edge.powerhouse import fleet
from edge.site.settings import Site

# These are all round figures, by judgement.
# With fewer known hours in the account, the plan says better how much is burned in a day.
LEAST_HOURS = 72
LONGEST_DAYS = 999


@dataclass(frozen=True)
class Fuel:
    level_l: float
    dipped_s: float | None
    """When the level was known that this one is reckoned from; None with a working sensor."""
    daily_l: float
    days_left: float | None
    """Down to the tank's reserve. None when next to nothing is burned."""
    order_by_s: float | None


def tank_level_l(site: Site, at_s: float, measured_l: float | None) -> float | None:
    """None with no sensor and no dip before `at_s`."""
    if measured_l is not None or not site.generators:
        return measured_l
    known = last_level(site, at_s)
    return None if known is None else reckoned_level_l(site, known, at_s)


def with_corrected_curves(site: Site, at_s: float) -> Site:
    """The site to plan with. Give the account the site as it was, or it would correct twice."""
    # Rounded, so that what is cached for a fleet lasts.
    factor = round(curve_factor(site, at_s), 2)
    if factor == 1:
        return site
    corrected = (
        replace(
            generator,
            idle_fuel_l_per_h=factor * fleet.idle_l_per_h(generator),
            fuel_l_per_kwh=factor * fleet.l_per_kwh(generator),
            start_fuel_l=factor * generator.start_fuel_l,
        )
        for generator in site.generators
    )
    return replace(site, generators=tuple(corrected))


def daily_burn_l(site: Site, plan: Plan) -> float:
    """By the account of the last two weeks, or by the plan where that knows too little."""
    hours = generator_hours(site, plan.made_s - RECENT_H * HOUR_S, plan.made_s)
    is_known = hours.weakest > Basis.UNKNOWN
    if is_known.sum() < LEAST_HOURS:
        return float(plan.fuel_l.sum() * DAY_S / (plan.times_s[-1] + HOUR_S - plan.made_s))
    burn_l = hours.fuel_l(curve_factor(site, plan.made_s)).sum(axis=1)
    return 24 * float(burn_l[is_known].mean())


def fuel_outlook(site: Site, plan: Plan, measured_l: float | None) -> Fuel | None:
    # `made_s` is rounded down by up to a minute, and a dip just entered must count.
    at_s = plan.made_s + 59.999
    level_l = tank_level_l(site, at_s, measured_l)
    if level_l is None or not site.generators:
        return None
    known = last_level(site, at_s) if measured_l is None else None
    dipped_s, daily_l = known.time_s if known else None, daily_burn_l(site, plan)
    days = _days_left(plan, max(level_l - site.tank.reserve_l, 0), daily_l)
    if days > LONGEST_DAYS:
        return Fuel(level_l, dipped_s, daily_l, None, None)
    order_by_s = plan.made_s + (days - site.tank.delivery_days) * DAY_S
    return Fuel(level_l, dipped_s, daily_l, days, order_by_s)


def _days_left(plan: Plan, usable_l: float, daily_l: float) -> float:
    """By the plan as far as it reaches, and at the daily rate after that."""
    burned_l, daily_l = np.cumsum(plan.fuel_l), max(daily_l, 1e-9)
    if usable_l <= burned_l[-1]:
        days = float(np.searchsorted(burned_l, usable_l)) / 24
    else:
        days = len(burned_l) / 24 + float(usable_l - burned_l[-1]) / daily_l
    # A rationed plan burns little, which would make the fuel look lasting.
    return min(days, usable_l / daily_l) if plan.is_rationed else days
