"""Sunstead's own time: the system's while that is credible, and a verdict on it.

Within one boot the monotonic clock is the truth about intervals. Each segment records its anchor,
wall time minus monotonic time, and one true instant dates every reading of that boot.
docs/installer/clock.md gives the rules.
"""

import math
import secrets
import threading
from collections import deque

from edge.clock import DAY_S, Boot, Clock, SystemClock
from edge.site.settings import Site
from edge.store.dating.segments import read_last_run
from edge.store.records import (
    EARLIEST_CREDIBLE_S,
    MISDATED_S,
    ClockSegment,
    LastRun,
    Redating,
    TimeSource,
)

LONGEST_CREDIBLE_ABSENCE_S = 5 * 365 * DAY_S
# A smaller change of the system's anchor is no jump, and begins no new segment.
JUMP_S = 5.0
# A step below this is ordinary upkeep of the system's clock, and is followed.
SMALL_STEP_S = 120.0
# With no clock chip, a system resumes at the time that it last saved.
RESUMED_WITHIN_S = 60.0
GPS_TOLERANCE_S = 10.0
GPS_AGREEING_FIXES = 3

DOUBT = (
    "the time is in doubt, so readings are kept undated and the forecast may be for the wrong "
    "hours; give the time with 'sunstead clock SITE --set TIME', and fit a clock battery or a GPS"
)
JUMPED = (
    "the system's clock jumped by {:+.0f} minutes, and Sunstead keeps its own time; "
    "confirm or correct it with 'sunstead clock SITE --set TIME'"
)


