"""What one hour costs, in litres: fuel, wear, the risk of a blackout, and rules that are broken.

The arrays' axes are named in brackets. A choice is an index into the lineups, an output is one of
the powers tried for a choice, and a charge is one of the energies that the battery may start from.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.plan.auto_start import AutoStarts, auto_starts, chance_of_exceeding, start_costs_l
from edge.plan.p10_case import reserve_kwh
from edge.plan.problem import Problem
from edge.powerhouse import fleet
from edge.powerhouse.battery import BatteryModel

# Constraints of rising strength, as costs far above any fuel.
EXPECTED_BLACKOUT, IN_QUIET_HOURS, NOBODY_THERE, RUN_CUT_SHORT = 1e9, 1e12, 1e15, 1e18


@dataclass(frozen=True)
class Penalties:
    """The first two were chosen by replaying training periods."""

    blackout_idle_h: float = 20.0
    """The risk of a dark hour weighs as much as idling the largest generator this long."""
    dull_unserved_l_per_kwh: float = 1.0
    bright_unserved_l_per_kwh: float = 30.0
    """In the duller and the brighter half of the scenarios. A certain future counts as bright."""
    under_reserve_l_per_kwh: float = 3.0
    may_plan_blackouts: bool = False


class Options(NamedTuple):
    """Every way to run some hours, and what comes of it."""

    asked_kw: FloatArray
    """[hour, choice, output]"""
    after_kwh: FloatArray
    cost_l: FloatArray
    """Both [hour, scenario, choice, output, charge]."""


def leftover_l_per_kwh(battery: BatteryModel, generators: fleet.Generators) -> float:
    """The fuel that a kWh left in the battery will save."""
    return min(map(fleet.l_per_kwh, generators), default=fleet.L_PER_KWH) * battery.efficiency


class HourCosts:
    def __init__(self, problem: Problem, lineups: IntArray, penalties: Penalties) -> None:
        self._problem, self._lineups, self._penalties = problem, lineups, penalties
        generators = problem.generators
        self.curves = [fleet.fuel_curve(generators, lineup) for lineup in lineups.tolist()]
        self.least_kw = np.array([curve.least_kw for curve in self.curves])
        self.most_kw = np.array([curve.most_kw for curve in self.curves])
        self.reserve_kwh = reserve_kwh(problem, lineups.tolist())
        self.auto_starts = _hourly_auto_starts(problem, lineups, penalties)
        self._start_l = start_costs_l(generators)
        self._dearest_l_per_kwh = max(map(fleet.l_per_kwh, generators), default=0)
        is_dull = np.arange(problem.scenarios) < problem.scenarios // 2
        self._unserved_l_per_kwh = np.where(
            is_dull, penalties.dull_unserved_l_per_kwh, penalties.bright_unserved_l_per_kwh
        )

    def starts_l(self, before: IntArray) -> FloatArray:
        """[lineup of `before`, choice]: the sum over the generators that start."""
        started = fleet.without(self._lineups, before[:, None])
        return np.asarray(fleet.as_flags(self._problem.generators, started) @ self._start_l)

    def quiet_hours_l(self, hour: int) -> FloatArray:
        """[choice]"""
        barred = fleet.without(self._lineups, self._problem.allowed[hour])
        return np.asarray(IN_QUIET_HOURS * (barred > 0))

    def unattended_l(self, hour: int, before: IntArray) -> FloatArray:
        """[lineup of `before`, choice]"""
        switched = fleet.switched(before[:, None], self._lineups)
        barred = fleet.without(switched, self._problem.switchable[hour])
        return np.asarray(NOBODY_THERE * (barred > 0))

    def expected_blackout_l(self, hour: int, stored_kwh: float) -> FloatArray:
        """[choice]: bars those that cannot carry the expected load, even with auto-starts."""
        if self._penalties.may_plan_blackouts:
            return np.zeros(len(self._lineups))
        able_kw = self.most_kw + self.auto_starts[hour].most_kw
        is_dark = self._problem.deficit_kw(hour, stored_kwh) > able_kw + 1e-9
        return np.asarray(EXPECTED_BLACKOUT * is_dark)

    def options(self, hours: IntArray, stored_kwh: FloatArray, output_steps: int) -> Options:
        """The cost leaves out starts and stops, which depend on the hour before."""
        problem, battery = self._problem, self._problem.battery
        # These are shaped to broadcast to [hour, scenario, choice, output, charge].
        asked_kw = self._outputs_to_try_kw(hours, output_steps)
        duration_h = problem.duration_h[hours, None, None, None, None]
        net_load_kw = problem.scenario_net_load_kw[hours, :, None, None, None]
        least_kw, most_kw = self.least_kw[:, None, None], self.most_kw[:, None, None]
        reserve_kwh = self.reserve_kwh[hours, None, :, None, None]

        output_kw = battery.wanted_from_generators_kw(
            stored_kwh, net_load_kw, asked_kw[:, None, :, :, None], duration_h
        )
        output_kw = np.minimum(np.maximum(output_kw, least_kw), most_kw)
        short_kw = battery.deficit_kw(stored_kwh, net_load_kw, duration_h) - most_kw
        added_kw, running_out_l = self._running_out(hours, short_kw[:, :, :, 0])
        surplus_kw = output_kw + added_kw[:, :, :, None] - net_load_kw
        after_kwh, _ = battery.step(stored_kwh, surplus_kw, duration_h)

        cost_l = self._penalties.under_reserve_l_per_kwh * np.maximum(reserve_kwh - after_kwh, 0)
        cost_l += running_out_l[:, :, :, None]
        for choice, curve in enumerate(self.curves[1:], start=1):
            l_per_h = np.interp(output_kw[:, :, choice], curve.output_kw, curve.l_per_h)
            cost_l[:, :, choice] += duration_h[:, :, 0] * l_per_h
        return Options(asked_kw, after_kwh, cost_l)

    def _outputs_to_try_kw(self, hours: IntArray, steps: int) -> FloatArray:
        """[hour, choice, output]: first load following, which spares the battery's losses; then
        even steps from the least up to cycle charging at full power."""
        least_kw, most_kw = self.least_kw[:, None], self.most_kw[:, None]
        net_load_kw = self._problem.net_load_kw[hours, None, None]
        asked_kw = np.empty((len(hours), len(self._lineups), 1 + steps))
        asked_kw[:, :, :1] = np.minimum(np.maximum(net_load_kw, least_kw), most_kw)
        asked_kw[:, :, 1:] = least_kw + (most_kw - least_kw) * _even_shares(steps)
        return asked_kw

    def _running_out(self, hours: IntArray, short_kw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What generators that start by themselves add, and the cost of that or of a blackout.

        `short_kw` is the net load beyond both the battery and the choice's full power. It and the
        results are [hour, scenario, choice, charge].
        """
        problem, starts = self._problem, [self.auto_starts[hour] for hour in hours.tolist()]
        least_kw = np.array([each.least_kw for each in starts])[:, None, :, None]
        most_kw = np.array([each.most_kw for each in starts])[:, None, :, None]
        added_kw = np.minimum(np.maximum(short_kw, least_kw), most_kw) * (short_kw > 0)
        unserved_kw = np.maximum(short_kw - most_kw, 0)
        l_per_h = self._dearest_l_per_kwh * added_kw
        l_per_h += self._unserved_l_per_kwh[:, None, None] * unserved_kw

        # The product sums, over a choice and its fallbacks, the chance that each falls short
        # times the cost of going one further.
        chance = chance_of_exceeding(-short_kw, problem.error_scale_kw[hours, None, None, None])
        risk_l = np.array([each.escalation_l for each in starts])[:, None] @ chance
        return added_kw, risk_l + problem.duration_h[hours, None, None, None] * l_per_h


@cache
def _even_shares(steps: int) -> FloatArray:
    return np.linspace(0, 1, steps)


def _hourly_auto_starts(
    problem: Problem, lineups: IntArray, penalties: Penalties
) -> list[AutoStarts]:
    generators = problem.generators
    blackout_l = penalties.blackout_idle_h * max(map(fleet.idle_l_per_h, generators), default=0)
    # With a certain future, every run is asked for.
    hourly = [0] * problem.hours if problem.is_certain else _clear_of_quiet_hours(problem).tolist()
    distinct = {
        may_start: auto_starts(generators, tuple(lineups.tolist()), may_start, blackout_l)
        for may_start in set(hourly)
    }
    return [distinct[may_start] for may_start in hourly]


def _clear_of_quiet_hours(problem: Problem) -> IntArray:
    """[hour]: the lineup of those whose minimum run from then on would meet no quiet hour."""
    is_allowed = fleet.as_flags(problem.generators, problem.allowed)
    is_clear = is_allowed.copy()
    for index, generator in enumerate(problem.generators):
        for later_h in range(1, generator.min_run_h):
            is_clear[:-later_h, index] &= is_allowed[later_h:, index]
    return fleet.from_flags(is_clear)
