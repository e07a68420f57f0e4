"""The generators: sets of them, what each set can give, and what it burns.

A lineup is a set of generators, held as an integer with a bit for each, as the Modbus registers
hold it. `|` and `&` work as they do for Python's sets, and 0 is the empty one. For everything else
use the helpers here.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.site.settings import Generator, Site, total_rated_kw

# For a generator whose fuel curve is not given: the intercept and slope of the 50 kW set in HOMER
# Pro's manual, under "Generator Fuel Curve Intercept Coefficient".
IDLE_L_PER_RATED_KWH, L_PER_KWH = 0.033, 0.273
# A meter that shows less than this share of a generator's rating shows noise, not a run. A round
# figure, by judgement.
RUNNING_SHARE = 0.03

Generators = tuple[Generator, ...]
Lineups = TypeVar("Lineups", int, IntArray)


class FuelCurve(NamedTuple):
    """The corners of a piecewise linear curve, from a lineup's least output to its most."""

    output_kw: FloatArray
    l_per_h: FloatArray

    @property
    def least_kw(self) -> float:
        return float(self.output_kw[0])

    @property
    def most_kw(self) -> float:
        return float(self.output_kw[-1])

    def limited_kw(self, wanted_kw: float) -> float:
        return float(min(max(wanted_kw, self.least_kw), self.most_kw))

    def burn_l_per_h(self, output_kw: float) -> float:
        return float(np.interp(output_kw, self.output_kw, self.l_per_h))


def lineup_of(indices: Iterable[int]) -> int:
    return sum(1 << index for index in indices)


def lineup_where(generators: Generators, test: Callable[[Generator], bool]) -> int:
    return lineup_of(index for index, generator in enumerate(generators) if test(generator))


def whole_fleet(generators: Generators) -> int:
    return lineup_of(range(len(generators)))


def manual_lineup(generators: Generators) -> int:
    return lineup_where(generators, lambda generator: generator.is_manual)


def automatic_lineup(generators: Generators) -> int:
    return lineup_where(generators, lambda generator: not generator.is_manual)


def includes(lineup: int, index: int) -> bool:
    return bool(lineup >> index & 1)


def members(lineup: int) -> list[int]:
    """The indices of its generators in `Site.generators`."""
    return [index for index in range(lineup.bit_length()) if includes(lineup, index)]


def generators_in(generators: Generators, lineup: int) -> list[Generator]:
    return [generator for index, generator in enumerate(generators) if includes(lineup, index)]


def without(lineup: Lineups, others: Lineups | int) -> Lineups:
    return lineup & ~others


def switched(before: Lineups, after: Lineups) -> Lineups:
    """The generators that start or stop between two lineups."""
    return before ^ after


def is_within(lineup: int, larger: int) -> bool:
    return not without(lineup, larger)


def subsets(lineup: int) -> list[int]:
    """Every lineup within this one, from the empty one to itself."""
    return [subset for subset in range(lineup + 1) if is_within(subset, lineup)]


def as_flags(generators: Generators, lineups: IntArray) -> BoolArray:
    """Adds a last axis that tells for each generator whether it is in the lineup."""
    return np.asarray(lineups[..., None] >> np.arange(len(generators)) & 1, dtype=np.bool_)


def from_flags(flags: BoolArray) -> IntArray:
    """The inverse of `as_flags`."""
    return np.asarray((flags << np.arange(flags.shape[-1])).sum(axis=-1))


def idle_l_per_h(generator: Generator) -> float:
    given = generator.idle_fuel_l_per_h
    return IDLE_L_PER_RATED_KWH * generator.rated_kw if given is None else given


def l_per_kwh(generator: Generator) -> float:
    return L_PER_KWH if generator.fuel_l_per_kwh is None else generator.fuel_l_per_kwh


def least_kw(generator: Generator) -> float:
    return generator.rated_kw * generator.min_load_pct / 100


def most_kw(generators: Generators, lineup: int) -> float:
    return total_rated_kw(generators_in(generators, lineup))


def smallest_lineup(
    generators: Generators, wanted_kw: float, running: int = 0, among: int | None = None
) -> int:
    """The least rated that can give this power, or else the largest.

    It keeps those `running`, and adds more from `among`, which is by default the whole fleet.
    """
    largest = whole_fleet(generators) if among is None else running | among
    able = (
        lineup
        for lineup in subsets(largest)
        if lineup and is_within(running, lineup) and most_kw(generators, lineup) >= wanted_kw
    )
    return min(able, key=lambda lineup: most_kw(generators, lineup), default=largest)


def shared_kw(generators: Generators, lineup: int, total_kw: float) -> list[float]:
    """Each generator's part, in merit order: all at their minimum, then the thriftiest first."""
    parts_kw = [
        least_kw(generator) if includes(lineup, index) else 0.0
        for index, generator in enumerate(generators)
    ]
    for index in sorted(members(lineup), key=lambda index: l_per_kwh(generators[index])):
        room_kw = generators[index].rated_kw - parts_kw[index]
        parts_kw[index] += min(max(total_kw - sum(parts_kw), 0), room_kw)
    return parts_kw


@lru_cache(maxsize=512)
def fuel_curve(generators: Generators, lineup: int) -> FuelCurve:
    """Each generator follows HOMER's linear fuel curve, and they load up as in `shared_kw`."""
    running = sorted(generators_in(generators, lineup), key=l_per_kwh)
    output_kw = [sum(map(least_kw, running))]
    l_per_h = [sum(idle_l_per_h(each) + l_per_kwh(each) * least_kw(each) for each in running)]
    for generator in running:
        rated_kw, minimum_kw = generator.rated_kw, least_kw(generator)
        output_kw.append(output_kw[-1] + rated_kw - minimum_kw)
        l_per_h.append(l_per_h[-1] + l_per_kwh(generator) * (rated_kw - minimum_kw))
    return FuelCurve(np.array(output_kw, dtype=np.float64), np.array(l_per_h, dtype=np.float64))


def start_fuel_l(generators: Generators, before: int, lineup: int) -> float:
    started = generators_in(generators, without(lineup, before))
    return sum(generator.start_fuel_l for generator in started)


@lru_cache(maxsize=16)
def allowed_by_hour(generators: Generators) -> IntArray:
    """For each local hour of the day, the lineup of those outside their quiet hours."""
    return _by_hour(generators, lambda generator, hour: hour not in generator.quiet_hours)


@lru_cache(maxsize=16)
def switchable_by_hour(generators: Generators) -> IntArray:
    """For each local hour of the day, the lineup of those that can be started or stopped."""
    return _by_hour(
        generators, lambda each, hour: not each.is_manual or hour in each.attended_hours
    )


def _by_hour(generators: Generators, test: Callable[[Generator, int], bool]) -> IntArray:
    flags = [[test(generator, hour) for generator in generators] for hour in range(24)]
    return from_flags(np.array(flags, dtype=np.bool_))


def as_automatic(site: Site) -> Site:
    all_day = frozenset(range(24))
    generators = (replace(each, start="auto", attended_hours=all_day) for each in site.generators)
    return replace(site, generators=tuple(generators))
