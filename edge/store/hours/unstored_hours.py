"""Hours formed in memory while the card refuses their readings."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from edge.clock import DAY_S, HOUR_S
from edge.hourly.history import History
from edge.site.device_priority import DevicePriority
from edge.site.settings import Site
from edge.store.hours.hourly_means import form_hour
from edge.store.records import ClockSegment, Sample

KEPT_S = 365 * DAY_S


def with_ended_hours(
    site: Site, earlier: History, waiting: Iterable[tuple[ClockSegment, Sample]], now_s: float
) -> History:
    """`earlier`, and the hours since that the dated readings among `waiting` give."""
    since_s, until_s = earlier.end_s, site.hour_start_s(now_s)
    by_hour: dict[int, list[Sample]] = defaultdict(list)
    for segment, sample in waiting:
        is_new = segment.trusted and since_s <= sample.time_s < until_s
        if is_new and sample.device not in site.neighbours:
            by_hour[site.hour_start_s(sample.time_s)].append(sample)
    for start_s, samples in by_hour.items():
        values = form_hour(start_s, samples, DevicePriority(site)).values
        columns = {name: np.array([value]) for name, value in values.items() if value is not None}
        earlier = earlier.overlaid(History(start_s, 1, columns))
    return earlier.clipped(since_s=until_s - KEPT_S + HOUR_S) if by_hour else earlier
