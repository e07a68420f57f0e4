"""Advice that believes no frozen value, and has nobody wait for what has already come."""

from dataclasses import replace

from edge.forecast.result import Forecast
from edge.plan import fleet
from edge.plan.advice import Advice, advise
from edge.plan.charge import Charge, Source, is_at_floor
from edge.plan.planner import Plan
from edge.site.cleaning import without_frozen
from edge.site.history import History
from edge.site.settings import Site


def cautious_advice(
    site: Site,
    history: History,
    forecast: Forecast,
    now_s: float,
    mode: fleet.Mode,
    charge: Charge,
    fuel_l: float | None = None,
) -> Advice | None:
    """None if nothing is known of the load."""
    past = without_frozen(
        history.clipped(until_s=forecast.issued_s), site.battery, in_hindsight=True
    )
    advice = advise(site, past, forecast, now_s, mode, charge.soc_pct, fuel_l)
    if advice is None:
        return None
    plan = _past_standby(site, advice.plan, mode)
    return replace(advice, plan=plan, is_soc_assumed=charge.source != Source.MEASURED)


def is_tank_short(site: Site, advice: Advice) -> bool:
    """The plan takes more than there is, or leaves load unserved and no fuel for another run."""
    if advice.fuel is None:
        return False
    left_l = advice.fuel.level_l - float(advice.plan.fuel_l.sum())
    run_l = max(
        each.min_run_h * fleet.fuel_curve(site.generators, 1 << place)[1][-1] + each.start_fuel_l
        for place, each in enumerate(site.generators)
    )
    return bool(left_l < (run_l if advice.plan.shortfalls else 0))


def _past_standby(site: Site, plan: Plan, mode: fleet.Mode) -> Plan:
    """There is nothing left to wait for once the generator runs, or the battery is at its floor."""
    is_spent = site.battery is not None and is_at_floor(site.battery, plan.soc_pct[0])
    due = {g.name for g, hours in zip(site.generators, mode, strict=True) if hours or is_spent}
    runs = (
        replace(run, is_standby=False)
        if run.generator in due and run.start_s <= plan.made_s
        else run
        for run in plan.runs
    )
    return replace(plan, runs=tuple(runs))
