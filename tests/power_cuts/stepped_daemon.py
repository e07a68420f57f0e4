"""`sunstead run` with a simulated inverter, on a clock that this machine's load cannot move."""

import itertools
import math
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import edge.daemon.service
from edge.cli import root
from firmware_bridge.simulators.serve import simulate
from tests.power_cuts.bench import Bench
from tests.power_cuts.mounts import wait_until


class SteppedClock:
    """Moves only when told to, and only once every thread that uses it is asleep."""

    def __init__(self, start_s: float) -> None:
        self._start_s, self._passed_s = start_s, 0.0
        self._wakes_at_s: dict[threading.Thread, float] = {}

    def now_s(self) -> float:
        return self._start_s + self._passed_s

    def monotonic_s(self) -> float:
        return self._passed_s

    def boot(self) -> None:
        return None

    def wait(self, event: threading.Event, timeout_s: float) -> bool:
        thread = threading.current_thread()
        self._wakes_at_s[thread] = self._passed_s + timeout_s
        while self._passed_s < self._wakes_at_s[thread] and not event.wait(0.02):
            pass
        self._wakes_at_s[thread] = -math.inf
        return event.is_set()

    def advance(self, step_s: float) -> None:
        self._passed_s += step_s
        self.settle()

    def settle(self) -> None:
        wait_until(self._is_all_asleep, "a thread of the daemon hangs")

    def _is_all_asleep(self) -> bool:
        sleepers = self._wakes_at_s.copy().items()
        return all(at_s > self._passed_s for thread, at_s in sleepers if thread.is_alive())


def run_daemon_while(bench: Bench, clock: SteppedClock, visit: Callable[[str], None]) -> None:
    """Start it, call `visit` with its address, and stop it. This takes over standard output."""
    # The energy counter numbers the polls, so a doubled one shows.
    energy_wh = itertools.count(round(clock.now_s() - bench.start_s) + 1)

    def inverter() -> dict[str, float]:
        poll = next(energy_wh)
        return {"power_kw": 5 + poll % 7 / 10, "energy_kwh": poll / 1000}

    def visit_and_stop() -> None:
        with os.fdopen(reading_end) as output:
            url = output.readline().strip()
        if url:
            try:
                clock.settle()
                visit(url.rstrip("/"))
            finally:
                os.kill(os.getpid(), signal.SIGTERM)

    reading_end, writing_end = os.pipe()
    os.dup2(writing_end, 1)
    os.close(writing_end)
    command = ["run", str(bench.site_folder), "--port", "0"]
    if bench.stick.is_mount():
        command += ["--usb", str(bench.stick)]
    with (
        simulate("sunspec", inverter, bench.inverter_port),
        patch.object(edge.daemon.service, "SystemClock", lambda: clock),
        ThreadPoolExecutor(1) as pool,
    ):
        visitor = pool.submit(visit_and_stop)
        try:
            status = root.run(command)
        finally:
            os.dup2(2, 1)  # ends the visitor's wait, if no address came
        visitor.result()
    assert status == 0, "the daemon did not start"
