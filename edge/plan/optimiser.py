"""Stochastic dynamic programming over the battery's charge, the generators' modes and the sky.

Each hour's advice is chosen before that hour's sky is known. If the battery then runs out, running
generators give more and automatic ones start; what is still lacking is a blackout. The chance of
each is part of the cost, so the margin is as large as the risk is worth.

Costs are in litres. The cost to come is kept on a grid of charge and interpolated, while the
schedule itself follows the exact charge, so that its energy always balances.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.plan.commitment import (
    Commitment,
    commitment_graph,
    running_lineup,
)
from edge.plan.problem import Problem
from edge.plan.rescue import Rescues, chance_of_more, rescues, start_costs_l
from edge.plan.reserve import reserve_kwh
from edge.powerhouse import fleet
from edge.powerhouse.battery import BatteryModel
from edge.site.settings import Generator

GRID_POINTS, CERTAIN_GRID_POINTS = 31, 121
OUTPUT_STEPS, FINE_OUTPUT_STEPS = 4, 41
# A fleet with this many modes has sizes enough to choose from, and is planned more coarsely.
MANY_MODES, COARSE_GRID_POINTS, COARSE_OUTPUT_STEPS = 30, 16, 2
# Bars of rising strength, as costs far above any fuel.
EXPECTED_BLACKOUT, NOT_ALLOWED, NOBODY_THERE, IMPOSSIBLE = 1e9, 1e12, 1e15, 1e18


@dataclass(frozen=True)
class Penalties:
    """The first two were chosen by replaying training periods."""

    blackout_idle_h: float = 20.0
    """The risk of a dark hour weighs as much as idling the largest generator this long."""
    dull_unserved_l_per_kwh: float = 1.0
    unserved_l_per_kwh: float = 30.0
    """Under the brighter half of the skies."""
    under_reserve_l_per_kwh: float = 3.0
    may_plan_blackouts: bool = False


@dataclass(frozen=True)
class Step:
    """One hour of the schedule, under the expected sun and load."""

    asked: int
    asked_kw: float
    lineup: int
    """With those that start by themselves if the battery does run out."""
    generator_kw: float
    battery_kw: float
    stored_kwh: float
    """Like the reserve, at the hour's end."""
    reserve_kwh: float


def leftover_l_per_kwh(storage: BatteryModel, generators: tuple[Generator, ...]) -> float:
    """The fuel that a kWh left in the battery will save."""
    return min(map(fleet.l_per_kwh, generators), default=fleet.L_PER_KWH) * storage.efficiency


