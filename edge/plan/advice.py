"""The plan with all that goes with it, from what is known of the plant right now."""

from dataclasses import dataclass, replace

from edge.hourly.cleaning import without_frozen
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.plan.charge import Source
from edge.plan.fuel import Fuel, fuel_outlook, tank_level_l, with_corrected_curves
from edge.plan.planner import PlantState, make_plan
from edge.plan.schedule import Plan
from edge.powerhouse.load_forecast import forecast_demand
from edge.site.settings import Site

NO_LOAD = "the site has no load; log load_kw, or add [load] with daily_kw to site.toml"


@dataclass(frozen=True)
class Advice:
    plan: Plan
    is_soc_assumed: bool
    fuel: Fuel | None


def advise(site: Site, history: History, forecast: Forecast, state: PlantState) -> Advice | None:
    """None if nothing is known of the load. With no `state.tank_l`, the account reckons it."""
    past = history.clipped(until_s=forecast.issued_s)
    past = without_frozen(past, site.battery, in_hindsight=True)
    demand = forecast_demand(site, past, forecast.issued_s)
    if demand is None:
        return None
    tank_l = tank_level_l(site, state.time_s, state.tank_l)
    corrected = with_corrected_curves(site, state.time_s)
    plan = make_plan(corrected, forecast, demand, replace(state, tank_l=tank_l))
    is_soc_assumed = state.charge.source != Source.MEASURED
    return Advice(plan, is_soc_assumed, fuel_outlook(site, plan, state.tank_l))
