"""Checks the database at start and daily, and backs it up. It only reads the live file."""

import math
import sqlite3
import threading
from pathlib import Path

from edge.clock import DAY_S, HOUR_S, Clock
from edge.daemon.recorder import Recorder
from edge.errors import UserError
from edge.site.settings import Site
from edge.status.live_state import LiveState
from edge.store.database.version import DamagedStoreError, explained
from edge.store.recovery.backups import back_up, backups, is_intact

WORKER = "caretaker"
LOOK_EVERY_S = 45.0
LOSS_NOTICE_S = DAY_S
LOSS_NOTICE = "the latest backup was deleted, and a new one has been made"


class BackupWorker:
    def __init__(self, site: Site, recorder: Recorder, state: LiveState, clock: Clock) -> None:
        self._site = site
        self._recorder = recorder
        self._state = state
        self._clock = clock
        self._backup_due_s = clock.monotonic_s()
        self._tried_s = self._lost_s = -math.inf
        self._latest_backup: Path | None = None
        self._error: Exception | None = None
        self._revision = recorder.revision

    def run(self, stop: threading.Event) -> None:
        self.step()
        while not self._clock.wait(stop, LOOK_EVERY_S):
            self.step()

    def step(self) -> None:
        now_s = self._clock.monotonic_s()
        if self._latest_backup and not self._latest_backup.exists():
            self._latest_backup, self._tried_s = None, -math.inf
            self._lost_s = self._backup_due_s = now_s
        if self._revision != self._recorder.revision:  # no backup has the hours at their new dates
            self._revision, self._backup_due_s = self._recorder.revision, now_s
        # A forecast that fails may have met a bad page.
        is_wanted = now_s >= self._backup_due_s or self._state.reported_alarms.detail("forecast")
        if is_wanted and now_s >= self._tried_s + HOUR_S:
            self._recorder.flush()  # which first puts back a file that was swapped
            if self._recorder.is_storing:
                self._tried_s, self._error = now_s, self._check_and_back_up()
        if self._error is None and now_s < self._lost_s + LOSS_NOTICE_S:
            self._state.reported_alarms.report("backup", UserError(LOSS_NOTICE), cause="deleted")
        else:
            self._state.reported_alarms.report("backup", self._error)
        self._state.progress.end_round(WORKER, self._error)

    def _check_and_back_up(self) -> Exception | None:
        try:
            if not is_intact(self._site):
                raise DamagedStoreError
            if self._clock.monotonic_s() >= self._backup_due_s:
                back_up(self._site)
                self._backup_due_s = self._clock.monotonic_s() + DAY_S
                self._latest_backup = next(reversed(backups(self._site).values()), None)
        except DamagedStoreError:
            self._recorder.restore()
        except sqlite3.Error as error:
            return explained(error, self._site.folder / "backups")
        except Exception as error:  # kept, so that every page is not read again each second
            return error
        return None
