"""Averages of a timeline's hours as they stand at each issue time."""

from functools import cache

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.features.timeline import Timeline

LONGEST_AVERAGE_H = 45 * 24
# Light worth this share of a bright hour counts as much as the assumption "as usual".
PRIOR_LIGHT = 0.02


def index_average(
    timeline: Timeline, excess: FloatArray, clear: FloatArray, half_life_h: float
) -> FloatArray:
    """Recent excess as a clear-sky index. Bright hours count most, and it fades in the dark."""
    light = np.where(np.isnan(excess), 0, clear)
    total = fading_sum_at_issues(timeline, np.where(light > 0, excess, 0), half_life_h)
    return total / (fading_sum_at_issues(timeline, light, half_life_h) + PRIOR_LIGHT)


def fading_sum_at_issues(timeline: Timeline, values: FloatArray, half_life_h: float) -> FloatArray:
    """For each issue, the earlier hours' values under `fading_weights`."""
    weights, rows = fading_weights(half_life_h), timeline.issue_rows
    sums = np.convolve(values[rows[0] - len(weights) : rows[-1]], weights, mode="valid")
    return np.asarray(sums[rows - rows[0]])


@cache
def fading_weights(half_life_h: float) -> FloatArray:
    """From the last hour backwards. They halve with age, and add up to 1."""
    hours = min(int(8 * half_life_h) + 1, LONGEST_AVERAGE_H)
    weights = 0.5 ** (np.arange(hours) / half_life_h)
    return np.asarray(weights / weights.sum())
