"""Unit commitment: which generators run, and how long their minimum run times still bind them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from edge.arrays import IntArray
from edge.clock import HOUR_S
from edge.powerhouse import fleet
from edge.powerhouse.fleet import Generators
from edge.site.settings import Site

# A fleet with more commitments than this would take too long to plan exactly.
MOST_COMMITMENTS = 300
# A minimum run that reaches only so far into an hour does not claim that hour. By judgement.
GRACE_H = 0.1
BARRED = -1
RUN_NOTHING = 0

Commitment = tuple[int, ...]
"""A timer for each generator: 0 if off, or else 1 more than the hours that it must still run."""


def running_lineup(commitment: Commitment) -> int:
    return fleet.lineup_of(index for index, timer in enumerate(commitment) if timer)


def must_run_lineup(commitment: Commitment) -> int:
    return fleet.lineup_of(index for index, timer in enumerate(commitment) if timer > 1)


def commitment_at(site: Site, started_s: Mapping[int, float], now_s: float) -> Commitment:
    """`started_s` has the start of each generator that runs, by its index."""
    timers = [0] * len(site.generators)
    for index, start_s in started_s.items():
        free_s = min(start_s, now_s) + HOUR_S * site.generators[index].min_run_h
        bound_h = math.ceil((free_s - site.hour_start_s(now_s)) / HOUR_S - GRACE_H)
        timers[index] = 1 + max(bound_h, 0) if free_s > now_s else 1
    return tuple(timers)


def after_hour(
    generators: Generators, commitment: Commitment, lineup: int, extra_h: int = 0
) -> Commitment:
    """Once this lineup has run for an hour. `extra_h` lengthens the minimum run of a new start."""
    timers = [0] * len(generators)
    for index in fleet.members(lineup):
        timer = commitment[index]
        timers[index] = max(timer - 1, 1) if timer else generators[index].min_run_h + extra_h
    return tuple(timers)


@dataclass(frozen=True)
class CommitmentGraph:
    """Every commitment that can follow the present one, numbered from 0, and the ways between.

    A choice is an index into `lineups`, of which the first is RUN_NOTHING.
    """

    lineups: IntArray
    choice: IntArray
    """[commitment]: the choice that runs in it."""
    following: IntArray
    """[commitment, choice]: the next commitment, or BARRED where a run would be cut short."""
    first: IntArray
    """[choice]: the same from the present commitment."""


@lru_cache(maxsize=16)
def commitment_graph(
    generators: Generators, present: Commitment, has_hour_begun: bool
) -> CommitmentGraph:
    """A large fleet runs in fewer lineups, whose members share one timer. That costs some fuel."""
    extra_h = int(has_hour_begun)  # a part of an hour does not count toward a minimum run
    is_large = math.prod(each.min_run_h + 1 + extra_h for each in generators) > MOST_COMMITMENTS
    if is_large:
        lineups = _short_list(generators, running_lineup(present))
    else:
        lineups = fleet.subsets(fleet.whole_fleet(generators))
    numbers: dict[Commitment, int] = {}

    def next_number(commitment: Commitment, lineup: int, extra_h: int = 0) -> int:
        if not fleet.is_within(must_run_lineup(commitment), lineup):
            return BARRED
        timers = after_hour(generators, commitment, lineup, extra_h)
        if is_large:
            timers = tuple(max(timers) if timer else 0 for timer in timers)
        return numbers.setdefault(timers, len(numbers))

    # A breadth-first search: `numbers` grows until every commitment in it has its row.
    first = [next_number(present, lineup, extra_h) for lineup in lineups]
    following: list[list[int]] = []
    while len(following) < len(numbers):
        commitment = list(numbers)[len(following)]
        following.append([next_number(commitment, lineup) for lineup in lineups])
    choice = [lineups.index(running_lineup(commitment)) for commitment in numbers]
    return CommitmentGraph(
        np.array(lineups), np.array(choice), np.array(following), np.array(first)
    )


def _short_list(generators: Generators, running: int) -> list[int]:
    """None, those that run now, each one alone, the smallest few, and the largest few."""
    by_size = sorted(range(len(generators)), key=lambda index: generators[index].rated_kw)
    singles = [fleet.lineup_of([index]) for index in by_size]
    smallest_few, largest_few = accumulate(singles), accumulate(reversed(singles))
    return sorted({0, running, *singles, *smallest_few, *largest_few})
