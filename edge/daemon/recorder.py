"""The thread that owns the database. Others hand it work and never wait for the disk."""

import math
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

from edge.account.logbook import follow_redating
from edge.balance.watch import BalanceWatch
from edge.clock import DAY_S, HOUR_S, Clock
from edge.errors import UserError
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.site.device_priority import DevicePriority
from edge.site.settings import Site
from edge.status.live_state import LiveState
from edge.status.problem_log import is_foreseen, log
from edge.status.supervisor import start_worker
from edge.store.card import is_mounted_read_only, is_read_only, is_short_of_space
from edge.store.database.version import (
    DamagedStoreError,
    UnavailableStoreError,
    explained,
    is_bug,
    primary_code,
)
from edge.store.dating.segments import read_last_run
from edge.store.hours.device_hours import ADVISER, ASKED, STANDBY
from edge.store.hours.unstored_hours import with_ended_hours
from edge.store.reader import read_history
from edge.store.records import ClockSegment, Quality, Redating, Sample, Source
from edge.store.recovery.rebuild import has_vanished, recover
from edge.store.writer import Store, connect_store, sole_writer
from edge.timekeeping.site_clock import SiteClock
from edge.timekeeping.time_request import take_request

WORKER = "recorder"
# A power cut may cost a minute of readings. This leaves room for a poll and a slow sync.
COMMIT_EVERY_S = 48.0
# While the disk refuses writes, this much waits in memory; beyond it the oldest is dropped.
MOST_WAITING_SAMPLES = 50_000
MOST_WAITING_JOBS = 168
RESTORE_NOTICE_S = 7 * DAY_S
# Real seconds, as they bound a wait for the disk.
FLUSH_TIMEOUT_S = 20.0


class Restoration(NamedTuple):
    account: str
    monotonic_s: float
    cause: str = ""


