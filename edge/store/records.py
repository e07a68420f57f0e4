"""What the store keeps of a reading."""

from dataclasses import dataclass
from enum import IntFlag, StrEnum
from typing import NamedTuple

# A correction above this is an error rather than drift, so earlier readings were misdated too.
MISDATED_S = 600.0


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


class Source(StrEnum):
    """Where a segment's time came from."""

    SYSTEM = "system"
    KEPT = "kept"
    GPS = "gps"
    OPERATOR = "operator"
    DOUBT = "doubt"
    HAND = "hand"
    """Dated afterwards, with `sunstead clock --stretch`."""


@dataclass(frozen=True)
class ClockSegment:
    """A stretch of time in which the wall clock did not jump, so one shift can re-date it all."""

    token: int
    trusted: bool
    source: Source = Source.SYSTEM
    boot_id: str = ""
    anchor_ms: int = 0
    """The segment's time minus monotonic time."""
    system_anchor_ms: int = 0


@dataclass(frozen=True)
class LastRun:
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


class Sample(NamedTuple):
    """One value of one poll. The values of a poll share their `time_s`."""

    time_s: float
    device: str
    quantity: str
    value: float | None
    quality: int = Quality.GOOD
