"""Hours formed in memory while the card refuses their readings."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edge.clock import DAY_S, HOUR_S
from edge.hourly.history import History
from edge.site.device_priority import DevicePriority
from edge.site.settings import Site
from edge.store.hours.hourly_means import form_hour
from edge.store.records import ClockSegment, Sample

RETENTION_S = 365 * DAY_S


class HourOrigin(NamedTuple):
    """The segment in which an hour began, and the stamps of its first and last readings there."""

    segment_token: int
    first_ms: int
    last_ms: int


@dataclass(frozen=True)
class UnstoredHours:
    history: History = field(default_factory=History)
    origins: dict[int, HourOrigin] = field(default_factory=dict)
    """By the hour's start."""

    def with_ended_hours(
        self, site: Site, waiting: Iterable[tuple[ClockSegment, Sample]], now_s: float
    ) -> "UnstoredHours":
        """These, and the hours since that the dated readings among `waiting` give."""
        since_s, until_s = self.history.end_s, site.hour_start_s(now_s)
        by_hour: dict[int, list[tuple[ClockSegment, Sample]]] = defaultdict(list)
        for segment, sample in waiting:
            is_new = segment.trusted and since_s <= sample.time_s < until_s
            if is_new and sample.device not in site.neighbours:
                by_hour[site.hour_start_s(sample.time_s)].append((segment, sample))
        if not by_hour:
            return self
        history, origins = self.history, dict(self.origins)
        for start_s, pairs in by_hour.items():
            hour = form_hour(start_s, (sample for _, sample in pairs), DevicePriority(site))
            columns = {name: np.array([value]) for name, value in hour.known_values.items()}
            history = history.overlaid(History(start_s, 1, columns))
            origins[start_s] = _origin(pairs)
        oldest_s = until_s - RETENTION_S + HOUR_S
        origins = {start_s: origin for start_s, origin in origins.items() if start_s >= oldest_s}
        return UnstoredHours(history.clipped(since_s=oldest_s), origins)

    def known_values(self, start_s: int) -> dict[str, float]:
        index = (start_s - self.history.start_s) // HOUR_S
        values = {name: float(column[index]) for name, column in self.history.columns.items()}
        return {name: value for name, value in values.items() if math.isfinite(value)}


def _origin(pairs: list[tuple[ClockSegment, Sample]]) -> HourOrigin:
    first, _ = pairs[0]
    stamps_ms = [math.floor(1000 * sample.time_s) for segment, sample in pairs if segment == first]
    return HourOrigin(first.token, min(stamps_ms), max(stamps_ms))
