"""The interface of every source of outside weather. Arrays are by issue and lead."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from edge.arrays import FloatArray, IntArray, Tensor
from edge.forecast.ceiling import ceiling
from edge.forecast.features.timeline import Timeline
from edge.forecast.spread import Spread, index_scale
from edge.hourly.forecast import Used
from edge.outside.runs import Runs

# An hour with this much clear-sky power, as a share of capacity, shows the sky in full.
BRIGHT_SHARE = 0.15
# The operator is told that a source of less weight has not proved useful. By judgement.
LEAST_WEIGHT = 0.1
# Beyond the leads at which it is sharp, a run's worth fades with this time constant.
FADING_H = 96.0
# Good outside weather leaves errors like those of the local forecast this many hours ahead.
INFORMED_LEAD_H = 6


@dataclass(frozen=True)
class LocalForecast:
    """What the site's own measurements say, as shares of capacity over the derate factor."""

    mean: FloatArray
    quantiles: FloatArray
    usual: FloatArray
    clear: FloatArray
    spread: Spread
    """For the band of hours that outside weather changes."""

    def anomaly_of(self, share: FloatArray) -> FloatArray:
        """The clear-sky index's departure from usual."""
        return (share - self.usual) / index_scale(self.clear)

    def share_of(self, anomaly: FloatArray) -> FloatArray:
        return np.clip(self.usual + index_scale(self.clear) * anomaly, 0, ceiling(self.clear))


@dataclass(frozen=True)
class SourceForecast:
    anomaly: FloatArray
    """The clear-sky index's departure from usual; 0 where the source says nothing."""
    weight: FloatArray
    """From 0, nothing forecast or nothing of use, to 1."""
    used: tuple[Used, ...]
    """What went into the timeline's last issue."""
    quantiles_around: Callable[[FloatArray], FloatArray] | None = None
    """From a mean to its quantiles. Only a source that was validated in training has this."""


class Source(Protocol):
    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast | None:
        """Each issue uses only what was issued by its `known_s`. None if the source is silent."""


def last_used(kind: str, name: str, issued_s: FloatArray, weight: FloatArray) -> tuple[Used, ...]:
    """The source's part in the last issue, if any. `issued_s` is NaN where it says nothing."""
    if np.isnan(issued_s[-1]).all():
        return ()
    detail = "" if weight[-1].max() >= LEAST_WEIGHT else "has not proved useful here"
    return (Used(kind, name, int(np.nanmax(issued_s[-1])), detail),)


def has_most_of(runs: Runs, columns: Collection[str]) -> bool:
    return 2 * len(set(columns) & set(runs.columns)) > len(columns)


def fading(age_h: FloatArray | Tensor, sharp_for_h: float) -> FloatArray:
    """What a forecast is worth, from 1 to 0, for an hour that lies `age_h` after its run."""
    overdue_h = np.maximum(np.nan_to_num(age_h - sharp_for_h), 0)
    return np.asarray(np.exp(-overdue_h / FADING_H))


def freshness(timeline: Timeline) -> FloatArray:
    """How well the last hour's power shows the sky: 0 in the dark or if missing, 1 by day."""
    last = timeline.issue_rows - 1
    light = np.where(np.isnan(timeline.share[last]), 0, timeline.clear[last])
    return np.minimum(light / BRIGHT_SHARE, 1)[:, None]
