"""The thread that owns the database: it opens it, commits the queue, and restores it if need be."""

import math
import sqlite3
import threading
from concurrent.futures import Future
from contextlib import suppress

from edge.account.logbook import follow_redating, note_roster
from edge.clock import DAY_S, HOUR_S
from edge.daemon.storage_alarm import StorageAlarm, storage_alarm
from edge.daemon.write_queue import Batch, WriteQueue
from edge.errors import UserError
from edge.site.last_good import last_good_site
from edge.site.renaming import renamed_devices
from edge.site.settings import Site
from edge.status.live_state import LiveState
from edge.store.card import is_short_of_space
from edge.store.database.version import (
    DamagedStoreError,
    UnavailableStoreError,
    explained,
    is_bug,
    primary_code,
)
from edge.store.dating.segments import read_last_run
from edge.store.hours.unstored_hours import UnstoredHours
from edge.store.records import Redating
from edge.store.recovery.rebuild import has_vanished, recover
from edge.store.writer import Store, connect_store
from edge.timekeeping.site_clock import SiteClock

WORKER = "recorder"
# A power cut may cost a minute of readings. This leaves room for a poll and a slow sync.
COMMIT_EVERY_S = 48.0
RESTORE_NOTICE_S = 7 * DAY_S


class StorageWorker:
    """Other threads use it through `Recorder`, which explains the public attributes."""

    def __init__(self, site: Site, state: LiveState, clock: SiteClock, queue: WriteQueue) -> None:
        self._site, self._state, self._clock, self._queue = site, state, clock, queue
        self.wake = threading.Event()
        self.closing = threading.Event()
        self.is_damaged = False
        self.is_storing = False
        self.revision = 0
        self.known_quantities: dict[str, list[str]] = {}
        self.unstored = UnstoredHours()
        self._restoration: StorageAlarm | None = None
        self._restored_s = -math.inf  # by the monotonic clock, as is the next
        self._prune_due_s = 0.0

    def run(self, opened: Future[None]) -> None:
        """`opened` is settled once the daemon may start, or may not."""
        while True:
            try:
                if self._open_and_write(opened):
                    return
            except Exception as error:
                if not self._wait_out(self._explained(error), opened):
                    return

    def _open_and_write(self, opened: Future[None]) -> bool:
        """True when told to close; False if the database must be opened anew."""
        if self.is_damaged or has_vanished(self._site):
            self._note_restored(recover(self._site))
        with connect_store(self._site) as store:
            if not opened.done():
                self._clock.resume(read_last_run(self._site))
                self._follow_settings(store)
                self.known_quantities = store.quantities
                opened.set_result(None)
            return self._write_until_closed(store)

    def _follow_settings(self, store: Store) -> None:
        """The last good settings are still those of the run before."""
        if before := last_good_site(self._site.folder):
            store.rename_devices(renamed_devices(before, self._site))
            store.rescuer.note_own_writes()
        with suppress(OSError):  # a failing card has its own alarm
            note_roster(self._site, self._clock.now_s())

    def _wait_out(self, problem: Exception, opened: Future[None]) -> bool:
        """Whether to try the database again."""
        if isinstance(problem, DamagedStoreError):
            self.is_damaged = True
            # Damage straight after a restore means a failing card: do not spin on it.
            if self._since_restore_s() >= COMMIT_EVERY_S:
                return True
        if not opened.done() and not self._start_without_store(opened, problem):
            return False
        self._report(problem, self._queue.take_waiters())
        if self.closing.is_set():
            return False
        self._rest()
        return True

    def _start_without_store(self, opened: Future[None], problem: Exception) -> bool:
        """False if the file is foreign, which is a reason not to start at all."""
        is_card_fault = isinstance(problem, DamagedStoreError | UnavailableStoreError)
        if isinstance(problem, UserError) and not is_card_fault:
            self.closing.set()
            opened.set_exception(problem)
            return False
        with suppress(Exception):  # `problem` says what is wrong
            self._clock.resume(read_last_run(self._site))
        opened.set_result(None)
        return True

    def _write_until_closed(self, store: Store) -> bool:
        is_last_round = False
        while not is_last_round:
            if not self._queue.has_waiters():
                self._rest()
            is_last_round = self.closing.is_set()
            if store.rescuer.is_needed():
                if self._rescue(store):
                    return False
            elif self.is_damaged:
                raise DamagedStoreError("the database is damaged")
            else:
                self._commit(store)
        return True

    def _rest(self) -> None:
        if not self.closing.is_set():
            self._clock.wait(self.wake, COMMIT_EVERY_S)
        self.wake.clear()

    def _rescue(self, store: Store) -> bool:
        try:
            account = store.rescuer.rescue()
        except Exception as error:  # the connection must stay open, as it has the only copy
            self._report(self._explained(error), self._queue.take_waiters())
            return False
        self._note_restored(account, cause="rescued")
        self.wake.set()  # to commit and raise the alarm at once
        return True

    def _note_restored(self, account: str, cause: str = "") -> None:
        self._restoration = StorageAlarm(UserError(account), cause)
        self._restored_s = self._clock.monotonic_s()
        self.is_damaged = False
        self.revision += 1

    def _since_restore_s(self) -> float:
        return self._clock.monotonic_s() - self._restored_s

    def _commit(self, store: Store) -> None:
        waiters = self._queue.take_waiters()
        batch = self._queue.take_batch()
        problem = None
        try:
            self._store_batch(store, batch)
            if self._clock.monotonic_s() >= self._prune_due_s:
                self._prune(store, batch)
        except Exception as error:
            problem = self._explained(error)
            self._queue.put_back(batch)
            if isinstance(problem, DamagedStoreError) or _needs_new_connection(error):
                self._queue.add_waiters(*waiters)
                raise problem from error
            if is_short_of_space(self._site.folder):
                with suppress(sqlite3.Error):
                    store.make_room(batch.trusted_now_s)
        store.rescuer.note_own_writes()
        self._report(problem, waiters)

    def _store_batch(self, store: Store, batch: Batch) -> None:
        if self.unstored.hours:
            store.add_unstored_hours(self.unstored, batch.samples)
        store.add_samples(batch.samples, batch.segment)
        batch.samples.clear()
        self.unstored = UnstoredHours()
        while batch.redatings:
            self._redate(store, batch.redatings[0])
            del batch.redatings[0]
        while batch.forecasts:
            segment, forecast = batch.forecasts[0]
            if not segment.shift_ms_to(batch.segment):  # one made for the wrong date is void
                store.add_forecast(forecast)
            del batch.forecasts[0]
        if batch.segment.trusted:
            store.close_hours(batch.now_s)

    def _redate(self, store: Store, redating: Redating) -> None:
        store.redate_boot(*redating)
        self.revision += 1
        with suppress(OSError):  # tried again each hour
            follow_redating(self._site, self._clock.now_s())

    def _prune(self, store: Store, batch: Batch) -> None:
        # The logbook is brought into line too, in case a power cut split the two re-datings.
        with suppress(OSError):
            follow_redating(self._site, batch.now_s)
        store.prune(batch.trusted_now_s, is_short_of_space(self._site.folder))
        self._prune_due_s = self._clock.monotonic_s() + HOUR_S

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, sqlite3.Error) and not is_bug(error):
            return explained(error, self._site.database_path)
        return error

    def _report(self, problem: Exception | None, waiters: list[threading.Event]) -> None:
        self.is_storing = problem is None
        restoration = self._restoration if self._since_restore_s() < RESTORE_NOTICE_S else None
        alarm = storage_alarm(self._site.folder, problem, restoration)
        self._state.reported_alarms.report("storage", alarm.problem, alarm.cause)
        try:
            if problem:
                waiting, present, now_s = self._queue.waiting_samples()
                self.unstored = self.unstored.with_ended_hours(self._site, waiting, present, now_s)
            self._state.progress.end_round(WORKER, problem)
        finally:
            for waiter in waiters:
                waiter.set()


def _needs_new_connection(error: Exception) -> bool:
    """One that was opened on a read-only card stays read-only when the card no longer is."""
    return isinstance(error, sqlite3.Error) and primary_code(error) == sqlite3.SQLITE_READONLY
