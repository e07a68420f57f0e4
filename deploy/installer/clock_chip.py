"""Gives the clock chip the time that Sunstead trusts. A card's controller has no shell to do it in.

Without this, a chip that was never set would leave the time in doubt after every power cut.
"""

import fcntl
import http.client
import json
import struct
import time
from datetime import datetime
from pathlib import Path

CARDS_PORT = 80
LIMIT_BYTES = 2**20
TOLERANCE_S = 30
RTC_SET_TIME = 0x4024700A


def trusted_time_s() -> float | None:
    page = http.client.HTTPConnection("127.0.0.1", CARDS_PORT, timeout=10)
    try:
        page.request("GET", "/api/status")
        status = json.loads(page.getresponse().read(LIMIT_BYTES))
        is_in_doubt = any(alarm["kind"] == "clock" for alarm in status["alarms"])
        return None if is_in_doubt else datetime.fromisoformat(status["time"]).timestamp()
    except (OSError, http.client.HTTPException, ValueError, LookupError, TypeError):
        return None  # it is starting, or has no site yet


def set_clocks(time_s: float) -> None:
    time.clock_settime(time.CLOCK_REALTIME, time_s)
    year, month, day, hour, minute, second, *_ = time.gmtime(time_s)
    fields = struct.pack("9i", second, minute, hour, day, month - 1, year - 1900, 0, 0, 0)
    with Path("/dev/rtc0").open("rb") as chip:
        fcntl.ioctl(chip, RTC_SET_TIME, fields)


if __name__ == "__main__":
    true_s = trusted_time_s()
    if true_s and abs(true_s - time.time()) > TOLERANCE_S:
        set_clocks(true_s)
