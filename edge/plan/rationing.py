"""The schedule for a tank that may hold less than the best one would burn."""

from dataclasses import replace

import numpy as np

from edge.arrays import FloatArray
from edge.plan.commitment import running_lineup
from edge.plan.costs import Penalties
from edge.plan.optimiser import Optimiser, Step
from edge.plan.problem import Problem
from edge.powerhouse import fleet

# What a kWh of load is worth while fuel is rationed, over the least fuel that can serve it.
RATIONED_WORTH = 1.2


def schedule_within_tank(problem: Problem, tank_l: float | None) -> tuple[list[Step], bool]:
    """The steps, and whether they are rationed."""
    optimiser = Optimiser(problem)
    steps = list(optimiser.steps())
    if tank_l is None or hourly_fuel_l(problem, steps).sum() <= tank_l:
        return steps, False

    def unserved_kwh(steps: list[Step]) -> float:
        unserved_kw = np.maximum(-hourly_excess_kw(problem, steps), 0)
        return float(unserved_kw @ problem.duration_h)

    until_dry, frugal = list(optimiser.steps(tank_l)), list(_frugal(problem).steps(tank_l))
    return min(until_dry, frugal, key=unserved_kwh), True


def hourly_excess_kw(problem: Problem, steps: list[Step]) -> FloatArray:
    """Above 0 a surplus, below it load that is not served."""
    supplied_kw = np.array([step.generator_kw - step.battery_kw for step in steps])
    return np.asarray(supplied_kw - problem.net_load_kw)


def hourly_fuel_l(problem: Problem, steps: list[Step]) -> FloatArray:
    generators, before, fuel_l = problem.generators, running_lineup(problem.commitment), []
    for step, duration_h in zip(steps, problem.duration_h, strict=True):
        l_per_h = fleet.fuel_curve(generators, step.lineup).burn_l_per_h(step.generator_kw)
        fuel_l.append(duration_h * l_per_h + fleet.start_fuel_l(generators, before, step.lineup))
        before = step.lineup
    return np.array(fuel_l)


def _frugal(problem: Problem) -> Optimiser:
    """With load worth little more than its fuel, only full power pays, and no reserve does."""
    thriftiest_l_per_kwh = min(
        fleet.l_per_kwh(generator) + fleet.idle_l_per_h(generator) / generator.rated_kw
        for generator in problem.generators
    )
    worth_l_per_kwh = RATIONED_WORTH * thriftiest_l_per_kwh / problem.battery.efficiency**2
    penalties = Penalties(
        blackout_idle_h=0,
        dull_unserved_l_per_kwh=worth_l_per_kwh,
        bright_unserved_l_per_kwh=worth_l_per_kwh,
        under_reserve_l_per_kwh=0,
        may_plan_blackouts=True,
    )
    never_auto_started = tuple(replace(each, start="manual") for each in problem.generators)
    return Optimiser(replace(problem, generators=never_auto_started), penalties)
