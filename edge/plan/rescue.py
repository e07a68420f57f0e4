"""What happens when the battery runs out: automatic generators start, or else it goes dark."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edge.arrays import FloatArray
from edge.powerhouse import fleet
from edge.site.settings import Generator

# A start wears the engine as much as idling this long, and less in a fleet that shares its starts.
# It also steadies the plan from hour to hour.
START_WEAR_H = 0.43
# A rescue may well be followed by a run that was due anyway, so it bears only half its wear.
RESCUE_WEAR = 0.5


def start_costs_l(generators: tuple[Generator, ...], wear: float = 1.0) -> FloatArray:
    wear_h = wear * START_WEAR_H / min(max(len(generators), 1), 2)
    return np.array([each.start_fuel_l + wear_h * fleet.idle_l_per_h(each) for each in generators])


@dataclass(frozen=True)
class Rescues:
    """Arrays have a row for each lineup that was asked for."""

    ladders: list[list[int]]
    """The places of the lineups that it can grow into by itself, by rising size."""
    failing_l: FloatArray
    """With a column for each lineup: what it costs to go one up if that one falls short."""
    least_kw: FloatArray
    most_kw: FloatArray
    """What the generators that start add, at least and at most."""


@lru_cache(maxsize=32)
def rescues(
    generators: tuple[Generator, ...], lineups: tuple[int, ...], allowed: int, blackout_l: float
) -> Rescues:
    starters = allowed & ~fleet.manual_lineup(generators)
    least_kw, most_kw = np.array([fleet.fuel_curve(generators, c)[0][[0, -1]] for c in lineups]).T
    hour_l = start_costs_l(generators, RESCUE_WEAR) + list(map(fleet.idle_l_per_h, generators))
    ladders, failing_l = [], np.zeros((len(lineups), len(lineups)))
    for place, lineup in enumerate(lineups):
        by_size = {
            most_kw[number]: number
            for number, other in enumerate(lineups)
            if other != lineup and other & lineup == lineup and not other & ~lineup & ~starters
        }
        ladder = [by_size[size] for size in sorted(by_size)]
        costs_l = [
            sum(hour_l[g] for g in fleet.members(lineups[each] & ~lineup)) for each in ladder
        ]
        rising_l = np.maximum.accumulate([0, *costs_l, blackout_l])
        failing_l[place, [place, *ladder]] = np.diff(rising_l)
        ladders.append(ladder)
    first, last = ([(each or [p])[end] for p, each in enumerate(ladders)] for end in (0, -1))
    return Rescues(ladders, failing_l, least_kw[first] - least_kw, most_kw[last] - most_kw)


def chance_of_more(margin_kw: FloatArray, surprise_kw: FloatArray) -> FloatArray:
    """That a Laplace-distributed error exceeds the margin."""
    margin_kw = margin_kw + 1e-6
    tail = 0.5 * np.exp(-np.minimum(np.abs(margin_kw) / np.maximum(surprise_kw, 1e-9), 50))
    return np.where(margin_kw > 0, tail, 1 - tail)
