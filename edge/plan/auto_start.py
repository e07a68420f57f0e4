"""What happens when the battery runs out: automatic generators start, or else it goes dark.

A choice is an index into the lineups that the optimiser chooses from.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edge.arrays import FloatArray
from edge.powerhouse import fleet
from edge.powerhouse.fleet import Generators

# A start wears the engine as much as idling this long, and less in a fleet that shares its starts.
# It also steadies the plan from hour to hour. Chosen by replaying training periods.
START_WEAR_H = 0.43
# An auto-start may well be followed by a run that was due anyway, so it bears only half its wear.
AUTO_START_WEAR = 0.5


def start_costs_l(generators: Generators, wear: float = 1.0) -> FloatArray:
    """[generator]: the fuel and the wear of one start."""
    wear_h = wear * START_WEAR_H / (2 if len(generators) > 1 else 1)
    return np.array([each.start_fuel_l + wear_h * fleet.idle_l_per_h(each) for each in generators])


@dataclass(frozen=True)
class AutoStarts:
    """Each field has a row for each choice that may be asked for."""

    fallbacks: list[list[int]]
    """The choices that it can grow into by itself, by rising size."""
    escalation_l: FloatArray
    """[asked, choice]: if this choice falls short, the added cost of the next larger fallback, or
    after the largest, of a blackout."""
    least_kw: FloatArray
    most_kw: FloatArray
    """What the generators that start add, at least and at most."""


@lru_cache(maxsize=32)
def auto_starts(
    generators: Generators, lineups: tuple[int, ...], may_start: int, blackout_l: float
) -> AutoStarts:
    curves = [fleet.fuel_curve(generators, lineup) for lineup in lineups]
    idle_l = [fleet.idle_l_per_h(generator) for generator in generators]
    first_hour_l = start_costs_l(generators, AUTO_START_WEAR) + idle_l
    all_fallbacks, least_kw, most_kw = [], [], []
    escalation_l = np.zeros((len(lineups), len(lineups)))
    for asked, lineup in enumerate(lineups):
        fallbacks = _fallbacks(generators, lineups, lineup, may_start)
        started = [fleet.without(lineups[choice], lineup) for choice in fallbacks]
        costs_l = [sum(first_hour_l[fleet.members(added)]) for added in started]
        # Nothing, each fallback, a blackout: none may cost less than the one before it.
        rising_l = np.maximum.accumulate([0, *costs_l, blackout_l])
        escalation_l[asked, [asked, *fallbacks]] = np.diff(rising_l)
        smallest, largest = (fallbacks[0], fallbacks[-1]) if fallbacks else (asked, asked)
        all_fallbacks.append(fallbacks)
        least_kw.append(curves[smallest].least_kw - curves[asked].least_kw)
        most_kw.append(curves[largest].most_kw - curves[asked].most_kw)
    return AutoStarts(all_fallbacks, escalation_l, np.array(least_kw), np.array(most_kw))


def _fallbacks(
    generators: Generators, lineups: tuple[int, ...], asked: int, may_start: int
) -> list[int]:
    """The choices that add only automatic generators to this lineup, one of each size."""
    largest = asked | (may_start & fleet.automatic_lineup(generators))
    by_size = {
        fleet.fuel_curve(generators, lineup).most_kw: choice
        for choice, lineup in enumerate(lineups)
        if lineup != asked and fleet.is_within(asked, lineup) and fleet.is_within(lineup, largest)
    }
    return [by_size[size_kw] for size_kw in sorted(by_size)]


def chance_of_exceeding(margin_kw: FloatArray, scale_kw: FloatArray) -> FloatArray:
    """That a Laplace-distributed error exceeds the margin."""
    margin_kw = margin_kw + 1e-6  # so that with no error, a margin of exactly 0 is enough
    scales_away = np.minimum(np.abs(margin_kw) / np.maximum(scale_kw, 1e-9), 50)
    tail = 0.5 * np.exp(-scales_away)
    return np.where(margin_kw > 0, tail, 1 - tail)
