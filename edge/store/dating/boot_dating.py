"""Which segments a given time moves, and how far. docs/installer/clock.md gives the rules.

Earlier boots are judged afresh each time, from the anchors that they were stamped with. So a
mistyped time that moves them leaves nothing behind for the next correction to trip over.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from edge.store.dating.segments import SegmentRow
from edge.store.records import MISDATED_S, Redating, TimeSource

MISDATED_MS = round(1000 * MISDATED_S)
# A system that has only resumed at its saved time seems to have been off for less than this.
LEAST_OFF_MS = 5000

Shifts = dict[int, int]
"""The new `shift_ms` of each segment that is to move, by its id."""


@dataclass(frozen=True)
class LoggedBoot:
    """The segments of one boot. An anchor is wall time minus monotonic time."""

    segments: Sequence[SegmentRow]

    @property
    def id(self) -> str:
        return self.segments[0].boot_id

    @property
    def believed_anchors_ms(self) -> list[int]:
        """Those that it ran under, the latest first. A date given by hand overrules them."""
        if self.is_dated_by_hand:
            return [self.segments[-1].anchor_ms + self.segments[-1].shift_ms]
        return [
            segment.anchor_ms
            for segment in reversed(self.segments)
            if segment.source != TimeSource.DOUBT
        ]

    @property
    def is_dated_by_hand(self) -> bool:
        return any(segment.source == TimeSource.HAND for segment in self.segments)

    @property
    def uptime_ms(self) -> range:
        """From its first reading to its last, by the monotonic clock."""
        logged = [segment for segment in self.segments if segment.logged_ms]
        if not logged:
            return range(0)
        first, last = logged[0], logged[-1]
        return range(first.logged_ms.start - first.anchor_ms, last.logged_ms.stop - last.anchor_ms)

    def shifts(self, anchor_ms: int, trusted_too: bool = True) -> Shifts:
        """What it takes to bring the boot's segments to this anchor."""
        shifts: Shifts = {}
        for segment in reversed(self.segments):
            shift_ms = anchor_ms - segment.anchor_ms
            was_stamped_dated = segment.source not in (TimeSource.DOUBT, TimeSource.HAND)
            if was_stamped_dated and abs(shift_ms) <= MISDATED_MS:
                # Only drift. It adds up over a long boot, so earlier segments are held to this one.
                anchor_ms = segment.anchor_ms
                if segment.shift_ms:
                    shifts[segment.id] = 0
            elif not segment.trusted or (
                trusted_too and abs(shift_ms - segment.shift_ms) > MISDATED_MS
            ):
                shifts[segment.id] = shift_ms
        return shifts


def shifts_for(segments: Sequence[SegmentRow], given: Redating) -> Shifts:
    by_boot = groupby(segments, lambda segment: segment.boot_id)
    boots = [LoggedBoot(list(own)) for _, own in by_boot]
    # Segments that came by stick may lie in between, and so split a boot into several entries.
    indices = [index for index, boot in enumerate(boots) if boot.id == given.boot_id]
    if not indices:
        return {}
    shifts: Shifts = {}
    for index in indices:
        shifts |= boots[index].shifts(given.anchor_ms, given.trusted_too)
    return shifts | _shifts_of_earlier(boots[: indices[-1]], boots[indices[-1]], given)


def _shifts_of_earlier(earlier: list[LoggedBoot], later: LoggedBoot, given: Redating) -> Shifts:
    """Walks back from the boot that was given its time, dating each by the one after it."""
    shifts: Shifts = {}
    later_anchor_ms = given.anchor_ms
    while earlier:
        anchor_ms = _anchor_by_chip(earlier, later, later_anchor_ms) if given.has_chip else None
        if anchor_ms is None:
            anchor_ms = _anchor_by_order(earlier, later_anchor_ms + later.uptime_ms.start)
        boot = earlier.pop()
        if anchor_ms is None:
            continue
        later, later_anchor_ms = boot, anchor_ms
        if not boot.is_dated_by_hand and boot.id != given.boot_id:
            shifts |= boot.shifts(anchor_ms)
    return shifts


def _anchor_by_chip(earlier: list[LoggedBoot], later: LoggedBoot, anchor_ms: int) -> int | None:
    """The last earlier boot's anchor by the clock chip, which ran on between the boots.

    A chip can fail, so it counts only if it leads back to a time that some boot once believed.
    """
    last_anchor_ms = None
    for boot in reversed(earlier):
        between_starts_ms = later.segments[0].system_anchor_ms - boot.segments[-1].system_anchor_ms
        if between_starts_ms - boot.uptime_ms.stop < LEAST_OFF_MS:
            return None
        anchor_ms -= between_starts_ms
        agreeing = [ms for ms in boot.believed_anchors_ms if abs(ms - anchor_ms) <= MISDATED_MS]
        if agreeing:
            return agreeing[0] if last_anchor_ms is None else last_anchor_ms
        if last_anchor_ms is None:
            last_anchor_ms = anchor_ms
        later = boot
    return None


def _anchor_by_order(earlier: list[LoggedBoot], next_began_ms: int) -> int | None:
    """The last earlier boot's latest anchor that puts it between its neighbours in time."""
    boot, anchors_ms = earlier[-1], earlier[-1].believed_anchors_ms
    if len(anchors_ms) < 2:
        return anchors_ms[0] if anchors_ms else None
    before = next((other for other in reversed(earlier[:-1]) if other.believed_anchors_ms), None)
    earliest_ms = min(before.believed_anchors_ms) + before.uptime_ms.stop if before else 0
    uptime_ms = boot.uptime_ms
    for anchor_ms in anchors_ms:
        follows = anchor_ms + uptime_ms.start >= earliest_ms - MISDATED_MS
        if follows and anchor_ms + uptime_ms.stop <= next_began_ms + MISDATED_MS:
            return anchor_ms
    return anchors_ms[0]
