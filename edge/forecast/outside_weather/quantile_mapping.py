"""Corrects a weather source by how its forecasts compared with the site's own observations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.features.timeline import Timeline

WINDOW_H, RELEARN_DAYS = 44 * 24, 3
LEAST_HOURS = 24
# A correction is half believed after this many hours.
MAPPING_PRIOR_H = 100


@dataclass(frozen=True)
class LearningPeriod:
    """A few days' issues, which share one correction."""

    issues: BoolArray
    past_rows: IntArray
    """The timeline's hours before those days that the correction is learned from."""


def learning_periods(timeline: Timeline, is_usable: BoolArray) -> Iterator[LearningPeriod]:
    starts_s = timeline.issues_s - timeline.issues_s % (RELEARN_DAYS * DAY_S)
    for start_s in np.unique(starts_s):
        end = (start_s - timeline.history.start_s) // HOUR_S
        first = end - WINDOW_H
        yield LearningPeriod(starts_s == start_s, first + np.flatnonzero(is_usable[first:end]))


def quantile_mapped(values: FloatArray, forecast: FloatArray, observed: FloatArray) -> FloatArray:
    """`values` moved from the distribution of `forecast` toward that of `observed`."""
    paired = np.isfinite(forecast + observed)
    count = int(paired.sum())
    if count < LEAST_HOURS:
        return values
    # Equal forecasts, as of cloud in eighths, map to the mean of the observations of their ranks.
    steps, step = np.unique(np.sort(forecast[paired]), return_inverse=True)
    shift = np.bincount(step, np.sort(observed[paired])) / np.bincount(step) - steps
    return values + np.interp(values, steps, shift) * count / (count + MAPPING_PRIOR_H)
