"""The one source of time. Instants are Unix seconds everywhere."""

import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

HOUR_S = 3600
DAY_S = 24 * HOUR_S


@dataclass(frozen=True)
class Boot:
    """One run of the operating system, at whose start the monotonic clock was 0."""

    id: str
    has_clock_chip: bool
    is_synchronised: bool


class Clock(Protocol):
    def now_s(self) -> float:
        """Wall time, which may jump."""

    def monotonic_s(self) -> float:
        """Time for intervals, which never jumps."""

    def wait(self, event: threading.Event, timeout_s: float) -> bool:
        """Sleep until `event` is set (True) or `timeout_s` of this clock's time has passed."""

    def boot(self) -> Boot | None:
        """None where nothing is known of it."""


class SystemClock:
    def now_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        # Unlike time.monotonic, this also counts a laptop's sleep.
        name = "CLOCK_MONOTONIC" if sys.platform == "darwin" else "CLOCK_BOOTTIME"
        if hasattr(time, name):
            return time.clock_gettime(getattr(time, name))
        return time.monotonic()

    def boot(self) -> Boot | None:
        try:
            boot_id = Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip()
        except OSError:
            return None
        synchronised = Path("/run/systemd/timesync/synchronized").exists()
        return Boot(boot_id, Path("/sys/class/rtc/rtc0").exists(), synchronised)

    def wait(self, event: threading.Event, timeout_s: float) -> bool:
        return event.wait(timeout_s)
