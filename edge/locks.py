"""Locks between threads and processes. The system drops one when its holder dies."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

WAIT_SLICE_S = 1.0


def locked(path: Path, wait: bool = True) -> AbstractContextManager[None]:
    """`path` is a folder, or a file kept for this purpose, which is made if need be.

    Without `wait`, a lock that is held raises BlockingIOError.
    """
    try:
        import fcntl  # noqa: F401
    except ImportError:
        return _locked_by_sqlite(path / ".lock" if path.is_dir() else path, wait)
    return _locked_by_flock(path, wait)


@contextmanager
def _locked_by_flock(path: Path, wait: bool) -> Iterator[None]:
    """On a folder this needs no file, so it works on a full disk."""
    import fcntl

    descriptor = os.open(path, os.O_RDONLY | (0 if path.is_dir() else os.O_CREAT), 0o644)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _locked_by_sqlite(path: Path, wait: bool) -> Iterator[None]:
    """SQLite knows how to lock a file on Windows. Nothing is ever written to this one."""
    path.touch()  # an unwritable place fails here, with its name
    with closing(sqlite3.connect(path, WAIT_SLICE_S if wait else 0)) as connection:
        while not _begin(connection, path):
            if not wait:
                raise BlockingIOError(f"{path} is locked")
        yield


def _begin(connection: sqlite3.Connection, path: Path) -> bool:
    try:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise OSError(f"{path} cannot be locked ({error}); delete it") from error
        return False
    return True
