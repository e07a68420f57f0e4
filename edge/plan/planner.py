"""Makes the 48-hour plan from a forecast and the plant's present state."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.hourly.forecast import MEAN, Forecast
from edge.plan.charge import Charge
from edge.plan.commitment import Commitment
from edge.plan.p10_case import p10_course, unavoidable_unserved_kw
from edge.plan.problem import Horizon, build_problem
from edge.plan.rationing import hourly_excess_kw, hourly_fuel_l, schedule_within_tank
from edge.plan.runs import find_periods, find_runs
from edge.plan.schedule import Plan
from edge.powerhouse import fleet
from edge.powerhouse.battery import TINY_KW, BatteryModel
from edge.powerhouse.load_forecast import Demand, wall_clock_h
from edge.site.settings import Site

# Below this share of the mean load, a surplus is not worth a mention. By judgement.
LEAST_SURPLUS = 0.05
SHORTEST_FIRST_HOUR_S = 60


@dataclass(frozen=True)
class PlantState:
    """Where the plan starts from."""

    time_s: float
    charge: Charge
    commitment: Commitment
    tank_l: float | None = None


def make_plan(site: Site, forecast: Forecast, demand: Demand, state: PlantState) -> Plan:
    times_s, full_kwh = forecast.times_s, BatteryModel.of(site.battery).full_kwh
    made_s = int(np.clip(state.time_s, times_s[0], times_s[0] + HOUR_S - SHORTEST_FIRST_HOUR_S))
    stored_kwh = full_kwh * state.charge.soc_pct / 100
    horizon = _horizon(site, forecast, demand, made_s)
    problem = build_problem(site, horizon, stored_kwh, state.commitment)
    steps, is_rationed = schedule_within_tank(problem, state.tank_l)

    lineups = [step.lineup for step in steps]
    generator_kw = np.array(
        [fleet.shared_kw(site.generators, step.lineup, step.generator_kw) for step in steps]
    )
    excess_kw = hourly_excess_kw(problem, steps)
    surplus_kw, unserved_kw = _positive_kw(excess_kw), _positive_kw(-excess_kw)
    p10 = p10_course(problem, lineups, generator_kw.sum(axis=1))
    edges_s = np.append(made_s, times_s + HOUR_S)
    pct_per_kwh = 100 / full_kwh if full_kwh else np.nan
    return Plan(
        made_s=made_s,
        times_s=times_s,
        solar_kw=forecast.power_kw[:, MEAN],
        load_kw=demand.load_kw,
        other_kw=demand.other_kw,
        generator_kw=generator_kw,
        lineup=np.array(lineups),
        battery_kw=np.array([step.battery_kw for step in steps]),
        soc_pct=pct_per_kwh * np.array([stored_kwh, *(step.stored_kwh for step in steps)]),
        reserve_pct=pct_per_kwh * np.array([step.reserve_kwh for step in steps]),
        surplus_kw=surplus_kw,
        unserved_kw=unserved_kw,
        fuel_l=hourly_fuel_l(problem, steps),
        p10_soc_pct=pct_per_kwh * p10.stored_kwh,
        # The P10 course knows nothing of the tank.
        p10_unserved_kw=np.maximum(p10.unserved_kw, unserved_kw if is_rationed else 0),
        is_rationed=is_rationed,
        runs=find_runs(problem, steps, generator_kw, edges_s),
        surpluses=find_periods(
            surplus_kw, edges_s, LEAST_SURPLUS * demand.load_kw.mean() + TINY_KW
        ),
        shortfalls=find_periods(unserved_kw, edges_s),
        p10_shortfalls=find_periods(unavoidable_unserved_kw(problem), edges_s),
    )


def _horizon(site: Site, forecast: Forecast, demand: Demand, made_s: int) -> Horizon:
    clock_h, passed_s = wall_clock_h(site, forecast.times_s), made_s - forecast.times_s[0]
    # What is left of a straddling hour may lie wholly in the wall clock's next.
    clock_h[0] = max(clock_h[0], np.floor(clock_h[0] + passed_s / HOUR_S))
    return Horizon(clock_h, forecast.power_kw, demand, (HOUR_S - passed_s) / HOUR_S)


def _positive_kw(power_kw: FloatArray) -> FloatArray:
    return np.where(power_kw > TINY_KW, power_kw, 0)
