"""Builds a sound database from all that a damaged one and the backups still hold."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from edge.files import make_folder, move_into_place, sync_folder
from edge.site.settings import Site
from edge.store.database.schema import PAGE_BYTES, create_database
from edge.store.database.uri import database_uri
from edge.store.dating.redating import without_moved_rows
from edge.store.recovery.backups import backups, numbered

DAMAGED_KEPT = 3
RESCUED_NAME = "rescued.db"
EARLIER_PAGE_BYTES = 4096
# A page size, and how much of a file's start is taken as lost. A card loses 4 kB at a time.
LOST_STARTS = ((PAGE_BYTES, PAGE_BYTES), (PAGE_BYTES, 4096), (EARLIER_PAGE_BYTES, 4096))
SIDE_FILES = ("-wal", "-shm", "-journal")
# Table to the key that it is scanned by.
KEYS = {
    "series": "id",
    "spans": "id",
    "open_hours": "start_s",
    "hours": "start_s",
    "station_hours": "start_s",
    "forecasts": "issued_s",
    "shelved_hours": "id",
    "shelved_forecasts": "id",
    "vacated_hours": "id",
}
EARLIEST_S, LATEST_S = 946_684_800, 2**32
READ_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError)


def has_vanished(site: Site) -> bool:
    """A power cut can leave the file empty, or stop a recovery before its last step."""
    path = site.database_path
    is_empty = not path.exists() or not path.stat().st_size
    return is_empty and bool(
        backups(site) or _set_aside(site) or path.with_name(RESCUED_NAME).exists()
    )


def recover(site: Site) -> str:
    """Safe to interrupt and repeat. Gives an account of what was done."""
    path = site.database_path
    draft = path.with_name("restoring.db")
    aside = _set_aside(site)
    if path.exists() and path.stat().st_size:
        folder = site.folder / "damaged" / str(max(aside, default=0) + 1)
        make_folder(folder, parents=True)
        # The log goes first: left beside a new database, it would be replayed into it.
        for end in (*SIDE_FILES, ""):
            with suppress(FileNotFoundError):
                path.with_name(path.name + end).rename(folder / (path.name + end))
        sync_folder(folder)
        aside = _set_aside(site)
    for old in list(aside.values())[:-DAMAGED_KEPT]:
        shutil.rmtree(old)
    damaged = [folder / path.name for folder in list(aside.values())[-1:]]
    with closing(create_database(draft)) as sound:
        salvage_file(sound, path.with_name(RESCUED_NAME), "mode=ro")
        for source in damaged:
            if source.exists() and not salvage_file(sound, source, "mode=ro"):
                _salvage_with_new_start(sound, source)
        for backup in reversed(backups(site).values()):
            with without_moved_rows(sound, backup):
                salvage_file(sound, backup, "immutable=1")
        hours = sound.execute("SELECT count(*) FROM hours").fetchone()[0]
    for end in SIDE_FILES:
        path.with_name(path.name + end).unlink(missing_ok=True)
    sync_folder(path.parent)
    move_into_place(draft, path)
    path.with_name(RESCUED_NAME).unlink(missing_ok=True)
    return (
        f"the database was damaged or lost, and has been restored with {hours} hours of history; "
        "if this happens again, replace the memory card"
    )


def _set_aside(site: Site) -> dict[int, Path]:
    return numbered(site.folder / "damaged", r"(\d+)")


def _salvage_with_new_start(sound: sqlite3.Connection, source: Path) -> None:
    """The schema is at the start. A new file's serves, as its tables begin on the same pages."""
    patched = source.with_name("patched.db")
    try:
        for page_bytes, lost_bytes in LOST_STARTS:
            with suppress(OSError):
                create_database(patched, page_bytes).close()
                new = patched.read_bytes()
                shutil.copyfile(source, patched)
                with patched.open("r+b") as stream:
                    stream.write(new[:28] + bytes(4) + new[32:lost_bytes])  # size 0: "the file's"
                    # A small file of an earlier format ends before the later tables begin.
                    stream.truncate(max(len(new), source.stat().st_size))
                if salvage_file(sound, patched, "immutable=1"):
                    return
    finally:
        patched.unlink(missing_ok=True)


def salvage_file(sound: sqlite3.Connection, source: Path, options: str) -> bool:
    """Add the rows that can be read and that `sound` lacks. False if no table could be opened."""
    try:
        damaged = sqlite3.connect(database_uri(source.resolve(), options), uri=True)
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
        for table, key in KEYS.items():
            _copy(sound, damaged, table, key, "1", LATEST_S)
        for (segment_id,) in sound.execute("SELECT id FROM spans").fetchall():
            _copy(
                sound, damaged, "readings", "clock_ms", f"span_id = {segment_id}", 1000 * LATEST_S
            )
    return True


def _copy(
    sound: sqlite3.Connection,
    damaged: sqlite3.Connection,
    table: str,
    key: str,
    part: str,
    end: int,
) -> None:
    # A file of an earlier format lacks the later columns.
    present = _column_types(damaged, table)
    columns = {name: kind for name, kind in _column_types(sound, table).items() if name in present}
    if key not in columns:
        return
    # A garbled row shows by its types.
    typed = " AND ".join(
        f"typeof({name}) IN ('{kind.lower()}', 'null')" for name, kind in columns.items()
    )
    if key in ("start_s", "issued_s"):
        typed += f" AND {key} >= {EARLIEST_S}"
    names = ", ".join(columns)
    query = (
        f"SELECT {key}, {names} FROM {table} WHERE {part} AND {key} >= ? AND {key} < ? AND {typed}"
    )
    sound.executemany(
        f"INSERT OR IGNORE INTO {table} ({names}) VALUES ({', '.join('?' * len(columns))})",
        _readable_rows(damaged, query, key, end),
    )


def _column_types(connection: sqlite3.Connection, table: str) -> dict[str, str]:
    try:
        rows = connection.execute(f"PRAGMA table_info({table})").fetchall()
    except READ_ERRORS:
        return {}
    return {name: kind for _, name, kind, *_ in rows}


def _readable_rows(
    damaged: sqlite3.Connection, query: str, key: str, end: int
) -> Iterator[tuple[Any, ...]]:
    """Scan by key. After a bad page, leap ahead to firm ground and read back toward the hole."""
    start, leap, hole = 0, 1, None
    while start < end:
        try:
            for row in damaged.execute(f"{query} ORDER BY {key}", [start, end]):
                if hole is not None:
                    with suppress(*READ_ERRORS):
                        back = damaged.execute(f"{query} ORDER BY {key} DESC", [hole, start])
                        yield from (each[1:] for each in back)
                    hole = None
                if row[0] > start:
                    start, leap = row[0], 1
                yield row[1:]
            return
        except READ_ERRORS:
            hole = start if hole is None else hole
            start, leap = start + leap, leap + leap // 4 + 1
