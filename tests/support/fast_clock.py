"""A clock for a daemon that is to live through hours in seconds."""

import time


class FastClock:
    """Starts at a chosen instant and runs `speed` times faster than real time."""

    def __init__(self, start_s, speed=1.0):
        self._start_s = start_s
        self._speed = speed
        self._origin_s = time.monotonic()

    def now_s(self):
        return self._start_s + self.monotonic_s()

    def monotonic_s(self):
        return (time.monotonic() - self._origin_s) * self._speed

    def wait(self, event, timeout_s):
        return event.wait(timeout_s / self._speed)

    def boot(self):
        return None
