"""Forms hourly means from readings at any step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from trainer.importing.options import STAMP_AT
from trainer.importing.rows.sampling import usual_step_s

# An hour has a mean only if readings cover this share of it.
LEAST_COVER = 0.75
# Sunlight does not hold one value for as long as the night's 0, or a full battery, does.
LONGEST_HOLD_S, LONGEST_SOLAR_HOLD_S = 48 * HOUR_S, 8 * HOUR_S
# A new step must last for half as many rows as this, or it is only a period with gaps.
STEP_WINDOW = 49
# A gap of up to so many steps is a late reading, and not a missing one.
JITTER = 1.4
LONGEST_STEP_S = 1.05 * HOUR_S
# A counter that rises so many times faster than usual has jumped.
JUMP_FACTOR = 30
# Rows at a time, to save memory.
AT_ONCE = 200_000


@dataclass(frozen=True)
class Grid:
    start_s: int
    hours: int
    least_cover: float = LEAST_COVER


class Intervals(NamedTuple):
    """None is longer than an hour."""

    start_s: FloatArray
    length_s: FloatArray


def intervals(times_s: FloatArray, stamp: str) -> Intervals:
    """The time that each reading stands for. A logger's step may change."""
    gaps_s, step_s = np.diff(times_s), np.full(len(times_s), usual_step_s(times_s))
    if (np.abs(gaps_s - step_s[0]) > 0.2 * step_s[0]).sum() > STEP_WINDOW / 2:
        nearby = pd.Series(np.append(gaps_s, gaps_s[-1])).rolling(STEP_WINDOW, 1, center=True)
        step_s = nearby.quantile(0.5, interpolation="lower").to_numpy()
    gap_s = np.append(np.inf, gaps_s) if stamp == "end" else np.append(gaps_s, np.inf)
    length_s = np.minimum(np.where(gap_s <= JITTER * step_s, gap_s, step_s), HOUR_S)
    return Intervals(times_s - STAMP_AT[stamp] * length_s, length_s)


def is_hourly_mean(times_s: FloatArray) -> BoolArray:
    """Among states, rows on the hour that follow each other are older hours, kept as means."""
    on_the_hour = np.pad(times_s % HOUR_S == 0, 1)
    return np.asarray(on_the_hour[1:-1] & (on_the_hour[:-2] | on_the_hour[2:]))


def held_intervals(
    times_s: FloatArray, longest_s: FloatArray, until_s: float
) -> tuple[Intervals, IntArray]:
    """States that hold until the next, cut into pieces; and the index of each piece's state."""
    held_s = np.diff(times_s, append=until_s)
    held_s = np.where(held_s > longest_s, HOUR_S, held_s)
    pieces = np.maximum(np.ceil(held_s / HOUR_S), 1).astype(np.int64)
    state = np.repeat(np.arange(len(times_s)), pieces)
    first_piece = np.cumsum(pieces) - pieces
    since_s = HOUR_S * (np.arange(len(state)) - first_piece[state])
    return Intervals(times_s[state] + since_s, np.minimum(held_s[state] - since_s, HOUR_S)), state


def hourly_mean(grid: Grid, periods: Intervals, values: FloatArray) -> FloatArray:
    """Weighted by time. Each interval lies in one hour or two, and is shared between them."""
    start_s, length_s = periods
    total, cover_s = np.zeros((2, grid.hours + 1))
    for first in range(0, len(values), AT_ONCE):
        known = first + np.flatnonzero(np.isfinite(values[first : first + AT_ONCE]))
        since_s = start_s[known] - grid.start_s
        hour = (since_s // HOUR_S).astype(np.int64)
        first_s = np.minimum(length_s[known], (hour + 1) * HOUR_S - since_s)
        for into, part_s in ((hour, first_s), (hour + 1, length_s[known] - first_s)):
            total += np.bincount(into, part_s * values[known], grid.hours + 1)
            cover_s += np.bincount(into, part_s, grid.hours + 1)
    return (total / np.where(cover_s >= grid.least_cover * HOUR_S, cover_s, np.nan))[:-1]


def hourly_direction(
    grid: Grid, periods: Intervals, degrees: FloatArray, speeds: FloatArray | None
) -> FloatArray:
    """The direction of the wind's mean vector."""
    weight = 1.0 if speeds is None else np.fmax(speeds, 0.01)
    east = hourly_mean(grid, periods, weight * np.sin(np.radians(degrees)))
    north = hourly_mean(grid, periods, weight * np.cos(np.radians(degrees)))
    mean_deg = np.round(np.degrees(np.arctan2(east, north)), 6) % 360
    mean_deg[np.hypot(east, north) < 1e-9] = np.nan
    # Stations write north as 360 and calm as 0, which is worth keeping.
    return np.where(hourly_mean(grid, periods, degrees) == 360, 360.0, mean_deg)


def counter_rates(times_s: FloatArray, counts: FloatArray) -> tuple[Intervals, FloatArray, int]:
    """The intervals between readings, the amount per hour in each, and the count of resets."""
    known = np.isfinite(counts)
    times_s, counts = times_s[known], counts[known]
    # A counter that shows 0 and then carries on has only dropped out.
    nonzero = pd.Series(np.where(counts == 0, np.nan, counts))
    is_dropout = (counts == 0) & (nonzero.bfill() >= nonzero.ffill()).to_numpy()
    times_s, counts = times_s[~is_dropout], counts[~is_dropout]
    # A counter that stood still through a gap tells of every hour in it.
    still = np.flatnonzero((np.diff(times_s) > HOUR_S) & (np.diff(counts) == 0))
    if len(still):
        extra_s = np.concatenate(
            [np.arange(times_s[i] + HOUR_S, times_s[i + 1], HOUR_S) for i in still]
        )
        at = np.searchsorted(times_s, extra_s)
        times_s, counts = np.insert(times_s, at, extra_s), np.insert(counts, at, counts[at])
    length_s = np.diff(times_s)
    rates = np.diff(counts) * HOUR_S / length_s
    usual = np.quantile(rates[rates > 0], 0.9, method="lower") if (rates > 0).any() else 0
    is_break = (rates < 0) | (rates > JUMP_FACTOR * usual)
    rates[is_break | (length_s > LONGEST_STEP_S)] = np.nan
    return Intervals(times_s[:-1], np.minimum(length_s, HOUR_S)), rates, int(is_break.sum())
