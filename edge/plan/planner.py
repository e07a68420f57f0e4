"""Makes the 48-hour plan, with a reason for each run."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.hourly.forecast import Forecast
from edge.plan.charge import Charge
from edge.plan.commitment import (
    Commitment,
    running_lineup,
)
from edge.plan.optimiser import Optimiser, Penalties, Step
from edge.plan.problem import Problem, pose
from edge.plan.reserve import dull_course
from edge.plan.schedule import Period, Plan, Run
from edge.powerhouse import fleet
from edge.powerhouse.battery import TINY_KW, BatteryModel
from edge.powerhouse.load_forecast import Demand, wall_clock_h
from edge.site.settings import Site

# Below this share of the mean load, a surplus is not worth a mention.
LEAST_SURPLUS = 0.05
RATIONED_WORTH = 1.2


@dataclass(frozen=True)
class PlantState:
    """Where the plan starts from."""

    time_s: float
    charge: Charge
    commitment: Commitment
    tank_l: float | None = None


def make_plan(site: Site, forecast: Forecast, demand: Demand, state: PlantState) -> Plan:
    now_s, soc_pct, mode, tank_l = (
        state.time_s,
        state.charge.soc_pct,
        state.commitment,
        state.tank_l,
    )
    times_s, generators = forecast.times_s, site.generators
    made_s = int(np.clip(now_s, times_s[0], times_s[0] + HOUR_S - 60))
    edges_s = np.append(made_s, times_s + HOUR_S)
    full_kwh = BatteryModel.of(site.battery).full_kwh
    week_h, first_duration_h = wall_clock_h(site, times_s), (edges_s[1] - made_s) / HOUR_S
    # What is left of a straddling hour may lie wholly in the wall clock's next.
    week_h[0] = max(week_h[0], np.floor(week_h[0] + (made_s - times_s[0]) / HOUR_S))
    stored_kwh = full_kwh * soc_pct / 100
    problem = pose(site, week_h, forecast.power_kw, demand, stored_kwh, mode, first_duration_h)
    steps, is_rationed = _schedule(problem, tank_l)
    lineups = [step.lineup for step in steps]
    parts_kw = np.array([fleet.shared_kw(generators, s.lineup, s.generator_kw) for s in steps])
    left_kw = _left_over_kw(problem, steps)
    surplus_kw, unserved_kw = (np.where(each > TINY_KW, each, 0) for each in (left_kw, -left_kw))
    dull_kwh, p10_unserved_kw = dull_course(problem, lineups, parts_kw.sum(axis=1))
    if is_rationed:
        p10_unserved_kw = np.maximum(p10_unserved_kw, unserved_kw)

    def stretches(power_kw: FloatArray, least_kw: float) -> tuple[Period, ...]:
        energy_kwh = power_kw * problem.duration_h
        return tuple(
            Period(
                int(edges_s[a]),
                int(edges_s[b]),
                float(energy_kwh[a:b].sum()),
                float(power_kw[a:b].max()),
            )
            for a, b in _stretches(power_kw > least_kw)
        )

    pct_per_kwh = 100 / full_kwh if full_kwh else np.nan
    return Plan(
        made_s=made_s,
        times_s=times_s,
        solar_kw=forecast.power_kw[:, 0],
        load_kw=demand.load_kw,
        other_kw=demand.other_kw,
        generator_kw=parts_kw,
        lineup=np.array(lineups),
        battery_kw=np.array([step.battery_kw for step in steps]),
        soc_pct=pct_per_kwh * np.array([stored_kwh, *(step.stored_kwh for step in steps)]),
        reserve_pct=pct_per_kwh * np.array([step.reserve_kwh for step in steps]),
        surplus_kw=surplus_kw,
        unserved_kw=unserved_kw,
        fuel_l=_fuel_l(problem, steps),
        p10_soc_pct=pct_per_kwh * dull_kwh,
        p10_unserved_kw=p10_unserved_kw,
        is_rationed=is_rationed,
        runs=_runs(problem, steps, parts_kw, edges_s),
        surpluses=stretches(surplus_kw, LEAST_SURPLUS * demand.load_kw.mean() + TINY_KW),
        shortfalls=stretches(unserved_kw, 0),
        p10_shortfalls=stretches(_dull_unserved_kw(problem), TINY_KW),
    )


def _schedule(problem: Problem, tank_l: float | None) -> tuple[list[Step], bool]:
    """The steps, and whether the tank holds too little for the best ones."""
    optimiser = Optimiser(problem)
    steps = list(optimiser.steps())
    if tank_l is None or _fuel_l(problem, steps).sum() <= tank_l:
        return steps, False
    # With load worth little more than its fuel, only running at full power pays, and no reserve.
    thriftiest_l = min(
        fleet.l_per_kwh(each) + fleet.idle_l_per_h(each) / each.rated_kw
        for each in problem.generators
    )
    worth_l = RATIONED_WORTH * thriftiest_l / problem.storage.efficiency**2
    by_hand = tuple(replace(each, start="manual") for each in problem.generators)
    frugal = Optimiser(
        replace(problem, generators=by_hand), Penalties(0, worth_l, worth_l, 0, True)
    )

    def unserved_kwh(steps: list[Step]) -> float:
        return float(np.maximum(-_left_over_kw(problem, steps), 0) @ problem.duration_h)

    return min((list(each.steps(tank_l)) for each in (optimiser, frugal)), key=unserved_kwh), True


def _left_over_kw(problem: Problem, steps: list[Step]) -> FloatArray:
    """Above 0 a surplus, below it load that is not served."""
    return np.asarray([step.generator_kw - step.battery_kw for step in steps] - problem.need_kw)


def _fuel_l(problem: Problem, steps: list[Step]) -> FloatArray:
    generators, befores = problem.generators, [running_lineup(problem.mode)]
    befores += [step.lineup for step in steps[:-1]]
    return np.array(
        [
            duration_h * np.interp(step.generator_kw, *fleet.fuel_curve(generators, step.lineup))
            + fleet.start_fuel_l(generators, before, step.lineup)
            for step, before, duration_h in zip(steps, befores, problem.duration_h, strict=True)
        ]
    )


def _runs(
    problem: Problem, steps: list[Step], parts_kw: FloatArray, edges_s: IntArray
) -> tuple[Run, ...]:
    runs, stored_kwh = [], [problem.stored_kwh, *(step.stored_kwh for step in steps)]
    for place, generator in enumerate(problem.generators):
        others_kw = parts_kw.sum(axis=1) - parts_kw[:, place]
        for first, end in _stretches(np.array([step.lineup >> place & 1 > 0 for step in steps])):
            reason, hours = _reason(problem, place, first, stored_kwh[first], others_kw)
            run = Run(
                generator=generator.name,
                start_s=int(edges_s[first]),
                end_s=int(edges_s[end]),
                mean_kw=float(parts_kw[first:end, place].mean()),
                reason=reason,
                reason_s=int(edges_s[first]) + round(HOUR_S * hours),
                is_standby=not steps[first].asked >> place & 1,
            )
            runs.append(run)
    return tuple(sorted(runs, key=lambda run: run.start_s))


def _stretches(holds: BoolArray) -> list[tuple[int, int]]:
    groups = (list(hours) for is_in, hours in groupby(range(len(holds)), holds.item) if is_in)
    return [(hours[0], hours[-1] + 1) for hours in groups]


def _reason(
    problem: Problem, place: int, first: int, stored_kwh: float, others_kw: FloatArray
) -> tuple[str, float]:
    """What would go wrong first if a generator stayed off from this hour, and after how long."""
    storage, passed_h = problem.storage, 0.0
    if first == 0 and problem.is_below_floor:
        return "below_floor", 0
    if not storage.full_kwh:
        return "no_battery" if problem.need_kw[first] > others_kw[first] else "reserve", 0
    for hour in range(first, min(first + 24, len(others_kw))):
        lack_kw, duration_h = problem.need_kw[hour] - others_kw[hour], problem.duration_h[hour]
        if lack_kw > storage.power_kw:
            return "battery_weak", passed_h
        if lack_kw > (give_kw := float(storage.can_give_kw(stored_kwh, duration_h))):
            reason = "battery_low" if problem.switchable[hour] >> place & 1 else "unattended"
            return reason, passed_h + duration_h * give_kw / lack_kw
        stored_kwh = float(storage.step(stored_kwh, -lack_kw, duration_h)[0])
        passed_h += duration_h
    return "economy" if others_kw[first] else "reserve", 0


def _dull_unserved_kw(problem: Problem) -> FloatArray:
    stored_kwh, unserved_kw = problem.stored_kwh, []
    for lineup, need_kw, duration_h in zip(
        problem.allowed.tolist(), problem.dull_need_kw, problem.duration_h, strict=True
    ):
        spare_kw = fleet.most_kw(problem.generators, lineup) - need_kw
        after_kwh, battery_kw = problem.storage.step(stored_kwh, spare_kw, duration_h)
        stored_kwh = float(after_kwh)
        unserved_kw.append(max(battery_kw - spare_kw, 0))
    return np.array(unserved_kw, dtype=np.float64)
