"""Read-only access that works in a read-only folder, however the daemon last ended."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from edge.store.database.open_files import awaits_rescue
from edge.store.database.uri import IMMUTABLE, READ_ONLY, connect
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
    def query(file: Path, options: str) -> Rows:
        with closing(connect(file, options)) as connection:
            if not checked_version(connection, path):
                return []
            return connection.execute(sql, parameters).fetchall()

    if (rows := _query_at_rest(path, query)) is not None:
        return rows
    try:
        return query(path, READ_ONLY)
    except sqlite3.OperationalError as error:
        if primary_code(error) not in NO_ROOM_FOR_SIDE_FILES:
            raise
    # The journal must be replayed, and that cannot be done here: do it on a private copy.
    with suppress(OSError), tempfile.TemporaryDirectory(prefix="sunstead-") as folder:
        copy = Path(folder, path.name)
        for source in (path, *_journals(path)):
            shutil.copyfile(source, copy.with_name(source.name))
        return query(copy, "mode=rw")
    # Temporary files are on the same card. Without its log the file lacks only the latest hours.
    return query(path, IMMUTABLE)


def _query_at_rest(path: Path, query: Callable[[Path, str], Rows]) -> Rows | None:
    """With no journal the file is whole, and needs no lock and no side file. None if it has one.

    A result or an error counts only if no writer has turned up by the end.
    """
    for _ in range(ATTEMPTS):
        before = _resting_identity(path)
        if before is None:
            return None
        try:
            rows = query(path, IMMUTABLE)
        except sqlite3.DatabaseError:
            if _resting_identity(path) == before:
                raise
        else:
            if _resting_identity(path) == before:
                return rows
    return None


def _journals(path: Path) -> list[Path]:
    return [file for suffix in JOURNALS if (file := path.with_name(path.name + suffix)).exists()]


def _resting_identity(path: Path) -> tuple[int, ...] | None:
    if _journals(path):
        return None
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
