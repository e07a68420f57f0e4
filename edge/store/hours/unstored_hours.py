"""Hours formed in memory while the card refuses their readings."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edge.clock import HOUR_S
from edge.hourly.history import QUANTITIES, History
from edge.site.device_priority import DevicePriority
from edge.site.settings import Site
from edge.store.hours.formed_hour import FormedHour, formed_hour
from edge.store.records import ClockSegment, Sample

MOST_HOURS = 365 * 24

Stamped = list[tuple[ClockSegment, Sample]]


class UnstoredHour(NamedTuple):
    segment: ClockSegment
    """The one in which it began."""
    first_ms: int
    last_ms: int
    """The stamps of its first and last readings there."""
    shift_ms: int
    """The segment's correction when the hour was formed. `start_s` includes it."""
    start_s: int
    formed: FormedHour

    def start_by_s(self, present: ClockSegment) -> int:
        """After the corrections since, to the nearest hour."""
        moved_s = (self.segment.shift_ms_to(present) - self.shift_ms) / 1000
        return self.start_s + HOUR_S * round(moved_s / HOUR_S)

    def began_by(self, segment: ClockSegment, sample: Sample) -> bool:
        """Whether its first reading came no later than this one."""
        return self.first_ms - self.segment.anchor_ms <= _stamp_ms(sample) - segment.anchor_ms


@dataclass(frozen=True)
class UnstoredHours:
    hours: list[UnstoredHour] = field(default_factory=list)
    """In the order in which they happened, whatever their dates."""
    first_readings: Stamped = field(default_factory=list)
    """Of the first hour, whose beginning may be on the card already."""
    until_ms: int | None = None
    """The end of the last hour by the monotonic clock, which no correction moves."""

    def with_ended_hours(
        self, site: Site, waiting: Stamped, present: ClockSegment, now_s: float
    ) -> "UnstoredHours":
        """These, and the hours since that `waiting` gives, by the present segment's clock."""
        since_s, until_s = -math.inf, site.hour_start_s(now_s)
        if self.until_ms is not None:
            since_s = site.hour_start_s((self.until_ms + present.anchor_ms) / 1000)
        by_hour: dict[int, Stamped] = defaultdict(list)
        for segment, sample in waiting:
            time_s = _dated_s(segment, sample, present)
            if since_s <= time_s < until_s:
                by_hour[site.hour_start_s(time_s)].append((segment, sample))
        if not by_hour:
            return self
        new = [_hour(site, start_s, readings, present) for start_s, readings in by_hour.items()]
        return UnstoredHours(
            [*self.hours, *new][-MOST_HOURS:],
            self.first_readings or by_hour[new[0].start_s],
            1000 * until_s - present.anchor_ms,
        )

    def without_readings(self, waiting: Stamped) -> list[UnstoredHour]:
        """Those that cannot be formed again, as memory had no room for all their readings."""
        return [hour for hour in self.hours[1:] if not waiting or hour.began_by(*waiting[0])]

    def history(self, present: ClockSegment) -> History:
        if not (self.hours and present.trusted):
            return History()
        hours = self.hours[::-1]  # of two with one date, the first to be formed is the more whole
        columns = {
            name: np.array([hour.formed.columns.get(name, np.nan) for hour in hours])
            for name in QUANTITIES
            if any(name in hour.formed.columns for hour in hours)
        }
        return History.from_rows(np.array([hour.start_by_s(present) for hour in hours]), columns)


def _hour(site: Site, start_s: int, readings: Stamped, present: ClockSegment) -> UnstoredHour:
    first, _ = readings[0]
    stamps_ms = [_stamp_ms(sample) for segment, sample in readings if segment == first]
    dated = (each._replace(time_s=_dated_s(segment, each, present)) for segment, each in readings)
    formed = formed_hour(site, start_s, dated, DevicePriority(site))
    shift_ms = first.shift_ms_to(present)
    return UnstoredHour(first, min(stamps_ms), max(stamps_ms), shift_ms, start_s, formed)


def _dated_s(segment: ClockSegment, sample: Sample, present: ClockSegment) -> float:
    return sample.time_s + segment.shift_ms_to(present) / 1000


def _stamp_ms(sample: Sample) -> int:
    return math.floor(1000 * sample.time_s)
