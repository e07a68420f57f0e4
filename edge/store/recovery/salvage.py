"""Copies whatever rows can still be read from a damaged database, or a backup, to a sound one."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from edge.site.settings import Site
from edge.store.database.schema import HOUR_TABLES, PAGE_BYTES, create_database
from edge.store.database.uri import IMMUTABLE, connect
from edge.store.records import EARLIEST_CREDIBLE_S
from edge.store.recovery.backups import backups

READ_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError)
LATEST_S = 2**32
EARLIER_PAGE_BYTES = 4096
# A page size, and how much of a file's start is taken as lost. A card loses 4 kB at a time.
LOST_STARTS = ((PAGE_BYTES, PAGE_BYTES), (PAGE_BYTES, 4096), (EARLIER_PAGE_BYTES, 4096))
# Where SQLite's file header holds the number of pages. Zero there means "as the file is long".
PAGE_COUNT_FIELD = slice(28, 32)


class Scan(NamedTuple):
    """Rows of one table, read in the order of `key` from 0 up to `end`."""

    table: str
    key: str
    condition: str = "TRUE"
    end: int = LATEST_S


SCANS = (
    Scan("series", "id"),
    Scan("spans", "id"),
    Scan("open_hours", "start_s"),
    Scan("hours", "start_s"),
    Scan("station_hours", "start_s"),
    Scan("forecasts", "issued_s"),
    Scan("displaced_hours", "id"),
    Scan("displaced_forecasts", "id"),
    Scan("vacated_hours", "id"),
)


def salvage_file(sound: sqlite3.Connection, source: Path, options: str) -> bool:
    """Add the rows that can be read and that `sound` lacks. False if no table could be opened."""
    try:
        damaged = connect(source, options)
    except sqlite3.Error:
        return False
    with closing(damaged):
        with suppress(*READ_ERRORS):
            # Read-only all the same. It passes over a table that begins beyond the file's end.
            damaged.execute("PRAGMA writable_schema = ON")
        return salvage_connection(sound, damaged)


def salvage_connection(sound: sqlite3.Connection, damaged: sqlite3.Connection) -> bool:
    with sound:
        try:
            damaged.execute("PRAGMA cell_size_check = ON")
            damaged.execute("SELECT * FROM hours LIMIT 0")
        except READ_ERRORS:
            return False
        for scan in SCANS:
            _copy(sound, damaged, scan)
        for (segment_id,) in sound.execute("SELECT id FROM spans").fetchall():
            readings = Scan("readings", "clock_ms", f"span_id = {segment_id}", 1000 * LATEST_S)
            _copy(sound, damaged, readings)
    return True


def salvage_with_new_start(sound: sqlite3.Connection, source: Path) -> None:
    """The schema is at the start. A new file's serves, as its tables begin on the same pages."""
    patched = source.with_name("patched.db")
    try:
        for page_bytes, lost_bytes in LOST_STARTS:
            with suppress(OSError):
                create_database(patched, page_bytes).close()
                new = bytearray(patched.read_bytes())
                new[PAGE_COUNT_FIELD] = bytes(4)
                shutil.copyfile(source, patched)
                with patched.open("r+b") as stream:
                    stream.write(new[:lost_bytes])
                    # A small file of an earlier format ends before the later tables begin.
                    stream.truncate(max(len(new), source.stat().st_size))
                if salvage_file(sound, patched, IMMUTABLE):
                    return
    finally:
        patched.unlink(missing_ok=True)


def salvage_backups(sound: sqlite3.Connection, site: Site) -> None:
    """The newest first, so that its values stand."""
    for backup in reversed(backups(site).values()):
        salvage_older_copy(sound, backup)


def salvage_older_copy(sound: sqlite3.Connection, copy: Path) -> None:
    with _passing_over(sound, _segments_moved_since(sound, copy)):
        salvage_file(sound, copy, IMMUTABLE)


def _segments_moved_since(sound: sqlite3.Connection, backup: Path) -> list[int]:
    """The tokens of the segments whose rows in the backup have a date that no longer holds."""
    sql = "SELECT token, shift_ms FROM spans"
    then_ms: dict[int, int] = {}
    with suppress(sqlite3.Error), closing(connect(backup, IMMUTABLE)) as copy:
        then_ms = dict(copy.execute(sql))
    now_ms = dict(sound.execute(sql))
    return [token for token in now_ms if token in then_ms and then_ms[token] != now_ms[token]]


@contextmanager
def _passing_over(sound: sqlite3.Connection, segment_tokens: list[int]) -> Iterator[None]:
    """Meanwhile, no hour and no forecast of these segments is added."""
    tables, tokens = (*HOUR_TABLES, "forecasts"), ", ".join(map(str, segment_tokens))
    for table in tables:
        sound.execute(
            f"CREATE TEMP TRIGGER moved_{table} BEFORE INSERT ON {table} "
            f"WHEN NEW.span_token IN ({tokens}) BEGIN SELECT RAISE(IGNORE); END"
        )
    yield
    for table in tables:
        sound.execute(f"DROP TRIGGER moved_{table}")


def _copy(sound: sqlite3.Connection, damaged: sqlite3.Connection, scan: Scan) -> None:
    table, key = scan.table, scan.key
    # A file of an earlier format lacks the later columns.
    present = _column_types(damaged, table)
    columns = {name: kind for name, kind in _column_types(sound, table).items() if name in present}
    if key not in columns:
        return
    conditions = [scan.condition, f"{key} >= ?", f"{key} < ?"]
    # A garbled row shows by its types, or by its date.
    conditions += [
        f"typeof({name}) IN ('{kind.lower()}', 'null')" for name, kind in columns.items()
    ]
    if key in ("start_s", "issued_s"):
        conditions.append(f"{key} >= {EARLIEST_CREDIBLE_S}")
    names, marks = ", ".join(columns), ", ".join("?" for _ in columns)
    query = f"SELECT {key}, {names} FROM {table} WHERE {' AND '.join(conditions)} ORDER BY {key}"
    sound.executemany(
        f"INSERT OR IGNORE INTO {table} ({names}) VALUES ({marks})",
        _readable_rows(damaged, query, scan.end),
    )


def _column_types(connection: sqlite3.Connection, table: str) -> dict[str, str]:
    try:
        rows = connection.execute(f"PRAGMA table_info({table})").fetchall()
    except READ_ERRORS:
        return {}
    return {name: kind for _, name, kind, *_ in rows}


def _readable_rows(damaged: sqlite3.Connection, query: str, end: int) -> Iterator[list[Any]]:
    """Scan by key. After a bad page, leap ever further ahead, then read back toward the hole."""
    start, leap = 0, 1
    hole_start: int | None = None
    while start < end:
        try:
            for key, *row in damaged.execute(query, [start, end]):
                if hole_start is not None:
                    yield from _read_backward(damaged, query, hole_start, start)
                    hole_start = None
                if key > start:
                    start, leap = key, 1
                yield row
            return
        except READ_ERRORS:
            if hole_start is None:
                hole_start = start
            start += leap
            leap += leap // 4 + 1


def _read_backward(
    damaged: sqlite3.Connection, query: str, start: int, end: int
) -> Iterator[list[Any]]:
    with suppress(*READ_ERRORS):
        for _key, *row in damaged.execute(f"{query} DESC", [start, end]):
            yield row
