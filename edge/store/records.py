"""The records that go into the store: samples, and the clock segments that date them."""

from dataclasses import dataclass
from enum import IntFlag, StrEnum
from typing import NamedTuple

# A correction above this is an error rather than drift, so earlier readings were misdated too.
MISDATED_S = 600.0
EARLIEST_CREDIBLE_S = 946_684_800  # 2000; a controller with no clock battery starts in 1970


class Quality(IntFlag):
    """What there is to know of a value. The numbers are stored, so they never change."""

    GOOD = 0
    MISSING = 1
    OUT_OF_RANGE = 2
    STUCK = 4
    CURTAILED = 8
    CLOCK_IN_DOUBT = 16
    ASLEEP = 32
    REBASED = 64


UNUSABLE = Quality.MISSING | Quality.OUT_OF_RANGE | Quality.STUCK


class TimeSource(StrEnum):
    """Where a segment's time came from."""

    SYSTEM = "system"
    OWN = "kept"
    """Sunstead's own count, which went on when the system's clock jumped."""
    GPS = "gps"
    OPERATOR = "operator"
    DOUBT = "doubt"
    HAND = "hand"
    """Dated afterwards, with `sunstead clock --segment`."""


@dataclass(frozen=True)
class ClockSegment:
    """A period in which the wall clock did not jump, so one shift can re-date it all."""

    token: int
    """Random, so that it names the segment in backups and on other machines too."""
    trusted: bool
    source: TimeSource = TimeSource.SYSTEM
    boot_id: str = ""
    anchor_ms: int = 0
    """The segment's time minus monotonic time."""
    system_anchor_ms: int = 0
    """The system's time minus monotonic time."""

    def shift_ms_to(self, later: "ClockSegment") -> int:
        """How far a later segment of the same boot shows this one's stamps to be out."""
        shift_ms = later.anchor_ms - self.anchor_ms
        is_drift = self.trusted and abs(shift_ms) <= 1000 * MISDATED_S
        return 0 if is_drift else shift_ms


@dataclass(frozen=True)
class LastRun:
    """What the previous run of the daemon left."""

    segment: ClockSegment
    clock_s: float
    """Its last reading, as it was stamped."""
    trusted_s: float | None
    """The last reading of the latest segment that is trusted."""


class Redating(NamedTuple):
    """A boot's true anchor has become known."""

    boot_id: str
    anchor_ms: int
    trusted_too: bool
    """Whether the segments that have a date already were misdated."""
    has_chip: bool = False
    """Whether a clock chip counted the time between boots."""


class Sample(NamedTuple):
    """One value of one poll. The values of a poll share their `time_s`."""

    time_s: float
    device: str
    quantity: str
    value: float | None
    quality: int = Quality.GOOD
