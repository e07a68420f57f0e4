"""The one connection that writes. It belongs to the thread that opened it."""

import math
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from functools import cache
from itertools import groupby

import numpy as np

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.locks import locked
from edge.site.device_priority import DevicePriority
from edge.site.renaming import NewNames
from edge.site.settings import Site
from edge.store import retention
from edge.store.database.library import Database
from edge.store.database.open_files import watching
from edge.store.database.schema import PAGE_BYTES, migrate, migrations
from edge.store.database.version import FORMAT_VERSION, checked_version, explained
from edge.store.dating import redating
from edge.store.dating.displaced_forecasts import PRESENT_SEGMENT, set_rival_aside
from edge.store.dating.displaced_hours import adopt_hours, store_or_set_aside
from edge.store.dating.hour_claims import Claim, claims_on
from edge.store.forecast_packing import pack_power
from edge.store.hours.device_hours import DeviceHour, device_hour_text
from edge.store.hours.formed_hour import formed_hour
from edge.store.hours.unstored_hours import Stamped, UnstoredHours
from edge.store.records import ClockSegment, Quality, Redating, Sample
from edge.store.recovery.rescue import Rescuer

BUSY_TIMEOUT_S = 2
WAL_LIMIT_BYTES = 8 * 2**20
CHECKPOINT_BYTES = 2 * 2**20
_NO_VALUE = int(Quality.MISSING | Quality.ASLEEP)


@contextmanager
def open_store(site: Site) -> Iterator["Store"]:
    """Create or migrate the site's database. Refused while another writer has it."""
    with sole_writer(site), connect_store(site) as store:
        yield store


@contextmanager
def connect_store(site: Site) -> Iterator["Store"]:
    """For a caller that holds `sole_writer`."""
    path = site.database_path
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(closing(sqlite3.connect(path, BUSY_TIMEOUT_S)))
            version = checked_version(connection, path)
            database = Database(connection, execute_plugins=False)
            _configure(database)
            if version < FORMAT_VERSION or migrations.pending(database):
                migrate(database)
            checked_version(connection, path)  # a read opens the log, which is watched too
            rescuer = Rescuer(site, connection, stack.enter_context(watching(path)))
            stack.callback(_leave_one_file, connection, rescuer)
            store = Store(site, database, rescuer)
        except sqlite3.Error as error:
            raise explained(error, path) from error
        yield store


def _configure(database: Database) -> None:
    database.execute(f"PRAGMA page_size = {PAGE_BYTES}")  # only a new file heeds it
    database.enable_wal()
    database.execute("PRAGMA synchronous = FULL")
    database.execute(f"PRAGMA journal_size_limit = {WAL_LIMIT_BYTES}")
    (page_bytes,) = database.execute("PRAGMA page_size").fetchone()
    database.execute(f"PRAGMA wal_autocheckpoint = {CHECKPOINT_BYTES // page_bytes}")


@contextmanager
def sole_writer(site: Site) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(site.folder, wait=False))
        except BlockingIOError:
            raise UserError(
                f"Sunstead is already running on {site.folder}; stop that one first"
            ) from None
        yield


def _leave_one_file(connection: sqlite3.Connection, rescuer: Rescuer) -> None:
    """Out of WAL mode, any tool can read the file where it cannot write."""
    if not rescuer.has_own_files():
        return
    # A reader that is still connected prevents this, and nothing is lost by that.
    with suppress(sqlite3.Error):
        connection.execute("PRAGMA journal_mode = DELETE")


