"""The thread that owns the database. Others hand it work and never wait for the disk."""

import math
import shutil
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial

from edge.account.logbook import follow_redating
from edge.balance.watch import BalanceWatch
from edge.clock import DAY_S, HOUR_S, Clock
from edge.daemon.state import LiveState
from edge.daemon.workers import Trouble, log
from edge.errors import UserError
from edge.forecast.result import Forecast
from edge.site.settings import Site
from edge.site.trust import Trust
from edge.store.device_hours import ADVISER, ASKED, STANDBY
from edge.store.records import Quality, Sample, Source, Span
from edge.store.recovery import has_vanished, recover
from edge.store.spans import read_last_run
from edge.store.version import DamagedStoreError, UnavailableStoreError, explained
from edge.store.writer import Store, connect_store, sole_writer
from edge.timekeeping.keeper import Redating, Timekeeper
from edge.timekeeping.request import take_request

COMMIT_EVERY_S = 30.0
# While the disk refuses writes, this much waits in memory; beyond it the oldest is dropped.
MOST_WAITING_SAMPLES = 50_000
MOST_WAITING_JOBS = 168
LOW_SPACE_BYTES = 50 * 2**20
RESTORE_NOTICE_S = 7 * DAY_S
# Real seconds, as they bound a wait for the disk.
FLUSH_TIMEOUT_S = 20.0


