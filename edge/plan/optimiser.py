"""Unit commitment and dispatch by stochastic dynamic programming (Bellman, 1957).

The state is the battery's charge, the generators' commitment and the last hour's scenario. Each
hour's dispatch is chosen before that hour's scenario is known. If the battery then runs out,
running generators give more and automatic ones start; what is still lacking is a blackout. The
chance of each is part of the cost, so the margin is as large as the risk is worth.

The backward recursion finds the cost to go, in litres, on a grid of charges. The forward pass then
follows the exact charge and interpolates, so that the schedule's energy always balances.
`costs.py` says what an hour costs, and names the arrays' axes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.plan.commitment import BARRED, RUN_NOTHING, Commitment, commitment_graph, running_lineup
from edge.plan.costs import IN_QUIET_HOURS, RUN_CUT_SHORT, HourCosts, Penalties, leftover_l_per_kwh
from edge.plan.problem import Problem
from edge.powerhouse import fleet

# How finely the charge and the output are tried. The forward pass has only one charge to try.
GRID_POINTS, CERTAIN_GRID_POINTS = 31, 121
OUTPUT_STEPS, FORWARD_OUTPUT_STEPS = 4, 41
# A fleet with this many commitments has sizes enough to choose from, and is planned more coarsely.
MANY_COMMITMENTS, COARSE_GRID_POINTS, COARSE_OUTPUT_STEPS = 30, 16, 2
# Costing many hours in one go is quicker. This bound on hours times choices limits the memory.
BATCH_SIZE = 48
# A first hour with less than this left does not count toward a minimum run. By judgement.
WHOLE_HOUR_H = 0.9


@dataclass(frozen=True)
class Step:
    """One hour of the schedule, under the expected sun and load."""

    asked: int
    """The lineup that is advised to run."""
    asked_kw: float
    lineup: int
    """With those that start by themselves if the battery does run out."""
    generator_kw: float
    battery_kw: float
    stored_kwh: float
    """Like the reserve, at the hour's end."""
    reserve_kwh: float


class _State(NamedTuple):
    """The plant as an hour of the forward pass begins."""

    hour: int
    stored_kwh: float
    running: int
    following: IntArray
    """[choice]: the commitment that it leads to, or BARRED."""


class _Dispatch(NamedTuple):
    choice: int
    output_kw: float


