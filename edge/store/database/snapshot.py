"""Read-only access that works in a read-only folder, however the daemon last ended."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from edge.store.database.open_files import awaits_rescue
from edge.store.database.uri import database_uri
from edge.store.database.version import (
    UnavailableStoreError,
    checked_version,
    explained,
    primary_code,
)

Rows = list[tuple[Any, ...]]
JOURNALS = ("-wal", "-journal")
ATTEMPTS = 3
NO_ROOM_FOR_SIDE_FILES = (
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
)


def select(path: Path, sql: str, parameters: tuple[object, ...] = ()) -> Rows:
    """The rows of one query; none if there is no database yet."""
    if awaits_rescue(path):
        raise UnavailableStoreError(f"{path} was deleted or replaced; wait a minute for its return")
    if not path.exists():
        return []
    try:
        return _select(path.resolve(), sql, parameters)
    except sqlite3.Error as error:
        raise explained(error, path) from error


def column_names(path: Path, table: str) -> list[str]:
    """A file of an earlier format has fewer, as reading never migrates it."""
    return [name for (name,) in select(path, "SELECT name FROM pragma_table_info(?)", (table,))]


def _select(path: Path, sql: str, parameters: tuple[object, ...]) -> Rows:
    # With no journal the file is whole and nobody is writing. Opened as immutable it needs no lock
    # and no side file, but the result counts only if that still held at the end.
    for _ in range(ATTEMPTS):
        if (before := _resting_identity(path)) is None:
            break
        try:
            rows = _run(path, "immutable=1", sql, parameters, path)
        except sqlite3.DatabaseError:
            if _resting_identity(path) == before:
                raise
        else:
            if _resting_identity(path) == before:
                return rows
    try:
        return _run(path, "mode=ro", sql, parameters, path)
    except sqlite3.OperationalError as error:
        if primary_code(error) not in NO_ROOM_FOR_SIDE_FILES:
            raise
    # The journal must be replayed, and that cannot be done here: do it on a private copy.
    with suppress(OSError), tempfile.TemporaryDirectory(prefix="sunstead-") as folder:
        copy = Path(folder, path.name)
        for source in (path, *_journals(path)):
            shutil.copyfile(source, copy.with_name(source.name))
        return _run(copy, "mode=rw", sql, parameters, path)
    # Temporary files are on the same card. Without its log the file lacks only the latest hours.
    return _run(path, "immutable=1", sql, parameters, path)


def _run(file: Path, options: str, sql: str, parameters: tuple[object, ...], label: Path) -> Rows:
    with closing(sqlite3.connect(database_uri(file, options), uri=True)) as connection:
        if not checked_version(connection, label):
            return []
        return connection.execute(sql, parameters).fetchall()


def _journals(path: Path) -> list[Path]:
    return [file for end in JOURNALS if (file := path.with_name(path.name + end)).exists()]


def _resting_identity(path: Path) -> tuple[int, ...] | None:
    if _journals(path):
        return None
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
