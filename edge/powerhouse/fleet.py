"""The generators: which may run together, what they burn, and what each start commits them to.

A lineup is a set of generators that run, as a bit for each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.site.settings import Generator, Site

# Typical of a diesel set, for one whose fuel curve is not given.
IDLE_L_PER_RATED_KWH, L_PER_KWH = 0.033, 0.273
MOST_MODES = 300

Mode = tuple[int, ...]
"""For each generator: 0 if off, or else 1 more than the hours that it must still run."""


def idle_l_per_h(generator: Generator) -> float:
    given = generator.idle_fuel_l_per_h
    return IDLE_L_PER_RATED_KWH * generator.rated_kw if given is None else given


def l_per_kwh(generator: Generator) -> float:
    return L_PER_KWH if generator.fuel_l_per_kwh is None else generator.fuel_l_per_kwh


def least_kw(generator: Generator) -> float:
    return generator.rated_kw * generator.min_load_pct / 100


def members(lineup: int) -> list[int]:
    return [place for place in range(lineup.bit_length()) if lineup >> place & 1]


def lineup_of(mode: Mode) -> int:
    return sum(1 << place for place, hours in enumerate(mode) if hours)


def manual_lineup(generators: tuple[Generator, ...]) -> int:
    return sum(each.is_manual << place for place, each in enumerate(generators))


def as_automatic(site: Site) -> Site:
    generators = always_attended(site).generators
    return replace(site, generators=tuple(replace(each, start="auto") for each in generators))


def always_attended(site: Site) -> Site:
    generators = (replace(each, attended_hours=frozenset(range(24))) for each in site.generators)
    return replace(site, generators=tuple(generators))


def is_allowed(generator: Generator, hour_of_day: int) -> bool:
    return hour_of_day not in generator.quiet_hours


def is_switchable(generator: Generator, hour_of_day: int) -> bool:
    return not generator.is_manual or hour_of_day in generator.attended_hours


@lru_cache(maxsize=16)
def by_hour_of_day(
    generators: tuple[Generator, ...], holds: Callable[[Generator, int], bool]
) -> IntArray:
    """For each local hour, the lineup of the generators for which this holds."""
    lineups = [
        sum(holds(g, hour) << place for place, g in enumerate(generators)) for hour in range(24)
    ]
    return np.array(lineups, dtype=np.int64)


def most_kw(generators: tuple[Generator, ...], lineup: int) -> float:
    return sum(each.rated_kw for place, each in enumerate(generators) if lineup >> place & 1)


def lineup_for(
    generators: tuple[Generator, ...], need_kw: float, running: int = 0, among: int = -1
) -> int:
    """The smallest that can give this, or else all: those `running`, and more from `among`."""
    everyone = (2 ** len(generators) - 1) & (running | among)
    lineups = (c for c in range(1, everyone) if c & running == running and not c & ~everyone)
    able = (lineup for lineup in lineups if most_kw(generators, lineup) >= need_kw)
    return min(able, key=lambda lineup: most_kw(generators, lineup), default=everyone)


def shared_kw(generators: tuple[Generator, ...], lineup: int, total_kw: float) -> list[float]:
    """Each generator's part: all at their minimum, then the thriftiest first."""
    parts_kw = [least_kw(each) * (lineup >> place & 1) for place, each in enumerate(generators)]
    for place in sorted(members(lineup), key=lambda place: l_per_kwh(generators[place])):
        room_kw = generators[place].rated_kw - parts_kw[place]
        parts_kw[place] += min(max(total_kw - sum(parts_kw), 0), room_kw)
    return parts_kw


@lru_cache(maxsize=512)
def fuel_curve(generators: tuple[Generator, ...], lineup: int) -> tuple[FloatArray, FloatArray]:
    """Corners in kW, from the lineup's least to its most, and litres an hour at each."""
    running = sorted((generators[place] for place in members(lineup)), key=l_per_kwh)
    power_kw = [sum(map(least_kw, running))]
    fuel_l = [sum(idle_l_per_h(each) + l_per_kwh(each) * least_kw(each) for each in running)]
    for each in running:
        power_kw.append(power_kw[-1] + each.rated_kw - least_kw(each))
        fuel_l.append(fuel_l[-1] + l_per_kwh(each) * (each.rated_kw - least_kw(each)))
    return np.array(power_kw, dtype=np.float64), np.array(fuel_l, dtype=np.float64)


def start_fuel_l(generators: tuple[Generator, ...], before: int, lineup: int) -> float:
    return sum(generators[place].start_fuel_l for place in members(lineup & ~before))


def timers_after(
    generators: tuple[Generator, ...], mode: Mode, lineup: int, extra_h: int = 0
) -> Mode:
    return tuple(
        (max(hours - 1, 1) if hours else each.min_run_h + extra_h) * (lineup >> place & 1)
        for place, (hours, each) in enumerate(zip(mode, generators, strict=True))
    )


@dataclass(frozen=True)
class Modes:
    """Every mode that can follow the present one."""

    lineups: IntArray
    lineup: IntArray
    """For each mode, its place in `lineups`."""
    following: IntArray
    """By mode and lineup, the next mode; -1 where that would cut a run short."""
    first: IntArray
    """The same from the present mode, for a first hour that may have begun."""
    present: int
    """The lineup that runs now."""


@lru_cache(maxsize=16)
def reachable_modes(generators: tuple[Generator, ...], now: Mode, has_begun: bool) -> Modes:
    """A large fleet runs in fewer lineups, whose members share one timer. That costs some fuel."""
    is_large = math.prod(each.min_run_h + 1 + has_begun for each in generators) > MOST_MODES
    lineups = list(range(2 ** len(generators)))
    if is_large:
        by_size = [1 << p for p in sorted(range(len(now)), key=lambda p: generators[p].rated_kw)]
        lineups = sorted(
            {0, lineup_of(now), *by_size, *accumulate(by_size), *accumulate(by_size[::-1])}
        )

    def after(mode: Mode, lineup: int, extra_h: int = 0) -> Mode | None:
        if any(hours > 1 and not lineup >> place & 1 for place, hours in enumerate(mode)):
            return None
        timers = timers_after(generators, mode, lineup, extra_h)
        return tuple(max(timers) if is_large and hours else hours for hours in timers)

    places: dict[Mode, int] = {}

    def numbered(mode: Mode | None) -> int:
        return -1 if mode is None else places.setdefault(mode, len(places))

    first, following = (
        [numbered(after(now, lineup, has_begun)) for lineup in lineups],
        list[list[int]](),
    )
    while len(following) < len(places):
        mode = list(places)[len(following)]
        following.append([numbered(after(mode, lineup)) for lineup in lineups])
    lineup = [lineups.index(lineup_of(mode)) for mode in places]
    return Modes(
        np.array(lineups), np.array(lineup), np.array(following), np.array(first), lineup_of(now)
    )