class Recorder:
    def __init__(
        self, site: Site, state: LiveState, system_clock: Clock, keeper: Timekeeper | None = None
    ) -> None:
        """`keeper` is that of an earlier recorder in this process, with the time it was given."""
        self.clock = keeper or Timekeeper(system_clock)
        self.known_quantities: dict[str, list[str]] = {}
        """What each device gave in earlier runs."""
        self.revision = 0
        """Rises when stored history has changed behind the present: restored or re-dated."""
        self._site = site
        self._state = state
        state.trust = Trust(site)
        self._balance = BalanceWatch(site)
        self._lock = threading.Lock()
        self._samples: deque[tuple[Span, Sample]] = deque(maxlen=MOST_WAITING_SAMPLES)
        self._jobs: deque[Callable[[Store], None]] = deque(maxlen=MOST_WAITING_JOBS)
        self._waiters: list[threading.Event] = []
        self._wake = threading.Event()
        self._closing = self._is_damaged = False
        self._restored: tuple[str, float] | None = None
        self._prune_due_s = 0.0
        self._trouble, self._clock_trouble = Trouble("storage"), Trouble("clock")

    @contextmanager
    def running(self) -> Iterator[None]:
        """Open the database, or raise why not. On leaving, store all that was handed in.

        Only a second daemon or a foreign file is a reason: a failing disk raises an alarm.
        """
        opened: Future[None] = Future()
        thread = threading.Thread(target=self._run, args=(opened,), name="recorder", daemon=True)
        with sole_writer(self._site):
            thread.start()
            try:
                opened.result()
                yield
            finally:
                self._closing = True
                self._wake.set()
                thread.join(FLUSH_TIMEOUT_S)
                if thread.is_alive() or self._samples:
                    log.error("storage: the last readings could not be stored; check the disk")

    def add_reading(self, device: str, values: Mapping[str, tuple[float | None, Quality]]) -> None:
        # Stamped under the lock, so no reading can turn up for an hour that is already closed.
        with self._lock:
            span, now_s = self.clock.stamp()
            self._samples.extend(
                (span, Sample(now_s, device, quantity, *value))
                for quantity, value in values.items()
            )
        self._balance.add(self.clock.monotonic_s(), device, values)
        self._state.balance = self._balance.verdict

    def add_forecast(self, forecast: Forecast) -> None:
        if self.clock.trusted:
            with self._lock:
                self._jobs.append(partial(Store.add_forecast, forecast=forecast))

    def add_advice(self, asked_kw: float, is_standby: bool = False) -> None:
        """What a new plan asks of all generators in the present hour: 0 for no run.

        On standby a run is as right as none. The account judges an hour by its first advice.
        """
        values = {ASKED: float(asked_kw), STANDBY: float(is_standby)}
        self.add_reading(ADVISER, {name: (value, Quality.GOOD) for name, value in values.items()})

    def restore(self) -> None:
        """Have the database set aside and rebuilt."""
        self._is_damaged = True
        self.flush()

    def flush(self) -> None:
        """Wait until all that was handed in and every ended hour is stored, or that has failed."""
        done = threading.Event()
        with self._lock:
            self._waiters.append(done)
        self._wake.set()
        done.wait(FLUSH_TIMEOUT_S)

    def follow_clock(self) -> None:
        """Take the time that the operator may have given, and show what is known of the clock."""
        if (anchor_s := take_request(self._site, self.clock)) is not None:
            self.clock.give(anchor_s, Source.OPERATOR)
            self.flush()
        problem = self.clock.problem
        self._state.clock_problem = self._clock_trouble.report(
            UserError(problem) if problem else None
        )

    def _run(self, opened: Future[None]) -> None:
        while True:
            try:
                if self._is_damaged or has_vanished(self._site):
                    self._restore()
                with connect_store(self._site) as store:
                    if not opened.done():
                        self.clock.resume(read_last_run(self._site))
                        self.known_quantities = store.quantities
                        opened.set_result(None)
                    self._write_until_closed(store)
                    return
            except Exception as error:
                problem = self._explained(error)
            self._is_damaged |= isinstance(problem, DamagedStoreError)
            # Damage straight after a restore means a failing card: do not spin on it.
            is_relapse = self._since_restore_s() < COMMIT_EVERY_S
            if isinstance(problem, DamagedStoreError) and not is_relapse:
                continue
            if not opened.done():
                if not isinstance(problem, DamagedStoreError | UnavailableStoreError | OSError):
                    opened.set_exception(problem)
                    return
                opened.set_result(None)
            self._report(problem, self._take_waiters())
            if self._closing:
                return
            self._rest()

    def _write_until_closed(self, store: Store) -> None:
        closing = False
        while not closing:
            if not self._waiters:
                self._rest()
            closing = self._closing
            if self._is_damaged:
                raise DamagedStoreError("the database is damaged")
            self._commit(store)

    def _rest(self) -> None:
        self._state.watchdog.beat()
        if not self._closing:
            self.clock.wait(self._wake, COMMIT_EVERY_S)
        self._wake.clear()

    def _restore(self) -> None:
        self._restored = recover(self._site), self.clock.monotonic_s()
        self._is_damaged = False
        self.revision += 1

    def _since_restore_s(self) -> float:
        return self.clock.monotonic_s() - self._restored[1] if self._restored else math.inf

    def _take_waiters(self) -> list[threading.Event]:
        with self._lock:
            waiters, self._waiters = self._waiters, []
        return waiters

    def _commit(self, store: Store) -> None:
        waiters = self._take_waiters()
        with self._lock:
            redatings = self.clock.take_redatings()
            span, now_s = self.clock.stamp()
            samples = list(self._samples)
            jobs: list[Callable[[Store], None]] = [
                *(partial(self._redate, each) for each in redatings),
                *self._jobs,
            ]
            self._samples.clear()
            self._jobs.clear()
        problem: Exception | None = None
        try:
            store.add_samples(samples, span)
            samples = []
            while jobs:
                jobs[0](store)
                del jobs[0]
            if span.trusted:
                store.close_hours(now_s)
            if self.clock.monotonic_s() >= self._prune_due_s:
                # Before a span is forgotten, in case a power cut came between the two re-datings.
                with suppress(OSError):
                    follow_redating(self._site, now_s)
                store.prune(now_s if span.trusted else None, self._is_short_of_space())
                self._prune_due_s = self.clock.monotonic_s() + HOUR_S
        except Exception as error:
            problem = self._explained(error)
            with self._lock:
                self._samples = deque([*samples, *self._samples], MOST_WAITING_SAMPLES)
                self._jobs = deque([*jobs, *self._jobs], MOST_WAITING_JOBS)
                if isinstance(problem, DamagedStoreError):
                    self._waiters += waiters
                    raise problem from error
            if self._is_short_of_space():
                with suppress(sqlite3.Error):
                    store.make_room(now_s if span.trusted else None)
        self._report(problem, waiters)

    def _redate(self, redating: Redating, store: Store) -> None:
        store.redate_boot(*redating)
        self.revision += 1
        with suppress(OSError):  # tried again each hour
            follow_redating(self._site, self.clock.now_s())

    def _explained(self, error: Exception) -> Exception:
        path = self._site.database_path
        return explained(error, path) if isinstance(error, sqlite3.Error) else error

    def _is_short_of_space(self) -> bool:
        with suppress(OSError):
            return shutil.disk_usage(self._site.folder).free < LOW_SPACE_BYTES
        return False

    def _report(self, problem: Exception | None, waiters: list[threading.Event]) -> None:
        if self._is_short_of_space():
            effect = "full, so nothing is stored" if problem else "nearly full"
            problem = UserError(f"the disk is {effect}; delete files, or fit a larger card")
        elif not problem and self._restored and self._since_restore_s() < RESTORE_NOTICE_S:
            problem = UserError(self._restored[0])
        self._state.storage_problem = self._trouble.report(problem)
        for waiter in waiters:
            waiter.set()