class Optimiser:
    def __init__(self, problem: Problem, penalties: Penalties | None = None) -> None:
        self._problem, self._penalties = problem, penalties or Penalties()
        storage, generators = problem.storage, problem.generators
        self._modes = modes = commitment_graph(
            generators, _within_quiet_hours(problem), bool(problem.duration_h[0] < 0.9)
        )
        self._lineups: list[int] = modes.lineups.tolist()
        self._curves = [fleet.fuel_curve(generators, lineup) for lineup in self._lineups]
        self._least_kw, self._most_kw = np.array([kw[[0, -1]] for kw, _ in self._curves]).T
        self._reserve_kwh = reserve_kwh(problem, self._lineups)
        is_certain = problem.sky_need_kw.shape[1] == 1
        # With a certain future, every run is asked for.
        self._starters = _clear_of_quiet_hours(problem) * (not is_certain)
        points, self._output_steps = (
            CERTAIN_GRID_POINTS if is_certain else GRID_POINTS,
            OUTPUT_STEPS,
        )
        if len(modes.choice) >= MANY_MODES:
            points, self._output_steps = COARSE_GRID_POINTS, COARSE_OUTPUT_STEPS
        self._lowest_kwh = min(storage.floor_kwh, problem.stored_kwh)
        self._grid_kwh = np.linspace(
            self._lowest_kwh, storage.full_kwh, points if storage.full_kwh else 2
        )
        self._each_start_l = start_costs_l(generators)
        most_idle_l = max(map(fleet.idle_l_per_h, generators), default=0)
        self._blackout_l = self._penalties.blackout_idle_h * most_idle_l
        dull_l, other_l = (
            self._penalties.dull_unserved_l_per_kwh,
            self._penalties.unserved_l_per_kwh,
        )
        self._unserved_l_per_kwh = np.array(
            [other_l] if is_certain else [dull_l] * 2 + [other_l] * 2
        )
        self._known_rescues: dict[int, Rescues] = {}
        self._to_come_l = self._backward()

    def steps(self, fuel_l: float = np.inf) -> Iterator[Step]:
        """The schedule, as far as `fuel_l` lasts."""
        problem, modes = self._problem, self._modes
        stored_kwh, following, before = (
            problem.stored_kwh,
            modes.first,
            running_lineup(problem.mode),
        )
        for hour in range(len(problem.duration_h)):
            asked, asked_kw = self._best(hour, stored_kwh, following, before)
            place, output_kw = self._as_expected(hour, stored_kwh, following, asked, asked_kw)
            fuelled_kw, fuel_l = self._within_fuel(hour, before, place, output_kw, fuel_l)
            lineup, output_kw = (
                (0, 0.0) if fuelled_kw is None else (self._lineups[place], fuelled_kw)
            )
            # Nothing is left to wait for once the generator runs, or the battery is at its floor.
            has_begun = lineup & ~self._lineups[asked] & before
            is_due = lineup != self._lineups[asked] and problem.storage.is_at_floor(stored_kwh)
            if has_begun or is_due or not lineup:
                asked, asked_kw = self._lineups.index(lineup), output_kw
            after_kwh, battery_kw = problem.storage.step(
                stored_kwh, output_kw - problem.need_kw[hour], problem.duration_h[hour]
            )
            stored_kwh, before = float(after_kwh), lineup
            following = modes.following[following[place]]
            yield Step(
                asked=self._lineups[asked],
                asked_kw=min(asked_kw, output_kw),
                lineup=lineup,
                generator_kw=output_kw,
                battery_kw=float(battery_kw),
                stored_kwh=stored_kwh,
                reserve_kwh=float(self._reserve_kwh[hour, place]),
            )

    def _best(
        self, hour: int, stored_kwh: float, following: IntArray, before: int
    ) -> tuple[int, float]:
        """The lineup's place and its output. Later hours are taken to follow a middling one."""
        asked_kw, after_kwh, cost_l = (
            each[0]
            for each in self._options(np.array([hour]), np.array([stored_kwh]), FINE_OUTPUT_STEPS)
        )
        odds, rows = self._problem.sky_odds(hour), self._rows()[:, following]
        middling = (odds[(len(odds) - 1) // 2] + odds[len(odds) // 2]) / 2
        cost_l = cost_l + self._looked_up(self._to_come_l[hour], rows, after_kwh)
        expected_l = np.tensordot(middling, cost_l, 1)[..., 0]
        change_l = self._starts_l(np.array([before]))[0] + IMPOSSIBLE * (following < 0)
        if hour == 0 and self._problem.is_below_floor:
            change_l[0] += NOT_ALLOWED / 2  # run now, attended or not, if any generator may
        else:
            change_l += self._unattended_l(hour, np.array([before]))[0]
        change_l += self._quiet_l(hour)
        if not self._penalties.may_plan_blackouts:
            able_kw = self._most_kw + self._rescues(hour).most_kw
            change_l += EXPECTED_BLACKOUT * (self._lack_kw(hour, stored_kwh) > able_kw + 1e-9)
        # The bars would swallow the differences between outputs, so those are settled first.
        place = int((expected_l.min(axis=1) + change_l).argmin())
        return place, float(asked_kw[place, expected_l[place].argmin(), 0])

    def _as_expected(
        self, hour: int, stored_kwh: float, following: IntArray, asked: int, asked_kw: float
    ) -> tuple[int, float]:
        """The lineup that runs, and its output, if the hour turns out as forecast."""
        problem = self._problem
        need_kw, duration_h = problem.need_kw[hour], problem.duration_h[hour]
        lack_kw = self._lack_kw(hour, stored_kwh)
        rescuers = [
            each
            for each in self._rescues(hour).ladders[asked]
            if following[each] >= 0
            and self._to_come_l[hour][0, following[each], 0] < NOT_ALLOWED / 2
        ]
        place = next(
            (each for each in (asked, *rescuers) if self._most_kw[each] >= lack_kw - 1e-9),
            rescuers[-1] if rescuers else asked,
        )
        useful_kw = need_kw + float(problem.storage.can_take_kw(stored_kwh, duration_h))
        output_kw = max(min(asked_kw, useful_kw), lack_kw)
        return place, float(np.clip(output_kw, self._least_kw[place], self._most_kw[place]))

    def _lack_kw(self, hour: int, stored_kwh: float) -> float:
        """What the battery cannot carry of the expected need."""
        problem = self._problem
        give_kw = problem.storage.can_give_kw(stored_kwh, problem.duration_h[hour])
        return float(problem.need_kw[hour] - give_kw)

    def _within_fuel(
        self, hour: int, before: int, place: int, output_kw: float, fuel_l: float
    ) -> tuple[float | None, float]:
        """The output that the fuel allows, None if not even the least; and the fuel left."""
        (corners_kw, l_per_h), duration_h = self._curves[place], self._problem.duration_h[hour]
        left_l = fuel_l - fleet.start_fuel_l(self._problem.generators, before, self._lineups[place])
        if left_l < l_per_h[0] * duration_h:
            return None, fuel_l
        if left_l < l_per_h[-1] * duration_h:
            output_kw = min(output_kw, float(np.interp(left_l / duration_h, l_per_h, corners_kw)))
        return output_kw, max(
            left_l - duration_h * float(np.interp(output_kw, corners_kw, l_per_h)), 0
        )

    def _backward(self) -> list[FloatArray]:
        """For each hour's end, the least cost to come, by that hour's sky, mode and charge."""
        problem, modes, rows = self._problem, self._modes, self._rows()
        # Every possible change, as the mode that it leaves and the place of the next lineup.
        left, place = np.nonzero(modes.following >= 0)
        firsts, entered = (
            np.searchsorted(left, np.arange(len(modes.choice))),
            modes.following[left, place],
        )
        start_l = self._starts_l(modes.lineups)
        leftover_l = leftover_l_per_kwh(problem.storage, problem.generators) * self._grid_kwh
        to_come_l = [np.tile(-leftover_l, (*rows.shape, 1))]
        at_once = max(1, 48 // len(self._lineups))  # bounds the memory
        for end in range(len(problem.duration_h), 1, -at_once):
            hours = np.arange(end - 1, max(0, end - 1 - at_once), -1)
            _, after_kwh, cost_l = self._options(hours, self._grid_kwh, self._output_steps)
            for hour, after, cost in zip(hours.tolist(), after_kwh, cost_l, strict=True):
                # By sky, the mode that is entered, output and charge.
                total_l = cost[:, modes.choice]
                total_l += self._looked_up(to_come_l[-1], rows, after[:, modes.choice])
                expected_l = problem.sky_odds(hour) @ total_l.reshape(len(rows), -1)
                entered_l = expected_l.reshape(total_l.shape).min(axis=2)
                change_l = start_l + self._quiet_l(hour) + self._unattended_l(hour, modes.lineups)
                changed_l = entered_l[:, entered] + change_l[modes.choice[left], place, None]
                to_come_l.append(np.minimum.reduceat(changed_l, firsts, axis=1))
        return to_come_l[::-1]

    def _options(
        self, hours: IntArray, stored_kwh: FloatArray, output_steps: int
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The outputs to ask for, by hour, lineup, output and charge. Then the charge after each
        and its cost, with the sky as a second axis."""
        problem, storage, penalties = self._problem, self._problem.storage, self._penalties
        duration_h = problem.duration_h[hours, None, None, None, None]
        need_kw = problem.sky_need_kw[hours][..., None, None, None]
        least_kw, most_kw = self._least_kw[:, None, None], self._most_kw[:, None, None]
        asked_kw = np.empty((len(hours), len(self._lineups), output_steps + 1, 1))
        asked_kw[:, :, 1:] = (
            least_kw + (most_kw - least_kw) * np.linspace(0, 1, output_steps)[:, None]
        )
        # Following the load spares the battery's losses.
        asked_kw[:, :, :1] = np.clip(problem.need_kw[hours, None, None, None], least_kw, most_kw)

        lack_kw = need_kw - storage.can_give_kw(stored_kwh, duration_h)
        useful_kw = need_kw + storage.can_take_kw(stored_kwh, duration_h)
        output_kw = np.maximum(np.minimum(asked_kw[:, None], useful_kw), lack_kw)
        output_kw = np.minimum(np.maximum(output_kw, least_kw), most_kw)
        rescued_kw, cost_l = self._running_out(hours, lack_kw[:, :, 0, 0])
        after_kwh = storage.step(stored_kwh, output_kw + rescued_kw - need_kw, duration_h)[0]
        cost_l = cost_l + penalties.under_reserve_l_per_kwh * np.maximum(
            self._reserve_kwh[hours, None, :, None, None] - after_kwh, 0
        )
        for place, curve in enumerate(self._curves[1:], start=1):
            cost_l[:, :, place] += duration_h[:, :, 0] * np.interp(output_kw[:, :, place], *curve)
        return asked_kw, after_kwh, cost_l

    def _running_out(self, hours: IntArray, lack_kw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What generators that start by themselves give, and the cost of that or of a blackout.

        `lack_kw` is what the battery cannot carry, by hour, sky and charge. The results have
        the axes of `_options`.
        """
        problem, ways = self._problem, [self._rescues(hour) for hour in hours.tolist()]
        failing_l = np.array([each.failing_l for each in ways])[:, None]
        least_kw = np.array([each.least_kw for each in ways])[:, None, :, None]
        most_kw = np.array([each.most_kw for each in ways])[:, None, :, None]
        short_kw = lack_kw[:, :, None] - self._most_kw[:, None]
        chance = chance_of_more(-short_kw, problem.surprise_kw[hours, None, None, None])
        rescued_kw = np.minimum(np.maximum(short_kw, least_kw), most_kw) * (short_kw > 0)
        dearest_l = max(map(fleet.l_per_kwh, problem.generators), default=0)
        per_h_l = dearest_l * rescued_kw
        per_h_l += self._unserved_l_per_kwh[:, None, None] * np.maximum(short_kw - most_kw, 0)
        cost_l = failing_l @ chance + problem.duration_h[hours, None, None, None] * per_h_l
        return rescued_kw[:, :, :, None], cost_l[:, :, :, None]

    def _rescues(self, hour: int) -> Rescues:
        if (starters := int(self._starters[hour])) not in self._known_rescues:
            self._known_rescues[starters] = rescues(
                self._problem.generators, tuple(self._lineups), starters, self._blackout_l
            )
        return self._known_rescues[starters]

    def _starts_l(self, before: IntArray) -> FloatArray:
        """From each lineup of `before` to each lineup."""
        started = self._modes.lineups & ~before[:, None]
        bits = started[..., None] >> np.arange(len(self._each_start_l)) & 1
        return np.asarray(bits @ self._each_start_l)

    def _quiet_l(self, hour: int) -> FloatArray:
        return np.asarray(NOT_ALLOWED * (self._modes.lineups & ~self._problem.allowed[hour] > 0))

    def _unattended_l(self, hour: int, before: IntArray) -> FloatArray:
        """From each lineup of `before` to each lineup."""
        switched = (before[:, None] ^ self._modes.lineups) & ~self._problem.switchable[hour]
        return np.asarray(NOBODY_THERE * (switched > 0))

    def _rows(self) -> IntArray:
        """The number of each sky's and mode's row in a table of costs to come."""
        skies = self._problem.sky_need_kw.shape[1]
        return np.arange(skies * len(self._modes.choice)).reshape(skies, -1)

    def _looked_up(self, to_come_l: FloatArray, rows: IntArray, kwh: FloatArray) -> FloatArray:
        """`rows` is shaped like all but the last two axes of `kwh`."""
        points = len(self._grid_kwh)
        position = (kwh - self._lowest_kwh) / max(self._grid_kwh[1] - self._lowest_kwh, 1e-9)
        below = np.minimum(position.astype(np.int64), points - 2)
        flat = below + points * rows[..., None, None]
        low_l = to_come_l.take(flat)
        return np.asarray(low_l + (position - below) * (to_come_l.take(flat + 1) - low_l))


def _clear_of_quiet_hours(problem: Problem) -> IntArray:
    """For each hour, the generators whose minimum run from then on would meet no quiet hour."""
    clear = problem.allowed.copy()
    for place, generator in enumerate(problem.generators):
        for later_h in range(1, generator.min_run_h):
            clear[:-later_h] &= problem.allowed[later_h:] | ~(1 << place)
    return clear


def _within_quiet_hours(problem: Problem) -> Commitment:
    """A run that is under way stops for quiet hours, even before its minimum time."""
    running = running_lineup(problem.mode)
    free_h = int(np.append(running & ~problem.allowed > 0, True).argmax())
    is_barred = running & ~problem.allowed[min(free_h, len(problem.allowed) - 1)]
    return tuple(
        min(hours, free_h + 1) if is_barred >> place & 1 else hours
        for place, hours in enumerate(problem.mode)
    )