class Recorder:
    def __init__(
        self, site: Site, state: LiveState, system_clock: Clock, site_clock: SiteClock | None = None
    ) -> None:
        """`keeper` is that of an earlier recorder in this process, with the time it was given."""
        self.clock = site_clock or SiteClock(system_clock)
        self.known_quantities: dict[str, list[str]] = {}
        """What each device gave in earlier runs."""
        self.revision = 0
        """Rises when stored history has changed behind the present: restored or re-dated."""
        self.is_storing = False
        """Whether the latest commit succeeded."""
        self.unstored = History()
        """The hours that have ended since the card last took a commit."""
        self._site = site
        self._state = state
        state.priority = DevicePriority(site)
        self._balance = BalanceWatch(site)
        self._lock = threading.Lock()
        self._samples: deque[tuple[ClockSegment, Sample]] = deque(maxlen=MOST_WAITING_SAMPLES)
        self._jobs: deque[Callable[[Store], None]] = deque(maxlen=MOST_WAITING_JOBS)
        self._waiters: list[threading.Event] = []
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._is_damaged = False
        self._restored: Restoration | None = None
        self._prune_due_s = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Open the database, or raise why not. On leaving, store all that was handed in.

        Only a second daemon or a foreign file is a reason: a failing disk raises an alarm.
        """
        opened: Future[None] = Future()
        self._closing.clear()
        with sole_writer(self._site):
            work = partial(self._run, opened)
            thread = start_worker(WORKER, work, self._closing, self._state.progress)
            try:
                opened.result()
                yield
            finally:
                self._closing.set()
                self._wake.set()
                thread.join(FLUSH_TIMEOUT_S)
                self._state.progress.forget(WORKER)
                if thread.is_alive() or self._samples:
                    log.error("storage: the last readings could not be stored; check the disk")

    def add_reading(self, device: str, values: Mapping[str, tuple[float | None, Quality]]) -> None:
        # Stamped under the lock, so no reading can turn up for an hour that is already closed.
        with self._lock:
            segment, now_s = self.clock.stamp()
            self._samples.extend(
                (segment, Sample(now_s, device, quantity, *value))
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
        """Take the time that the operator may have given."""
        if (anchor_s := take_request(self._site, self.clock)) is not None:
            self.clock.give(anchor_s, Source.OPERATOR)
            self.flush()
        self.report_clock()

    def report_clock(self) -> None:
        problem = self.clock.problem
        self._state.reported_alarms.report("clock", UserError(problem) if problem else None)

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
                    if self._write_until_closed(store):
                        return
                continue
            except Exception as error:
                problem = self._explained(error)
            self._is_damaged |= isinstance(problem, DamagedStoreError)
            # Damage straight after a restore means a failing card: do not spin on it.
            is_relapse = self._since_restore_s() < COMMIT_EVERY_S
            if isinstance(problem, DamagedStoreError) and not is_relapse:
                continue
            if not opened.done() and not self._start_without_store(opened, problem):
                return
            self._report(problem, self._take_waiters())
            if self._closing.is_set():
                return
            self._rest()

    def _start_without_store(self, opened: Future[None], problem: Exception) -> bool:
        """False if the file is foreign, which is a reason not to start at all."""
        is_card_fault = isinstance(problem, DamagedStoreError | UnavailableStoreError)
        if isinstance(problem, UserError) and not is_card_fault:
            self._closing.set()
            opened.set_exception(problem)
            return False
        with suppress(Exception):  # `problem` says what is wrong
            self.clock.resume(read_last_run(self._site))
        opened.set_result(None)
        return True

    def _write_until_closed(self, store: Store) -> bool:
        """False if the database has been put back, and must be opened anew."""
        closing = False
        while not closing:
            if not self._waiters:
                self._rest()
            closing = self._closing.is_set()
            if store.rescuer.is_needed():
                if self._rescue(store):
                    return False
            elif self._is_damaged:
                raise DamagedStoreError("the database is damaged")
            else:
                self._commit(store)
        return True

    def _rest(self) -> None:
        if not self._closing.is_set():
            self.clock.wait(self._wake, COMMIT_EVERY_S)
        self._wake.clear()

    def _rescue(self, store: Store) -> bool:
        try:
            account = store.rescuer.rescue()
        except Exception as error:  # the connection must stay open, as it has the only copy
            self._report(self._explained(error), self._take_waiters())
            return False
        self._restored = Restoration(account, self.clock.monotonic_s(), cause="rescued")
        self._is_damaged = False
        self.revision += 1
        self._wake.set()  # to commit and raise the alarm at once
        return True

    def _restore(self) -> None:
        self._restored = Restoration(recover(self._site), self.clock.monotonic_s())
        self._is_damaged = False
        self.revision += 1

    def _since_restore_s(self) -> float:
        return self.clock.monotonic_s() - self._restored.monotonic_s if self._restored else math.inf

    def _take_waiters(self) -> list[threading.Event]:
        with self._lock:
            waiters, self._waiters = self._waiters, []
        return waiters

    def _commit(self, store: Store) -> None:
        waiters = self._take_waiters()
        with self._lock:
            redatings = self.clock.take_redatings()
            segment, now_s = self.clock.stamp()
            samples = list(self._samples)
            jobs: list[Callable[[Store], None]] = [
                *(partial(self._redate, each) for each in redatings),
                *self._jobs,
            ]
            self._samples.clear()
            self._jobs.clear()
        problem: Exception | None = None
        try:
            store.add_samples(samples, segment)
            samples = []
            while jobs:
                jobs[0](store)
                del jobs[0]
            if segment.trusted:
                store.close_hours(now_s)
            self._store_unstored_hours(store)
            if self.clock.monotonic_s() >= self._prune_due_s:
                # Before a segment is forgotten, in case a power cut split the two re-datings.
                with suppress(OSError):
                    follow_redating(self._site, now_s)
                store.prune(
                    now_s if segment.trusted else None, is_short_of_space(self._site.folder)
                )
                self._prune_due_s = self.clock.monotonic_s() + HOUR_S
        except Exception as error:
            problem = self._explained(error)
            with self._lock:
                self._samples = deque([*samples, *self._samples], MOST_WAITING_SAMPLES)
                self._jobs = deque([*jobs, *self._jobs], MOST_WAITING_JOBS)
                if isinstance(problem, DamagedStoreError) or _needs_new_connection(error):
                    self._waiters += waiters
                    raise problem from error
            if is_short_of_space(self._site.folder):
                with suppress(sqlite3.Error):
                    store.make_room(now_s if segment.trusted else None)
        store.rescuer.note_own_writes()
        self._report(problem, waiters)

    def _store_unstored_hours(self, store: Store) -> None:
        """After a long wait the oldest have lost their readings. A stored value stands."""
        if self.unstored.hours:
            stored = read_history(self._site, self.unstored.start_s, self.unstored.end_s)
            store.merge_hours(self.unstored.overlaid(stored))
            self.unstored = History()

    def _redate(self, redating: Redating, store: Store) -> None:
        store.redate_boot(*redating)
        self.unstored = History()  # they were formed by the wrong clock
        self.revision += 1
        with suppress(OSError):  # tried again each hour
            follow_redating(self._site, self.clock.now_s())

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, sqlite3.Error) and not is_bug(error):
            return explained(error, self._site.database_path)
        return error

    def _report(self, problem: Exception | None, waiters: list[threading.Event]) -> None:
        self.is_storing = problem is None
        self._state.reported_alarms.report("storage", *self._diagnosis(problem))
        try:
            if problem:
                with self._lock:
                    waiting, now_s = list(self._samples), self.clock.now_s()
                self.unstored = with_ended_hours(self._site, self.unstored, waiting, now_s)
            self._state.progress.end_round(WORKER, problem)
        finally:
            for waiter in waiters:
                waiter.set()

    def _diagnosis(self, problem: Exception | None) -> tuple[Exception | None, str]:
        """What the alarm says, and its cause."""
        folder = self._site.folder
        if problem and not is_foreseen(problem):
            return problem, ""
        if is_mounted_read_only(folder) or (problem and is_read_only(folder)):
            return UserError("the disk is read-only; check it, or fit a new card"), "read_only"
        if is_short_of_space(folder):
            effect = "full, so nothing is stored" if problem else "nearly full"
            advice = UserError(f"the disk is {effect}; delete files, or fit a larger card")
            return advice, "full" if problem else "nearly_full"
        if not problem and self._restored and self._since_restore_s() < RESTORE_NOTICE_S:
            return UserError(self._restored.account), self._restored.cause
        return problem, ""


def _needs_new_connection(error: Exception) -> bool:
    """One that was opened on a read-only card stays read-only when the card no longer is."""
    return isinstance(error, sqlite3.Error) and primary_code(error) == sqlite3.SQLITE_READONLY