class SiteClock:
    """A `Clock` that any thread may use."""

    def __init__(self, system: Clock) -> None:
        self._system = system
        self._lock = threading.RLock()
        self._redatings: list[Redating] = []
        self._gps_anchors_s: deque[float] = deque(maxlen=GPS_AGREEING_FIXES)
        self._last_trusted_s = float(EARLIEST_CREDIBLE_S)
        boot = system.boot()
        self._boot_id = boot.id if boot else secrets.token_hex(8)
        self.resume(None)

    def resume(self, last: LastRun | None) -> None:
        """Judge the system's clock against what the previous run left."""
        with self._lock:
            now_s = self._system.now_s()
            self._system_anchor_s = now_s - self._system.monotonic_s()
            self._correction_s = 0.0  # what is added to the system's time
            if last and last.trusted_s:
                self._last_trusted_s = last.trusted_s
            credible = self._is_credible(now_s)
            if last and last.segment.boot_id == self._boot_id:
                self._carry_on(last.segment, credible)
                return
            is_believed = credible and not (last and self._lost_time_while_off(last))
            self._begin(TimeSource.SYSTEM if is_believed else TimeSource.DOUBT)
            if last and last.segment.source == TimeSource.OPERATOR and self._is_synchronised():
                self._redate(trusted_too=False)  # the last boot may have ended mistyped

    def now_s(self) -> float:
        return self.stamp()[1]

    def monotonic_s(self) -> float:
        return self._system.monotonic_s()

    def wait(self, event: threading.Event, timeout_s: float) -> bool:
        return self._system.wait(event, timeout_s)

    def boot(self) -> Boot | None:
        return self._system.boot()

    def stamp(self) -> tuple[ClockSegment, float]:
        """The time, and the segment that it belongs to."""
        with self._lock:
            # Bracketing the wall time keeps a pause between the calls from looking like a jump.
            before_s = self._system.monotonic_s()
            now_s = self._system.now_s()
            after_s = self._system.monotonic_s()
            least_anchor_s, most_anchor_s = now_s - after_s, now_s - before_s
            if not least_anchor_s - JUMP_S <= self._system_anchor_s <= most_anchor_s + JUMP_S:
                self._jumped(now_s, (least_anchor_s + most_anchor_s) / 2 - self._system_anchor_s)
            return self._segment, now_s + self._correction_s

    @property
    def trusted(self) -> bool:
        return self.stamp()[0].trusted

    @property
    def problem(self) -> str | None:
        source = self.stamp()[0].source
        if source == TimeSource.OWN:
            return JUMPED.format(-self._correction_s / 60)
        return DOUBT if source == TimeSource.DOUBT else None

    def give(self, anchor_s: float, source: TimeSource) -> None:
        """Take the true time, as its anchor, from a person or a GPS."""
        with self._lock:
            self.stamp()  # to notice a jump first
            change_s = anchor_s - self._system_anchor_s - self._correction_s
            self._correction_s += change_s
            self._begin(source)
            self._redate(trusted_too=abs(change_s) > MISDATED_S)

    def offer_gps(self, time_s: float) -> None:
        """One fix may be garbled, so several have to agree."""
        with self._lock:
            anchor_s = time_s - self.monotonic_s()
            recent_s = self._gps_anchors_s
            recent_s.append(anchor_s)
            are_enough = len(recent_s) == GPS_AGREEING_FIXES
            if not are_enough or max(recent_s) - min(recent_s) > GPS_TOLERANCE_S:
                return
            if self.problem or abs(time_s - self.now_s()) > GPS_TOLERANCE_S:
                self.give(anchor_s, TimeSource.GPS)

    def take_redatings(self) -> list[Redating]:
        with self._lock:
            taken, self._redatings = self._redatings, []
        return taken

    def _is_credible(self, time_s: float) -> bool:
        if self._is_synchronised():
            return True
        has_past = self._last_trusted_s > EARLIEST_CREDIBLE_S
        latest_s = self._last_trusted_s + LONGEST_CREDIBLE_ABSENCE_S if has_past else math.inf
        return self._last_trusted_s - JUMP_S <= time_s <= latest_s

    def _is_synchronised(self) -> bool:
        boot = self.boot()
        return boot is not None and boot.is_synchronised

    def _lost_time_while_off(self, last: LastRun) -> bool:
        boot = self.boot()
        if boot is None or boot.is_synchronised:
            return False
        correction_s = (last.segment.anchor_ms - last.segment.system_anchor_ms) / 1000
        # If the system's clock was wrong before, nothing says whether it has been set since.
        was_wrong = abs(correction_s) > MISDATED_S
        off_for_s = self._system_anchor_s - (last.clock_s - correction_s)
        # A chip with a flat battery leaves the system resuming too, so it must show some time off.
        least_off_s = JUMP_S if boot.has_clock_chip else RESUMED_WITHIN_S
        was_undated = not (last.segment.trusted or boot.has_clock_chip)
        return was_wrong or was_undated or off_for_s < least_off_s

    def _carry_on(self, last: ClockSegment, credible: bool) -> None:
        """The daemon restarted within one boot."""
        was_set = abs(self._system_anchor_s - last.system_anchor_ms / 1000) > JUMP_S
        if was_set and credible:
            self._begin(TimeSource.SYSTEM)
            self._redate(trusted_too=False)
        elif last.trusted:
            correction_s = last.anchor_ms / 1000 - self._system_anchor_s
            self._correction_s = correction_s if abs(correction_s) > JUMP_S else 0
            self._begin(TimeSource.OWN if was_set and self._correction_s else last.source)
        else:
            self._begin(TimeSource.DOUBT)

    def _jumped(self, system_s: float, step_s: float) -> None:
        self._system_anchor_s += step_s
        if not self._segment.trusted:
            # Clocks do not jump to a credible time by themselves: somebody has set it.
            was_set = self._is_credible(system_s) and (
                abs(step_s) > SMALL_STEP_S or self._is_synchronised()
            )
            self._begin(TimeSource.SYSTEM if was_set else TimeSource.DOUBT)
            if was_set:
                self._redate(trusted_too=False)
            return
        self._correction_s -= step_s
        if abs(self._correction_s) <= SMALL_STEP_S or self._is_synchronised():
            self.give(self._system_anchor_s, TimeSource.SYSTEM)
        else:
            self._begin(TimeSource.OWN if abs(step_s) > SMALL_STEP_S else self._segment.source)

    def _begin(self, source: TimeSource) -> None:
        self._segment = ClockSegment(
            secrets.randbits(62),
            source != TimeSource.DOUBT,
            source,
            self._boot_id,
            anchor_ms=round(1000 * (self._system_anchor_s + self._correction_s)),
            system_anchor_ms=round(1000 * self._system_anchor_s),
        )

    def _redate(self, trusted_too: bool) -> None:
        boot = self.boot()
        has_chip = boot is not None and boot.has_clock_chip
        self._redatings.append(
            Redating(self._boot_id, self._segment.anchor_ms, trusted_too, has_chip)
        )


def site_clock(site: Site) -> SiteClock:
    """The time as the daemon keeps it."""
    clock = SiteClock(SystemClock())
    clock.resume(read_last_run(site))
    return clock