class Optimiser:
    def __init__(self, problem: Problem, penalties: Penalties | None = None) -> None:
        self._problem = problem
        has_hour_begun = bool(problem.duration_h[0] < WHOLE_HOUR_H)
        present = _ended_by_quiet_hours(problem)
        self._graph = graph = commitment_graph(problem.generators, present, has_hour_begun)
        self._lineups: list[int] = graph.lineups.tolist()
        self._costs = HourCosts(problem, graph.lineups, penalties or Penalties())
        if len(graph.choice) >= MANY_COMMITMENTS:
            points, output_steps = COARSE_GRID_POINTS, COARSE_OUTPUT_STEPS
        else:
            points = CERTAIN_GRID_POINTS if problem.is_certain else GRID_POINTS
            output_steps = OUTPUT_STEPS
        self._grid_kwh = _charge_grid_kwh(problem, points)
        self._cost_to_go_l = self._backward_recursion(output_steps)

    def _backward_recursion(self, output_steps: int) -> list[FloatArray]:
        """For each hour's end, the least cost to go: [that hour's scenario, commitment, charge]."""
        problem, graph, costs = self._problem, self._graph, self._costs
        # The graph's edges, in the order of the commitments that they leave.
        source, choice = np.nonzero(graph.following != BARRED)
        target, choice_before = graph.following[source, choice], graph.choice[source]
        first_edges = np.searchsorted(source, np.arange(len(graph.choice)))
        starts_l = costs.starts_l(graph.lineups)

        # After the last hour, what is left in the battery counts as fuel saved.
        leftover_l = leftover_l_per_kwh(problem.battery, problem.generators) * self._grid_kwh
        cost_to_go_l = [np.tile(-leftover_l, (problem.scenarios, len(graph.choice), 1))]
        for hour, after_kwh, cost_l in self._options_from_last_hour(output_steps):
            entering_l = self._entering_l(hour, after_kwh, cost_l, cost_to_go_l[-1])
            switching_l = starts_l + costs.quiet_hours_l(hour)  # [choice before, choice]
            switching_l += costs.unattended_l(hour, graph.lineups)
            # [scenario before, edge, charge], and then each commitment's best edge.
            edge_l = entering_l[:, target] + switching_l[choice_before, choice, None]
            cost_to_go_l.append(np.minimum.reduceat(edge_l, first_edges, axis=1))
        return cost_to_go_l[::-1]

    def _entering_l(
        self, hour: int, after_kwh: FloatArray, cost_l: FloatArray, later_l: FloatArray
    ) -> FloatArray:
        """[scenario before, commitment that is entered, charge]: the expected cost of this hour
        and all later ones, at the best output. `later_l` is the cost to go at the hour's end."""
        problem, choice = self._problem, self._graph.choice
        total_l = cost_l[:, choice]  # [scenario, commitment, output, charge]
        total_l += self._interpolated(later_l, np.arange(len(choice)), after_kwh[:, choice])
        expected_l = problem.transition_odds(hour) @ total_l.reshape(problem.scenarios, -1)
        return np.asarray(expected_l.reshape(total_l.shape).min(axis=2))

    def _options_from_last_hour(
        self, output_steps: int
    ) -> Iterator[tuple[int, FloatArray, FloatArray]]:
        """Each hour but the first, with its part of `Options.after_kwh` and `Options.cost_l`."""
        backward = np.arange(self._problem.hours - 1, 0, -1)
        batch_h = max(BATCH_SIZE // len(self._lineups), 1)
        for first in range(0, len(backward), batch_h):
            hours = backward[first : first + batch_h]
            options = self._costs.options(hours, self._grid_kwh, output_steps)
            yield from zip(hours.tolist(), options.after_kwh, options.cost_l, strict=True)

    def _interpolated(
        self, cost_to_go_l: FloatArray, commitments: IntArray, stored_kwh: FloatArray
    ) -> FloatArray:
        """The cost to go at charges between the grid's points.

        `stored_kwh` and the result are [scenario, each of `commitments`, output, charge].
        """
        scenarios, all_commitments, points = cost_to_go_l.shape
        lowest_kwh, next_kwh = self._grid_kwh[:2]
        position = (stored_kwh - lowest_kwh) / max(next_kwh - lowest_kwh, 1e-9)
        below = np.minimum(position.astype(np.int64), points - 2)
        # One index into the flattened table is quicker than three.
        rows = all_commitments * np.arange(scenarios)[:, None] + commitments
        flat = below + points * rows[:, :, None, None]
        below_l = cost_to_go_l.take(flat)
        rise_l = cost_to_go_l.take(flat + 1) - below_l
        return np.asarray(below_l + (position - below) * rise_l)

    def steps(self, fuel_l: float = np.inf) -> Iterator[Step]:
        """The forward pass: the schedule, as far as `fuel_l` lasts."""
        problem, graph = self._problem, self._graph
        state = _State(0, problem.stored_kwh, running_lineup(problem.commitment), graph.first)
        for hour in range(problem.hours):
            asked = self._best_dispatch(state)
            expected = self._as_expected(state, asked)
            fuelled, fuel_l = self._within_fuel(state, expected, fuel_l)
            if self._is_due(state, asked, fuelled):
                asked = fuelled
            surplus_kw = fuelled.output_kw - problem.net_load_kw[hour]
            after_kwh, battery_kw = problem.battery.step(
                state.stored_kwh, surplus_kw, problem.duration_h[hour]
            )
            step = Step(
                asked=self._lineups[asked.choice],
                asked_kw=min(asked.output_kw, fuelled.output_kw),
                lineup=self._lineups[fuelled.choice],
                generator_kw=fuelled.output_kw,
                battery_kw=float(battery_kw),
                stored_kwh=float(after_kwh),
                reserve_kwh=float(self._costs.reserve_kwh[hour, expected.choice]),
            )
            yield step
            entered = state.following[expected.choice]
            state = _State(hour + 1, step.stored_kwh, step.lineup, graph.following[entered])

    def _best_dispatch(self, state: _State) -> _Dispatch:
        """Each hour is taken to follow one that lay between the two middle scenarios."""
        hours, stored_kwh = np.array([state.hour]), np.array([state.stored_kwh])
        options = self._costs.options(hours, stored_kwh, FORWARD_OUTPUT_STEPS)
        total_l = options.cost_l[0] + self._interpolated(
            self._cost_to_go_l[state.hour], state.following, options.after_kwh[0]
        )
        odds = self._problem.transition_odds(state.hour)
        middle_odds = (odds[(len(odds) - 1) // 2] + odds[len(odds) // 2]) / 2
        expected_l = np.tensordot(middle_odds, total_l, 1)[:, :, 0]  # [choice, output]
        # A constraint's cost would swallow the differences between outputs, so those come first.
        choice = int((expected_l.min(axis=1) + self._switching_l(state)).argmin())
        output = expected_l[choice].argmin()
        return _Dispatch(choice, float(options.asked_kw[0, choice, output]))

    def _switching_l(self, state: _State) -> FloatArray:
        """[choice]: the starts that it takes, and the constraints that it breaks."""
        costs, before = self._costs, np.array([state.running])
        cost_l = costs.starts_l(before)[0] + RUN_CUT_SHORT * (state.following == BARRED)
        if state.hour == 0 and self._problem.is_below_floor:
            # Run now, attended or not. Only a run in quiet hours is worse than none.
            cost_l[RUN_NOTHING] += IN_QUIET_HOURS / 2
        else:
            cost_l += costs.unattended_l(state.hour, before)[0]
        cost_l += costs.quiet_hours_l(state.hour)
        return np.asarray(cost_l + costs.expected_blackout_l(state.hour, state.stored_kwh))

    def _as_expected(self, state: _State, asked: _Dispatch) -> _Dispatch:
        """What runs, with auto-starts, if the hour turns out as forecast."""
        problem, costs, hour = self._problem, self._costs, state.hour
        fallbacks = costs.auto_starts[hour].fallbacks[asked.choice]
        candidates = [asked.choice, *(each for each in fallbacks if self._is_feasible(state, each))]
        deficit_kw = problem.deficit_kw(hour, state.stored_kwh)
        able = (choice for choice in candidates if costs.most_kw[choice] >= deficit_kw - 1e-9)
        choice = next(able, candidates[-1])
        wanted_kw = problem.battery.wanted_from_generators_kw(
            state.stored_kwh, problem.net_load_kw[hour], asked.output_kw, problem.duration_h[hour]
        )
        return _Dispatch(choice, costs.curves[choice].limited_kw(float(wanted_kw)))

    def _is_feasible(self, state: _State, choice: int) -> bool:
        """Whether it cuts no run short now, and breaks no quiet or attended hours later."""
        entered = state.following[choice]
        if entered == BARRED:
            return False
        # Such a breach costs alike in every scenario and at every charge, so one of each will do.
        return bool(self._cost_to_go_l[state.hour][0, entered, 0] < IN_QUIET_HOURS / 2)

    def _within_fuel(
        self, state: _State, dispatch: _Dispatch, fuel_l: float
    ) -> tuple[_Dispatch, float]:
        """As much of the dispatch as the fuel allows, and the fuel that is left."""
        problem, (choice, output_kw) = self._problem, dispatch
        curve, duration_h = self._costs.curves[choice], problem.duration_h[state.hour]
        starting_l = fleet.start_fuel_l(problem.generators, state.running, self._lineups[choice])
        left_l = fuel_l - starting_l
        least_l, most_l = curve.l_per_h[0] * duration_h, curve.l_per_h[-1] * duration_h
        if left_l < least_l:
            return _Dispatch(RUN_NOTHING, 0.0), fuel_l
        if left_l < most_l:
            affordable_kw = np.interp(left_l / duration_h, curve.l_per_h, curve.output_kw)
            output_kw = min(output_kw, float(affordable_kw))
        left_l -= duration_h * curve.burn_l_per_h(output_kw)
        return _Dispatch(choice, output_kw), max(left_l, 0)

    def _is_due(self, state: _State, asked: _Dispatch, actual: _Dispatch) -> bool:
        """Whether to ask for what will run, instead of standing by. Nothing is left to wait for
        once the generator runs, the battery is at its floor, or the fuel is gone."""
        asked_lineup, lineup = self._lineups[asked.choice], self._lineups[actual.choice]
        runs_unasked = fleet.without(lineup, asked_lineup) & state.running
        if not lineup or runs_unasked:
            return True
        return lineup != asked_lineup and self._problem.battery.is_at_floor(state.stored_kwh)


def _charge_grid_kwh(problem: Problem, points: int) -> FloatArray:
    battery = problem.battery
    lowest_kwh = min(battery.floor_kwh, problem.stored_kwh)
    return np.linspace(lowest_kwh, battery.full_kwh, points if battery.full_kwh else 2)


def _ended_by_quiet_hours(problem: Problem) -> Commitment:
    """The present commitment. A run stops for quiet hours, even before its minimum time."""
    running = running_lineup(problem.commitment)
    for hour, allowed in enumerate(problem.allowed.tolist()):
        if barred := fleet.without(running, allowed):
            return tuple(
                min(timer, hour + 1) if fleet.includes(barred, index) else timer
                for index, timer in enumerate(problem.commitment)
            )
    return problem.commitment