class Store:
    """Each method is one synced transaction, or one for each hour that it closes."""

    def __init__(self, site: Site, database: Database, rescuer: Rescuer) -> None:
        self.rescuer = rescuer
        self._site = site
        self._priority = DevicePriority(site)
        self._database = database

    @property
    def quantities(self) -> dict[str, list[str]]:
        """What each device has ever given a value for."""
        given: dict[str, list[str]] = {}
        rows = self._database.execute("SELECT device, quantity FROM series WHERE given")
        for device, quantity in rows:
            given.setdefault(device, []).append(quantity)
        return given

    def add_samples(
        self, samples: Iterable[tuple[ClockSegment, Sample]], present: ClockSegment | None = None
    ) -> None:
        """`present` is recorded even with no sample, for the next start to judge the clock by."""
        segment_id, series_id = cache(self._segment_id), cache(self._series_id)
        with self.transaction() as database:
            readings, given_series, open_hours = [], set(), set()
            for segment, sample in samples:
                series, quality = series_id(sample.device, sample.quantity), int(sample.quality)
                if not quality & _NO_VALUE:
                    given_series.add((series,))
                if segment.trusted:
                    open_hours.add((self._site.hour_start_s(sample.time_s),))
                else:
                    quality |= Quality.CLOCK_IN_DOUBT.value
                clock_ms = math.floor(sample.time_s * 1000)
                readings.append((segment_id(segment), clock_ms, series, sample.value, quality))
            if present:
                segment_id(present)
            # None of these touches a page of the file for a row that is already as it should be.
            for_each_row = database.conn.executemany
            for_each_row("UPDATE series SET given = 1 WHERE id = ? AND NOT given", given_series)
            for_each_row("INSERT OR IGNORE INTO open_hours VALUES (?)", open_hours)
            for_each_row("INSERT OR IGNORE INTO readings VALUES (?, ?, ?, ?, ?)", readings)

    def close_hours(self, now_s: float) -> None:
        """Form each hour that has new readings and has ended. A stored value is never replaced."""
        database = self._database
        ended = database.execute(
            "SELECT start_s FROM open_hours WHERE start_s <= ?", [now_s - HOUR_S]
        ).fetchall()
        for (start_s,) in ended:
            with database.atomic():
                for claim in claims_on(database, start_s):
                    hour = formed_hour(self._site, start_s, self._samples(claim), self._priority)
                    store_or_set_aside(database, claim, hour)
                database.execute("DELETE FROM open_hours WHERE start_s = ?", [start_s])

    def add_unstored_hours(self, unstored: UnstoredHours, waiting: Stamped) -> None:
        """Ahead of `waiting` and of any correction, which then moves them like all others."""
        self.add_samples(unstored.first_readings)
        if not (hours := unstored.without_readings(waiting)):
            return
        segment, last = unstored.first_readings[-1]
        if segment.trusted:
            self.close_hours(last.time_s + HOUR_S)
        with self.transaction() as database:
            for segment, own in groupby(hours, lambda hour: hour.segment):
                self._segment_id(segment)
                adopt_hours(database, self._site, segment.token, list(own))

    def rename_devices(self, new_names: NewNames) -> None:
        """In the readings, so that the hour under way does not take one device for two."""
        with self.transaction() as database:
            for old, new in new_names.items():
                database.execute(
                    "UPDATE OR IGNORE series SET device = ? WHERE device = ?", [new, old]
                )

    @contextmanager
    def transaction(self) -> Iterator[Database]:
        with self._database.atomic():
            yield self._database

    def merge_hours(self, history: History) -> None:
        """Hours from another machine. Their values replace these; what they lack is left."""
        with self._database.atomic():
            for quantity, values in history.columns.items():
                known = np.isfinite(values)
                self._database.conn.executemany(
                    f"INSERT INTO hours (start_s, {quantity}) VALUES (?, ?) "
                    f"ON CONFLICT (start_s) DO UPDATE SET {quantity} = excluded.{quantity}",
                    zip(history.times_s[known].tolist(), values[known].tolist(), strict=True),
                )

    def merge_device_hours(self, hours: Iterable[tuple[int, DeviceHour]]) -> None:
        with self._database.atomic():
            self._database.conn.executemany(
                "INSERT INTO hours (start_s, account) VALUES (?, ?) "
                "ON CONFLICT (start_s) DO UPDATE SET account = excluded.account",
                ((start_s, device_hour_text(hour)) for start_s, hour in hours),
            )

    def merge_station_hours(self, rows: Iterable[tuple[int, str, str, float]]) -> None:
        with self._database.atomic():
            self._database.conn.executemany(
                "INSERT OR IGNORE INTO station_hours VALUES (?, ?, ?, ?, NULL)", rows
            )

    def add_forecast(self, forecast: Forecast) -> None:
        """A second forecast for the same hour, as from a new model, replaces the first."""
        with self._database.atomic():
            set_rival_aside(self._database, forecast.issued_s)
            self._database.execute(
                f"INSERT OR REPLACE INTO forecasts VALUES (?, ?, ?, ?, {PRESENT_SEGMENT})",
                [forecast.issued_s, forecast.model_id, *pack_power(forecast.power_kw)],
            )

    def prune(self, now_s: float | None, short_of_space: bool = False) -> None:
        """Drop the oldest raw readings that are past their retention. Close hours first."""
        retention_s = retention.SHORT_RETENTION_S if short_of_space else retention.RAW_RETENTION_S
        with self._database.atomic():
            retention.prune(self._database, now_s, retention_s)

    def make_room(self, now_s: float | None) -> None:
        """On a full disk: reuse the log's space, then free pages for new readings."""
        self._database.execute("PRAGMA wal_checkpoint(RESTART)")
        self.prune(now_s, short_of_space=True)

    def redate_boot(
        self, boot_id: str, anchor_ms: int, trusted_too: bool, has_chip: bool = False
    ) -> None:
        given = Redating(boot_id, anchor_ms, trusted_too, has_chip)
        with self._database.atomic():
            redating.redate_boot(self._database, self._site, given)

    def redate_segment(self, segment_id: int, shift_ms: int) -> None:
        with self._database.atomic():
            redating.redate_by_hand(self._database, self._site, segment_id, shift_ms)

    def _segment_id(self, segment: ClockSegment) -> int:
        row = asdict(segment)
        self._database.execute(
            f"INSERT OR IGNORE INTO spans ({', '.join(row)}) VALUES (:{', :'.join(row)})", row
        )
        found = self._database.execute("SELECT id FROM spans WHERE token = ?", [segment.token])
        return int(found.fetchone()[0])

    def _series_id(self, device: str, quantity: str) -> int:
        key = [device, quantity]
        self._database.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, 0)", key)
        found = self._database.execute(
            "SELECT id FROM series WHERE device = ? AND quantity = ?", key
        )
        return int(found.fetchone()[0])

    def _samples(self, claim: Claim) -> Iterator[Sample]:
        # CROSS JOIN fixes the order of the loops: one range of the key for each segment.
        rows = self._database.execute(
            "SELECT (clock_ms + shift_ms) / 1000.0, device, quantity, value, quality "
            "FROM spans CROSS JOIN readings ON span_id = spans.id "
            "CROSS JOIN series ON series.id = series_id "
            "WHERE trusted AND clock_ms >= ? - shift_ms AND clock_ms < ? - shift_ms "
            f"AND spans.id IN ({', '.join(map(str, claim.segment_ids))})",
            [claim.start_s * 1000, (claim.start_s + HOUR_S) * 1000],
        )
        return map(Sample._make, rows)
