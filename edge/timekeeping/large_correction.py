"""What giving a time would do, so that a large correction can ask first."""

from dataclasses import dataclass

from edge.clock import Clock
from edge.site.settings import Site
from edge.store.dating.boot_dating import shifts_for
from edge.store.dating.segments import count_hours, read_segments
from edge.store.records import MISDATED_S, Redating, TimeSource


@dataclass(frozen=True)
class LargeCorrection:
    change_s: float
    moved_hours: int

    @property
    def days_hours_minutes(self) -> tuple[int, int, int]:
        hours, minutes = divmod(round(abs(self.change_s) / 60), 60)
        days, hours = divmod(hours, 24)
        return days, hours, minutes


def large_correction(site: Site, clock: Clock, true_s: float) -> LargeCorrection | None:
    """None if there is nothing to ask: the change is small, or it is the clock's first setting."""
    change_s, segments, boot = true_s - clock.now_s(), read_segments(site), clock.boot()
    if abs(change_s) <= MISDATED_S or not segments or not segments[-1].trusted:
        return None
    latest = segments[-1]
    if boot and boot.id != latest.boot_id:
        return None  # nothing has been logged in this boot
    anchor_ms = round(1000 * (true_s - clock.monotonic_s()))
    has_chip = boot is not None and boot.has_clock_chip
    given = Redating(latest.boot_id, anchor_ms, trusted_too=True, has_chip=has_chip)
    shifts = shifts_for(segments, given)
    moved_hours = count_hours(site, {segment.token for segment in segments if segment.id in shifts})
    if not moved_hours and latest.source not in (TimeSource.OPERATOR, TimeSource.GPS):
        return None
    return LargeCorrection(change_s, moved_hours)
