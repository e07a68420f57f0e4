"""How the daemon's threads get things stored: they hand them in, and never wait for the disk."""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial

from edge.balance.watch import BalanceWatch
from edge.clock import Clock
from edge.daemon.storage_worker import WORKER, StorageWorker
from edge.daemon.write_queue import WriteQueue
from edge.errors import UserError
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.site.device_priority import DevicePriority
from edge.site.settings import Site
from edge.status.live_state import LiveState
from edge.status.problem_log import log
from edge.status.supervisor import start_worker
from edge.store.hours.device_hours import ADVISER, ASKED, STANDBY
from edge.store.records import Quality, TimeSource
from edge.store.writer import sole_writer
from edge.timekeeping.site_clock import SiteClock
from edge.timekeeping.time_request import take_request

# Real seconds, as they bound a wait for the disk.
FLUSH_TIMEOUT_S = 20.0


class Recorder:
    def __init__(
        self, site: Site, state: LiveState, system_clock: Clock, site_clock: SiteClock | None = None
    ) -> None:
        """`site_clock` is an earlier recorder's in this process, with the time it was given."""
        self.clock = site_clock or SiteClock(system_clock)
        self._site, self._state = site, state
        state.priority = DevicePriority(site)
        self._balance = BalanceWatch(site)
        self._queue = WriteQueue(self.clock)
        self._worker = StorageWorker(site, state, self.clock, self._queue)

    @property
    def known_quantities(self) -> dict[str, list[str]]:
        """What each device gave in earlier runs."""
        return self._worker.known_quantities

    @property
    def revision(self) -> int:
        """Rises when stored history has changed behind the present: restored or re-dated."""
        return self._worker.revision

    @property
    def is_storing(self) -> bool:
        """Whether the latest commit succeeded."""
        return self._worker.is_storing

    @property
    def unstored(self) -> History:
        """The hours that have ended since the card last took a commit."""
        present, _ = self.clock.stamp()
        return self._worker.unstored.history(present)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Open the database, or raise why not. On leaving, store all that was handed in.

        Only a second daemon or a foreign file is a reason: a failing disk raises an alarm.
        """
        opened: Future[None] = Future()
        self._worker.closing.clear()
        with sole_writer(self._site):
            work = partial(self._worker.run, opened)
            thread = start_worker(WORKER, work, self._worker.closing, self._state.progress)
            try:
                opened.result()
                yield
            finally:
                self._worker.closing.set()
                self._worker.wake.set()
                thread.join(FLUSH_TIMEOUT_S)
                self._state.progress.forget(WORKER)
                if thread.is_alive() or self._queue.has_samples():
                    log.error("storage: the last readings could not be stored; check the disk")

    def add_reading(self, device: str, values: Mapping[str, tuple[float | None, Quality]]) -> None:
        self._queue.add_reading(device, values)
        self._balance.add(self.clock.monotonic_s(), device, values)
        self._state.balance = self._balance.verdict

    def add_forecast(self, forecast: Forecast) -> None:
        if self.clock.trusted:
            self._queue.add_forecast(forecast)

    def add_advice(self, asked_kw: float, is_standby: bool = False) -> None:
        """What a new plan asks of all generators in the present hour: 0 for no run.

        On standby a run is as right as none. The account judges an hour by its first advice.
        """
        values = {ASKED: float(asked_kw), STANDBY: float(is_standby)}
        self.add_reading(ADVISER, {name: (value, Quality.GOOD) for name, value in values.items()})

    def restore(self) -> None:
        """Have the database set aside and rebuilt."""
        self._worker.is_damaged = True
        self.flush()

    def flush(self) -> None:
        """Wait until all that was handed in and every ended hour is stored, or that has failed."""
        done = threading.Event()
        self._queue.add_waiters(done)
        self._worker.wake.set()
        done.wait(FLUSH_TIMEOUT_S)

    def follow_clock(self) -> None:
        """Take the time that the operator may have given."""
        if (anchor_s := take_request(self._site, self.clock)) is not None:
            self.clock.give(anchor_s, TimeSource.OPERATOR)
            self.flush()
        self.report_clock()

    def report_clock(self) -> None:
        problem = self.clock.problem
        self._state.reported_alarms.report("clock", UserError(problem) if problem else None)
