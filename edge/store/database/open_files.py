"""Notices that the files of the writing connection were deleted, swapped or written over."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# What SQLite adds to the database's name for each of its files.
DATABASE, LOG, LOG_INDEX = "", "-wal", "-shm"

_watched: dict[Path, "OpenFiles"] = {}


class OpenFiles:
    """Never opens them: closing any descriptor of a file drops this process's locks on it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Each file's status as this process last left it, by its suffix.
        self._last_seen: dict[str, os.stat_result] = {}
        # Windows lets nobody replace an open file, and stamps its writes late.
        if os.name == "posix":
            for suffix in (DATABASE, LOG, LOG_INDEX):
                if status := self._status(suffix):
                    self._last_seen[suffix] = status

    def note_own_writes(self) -> None:
        for suffix in self._last_seen:
            if status := self._own_status(suffix):
                self._last_seen[suffix] = status

    def is_in_place(self, suffix: str) -> bool:
        return self._own_status(suffix) is not None

    def is_detached(self) -> bool:
        """A name no longer leads to the file that the connection has open."""
        return not all(map(self.is_in_place, self._last_seen))

    def is_overwritten(self) -> bool:
        """Another program's transaction only adds to the log, and does not count."""
        database, log = self._own_status(DATABASE), self._own_status(LOG)
        if log and log.st_size < self._last_seen[LOG].st_size:
            return True
        return database is not None and _stamp(database) != _stamp(self._last_seen[DATABASE])

    def _own_status(self, suffix: str) -> os.stat_result | None:
        status, left = self._status(suffix), self._last_seen.get(suffix)
        return status if status and left and os.path.samestat(status, left) else None

    def _status(self, suffix: str) -> os.stat_result | None:
        try:
            return Path(f"{self._path}{suffix}").stat()
        except FileNotFoundError:
            return None


@contextmanager
def watching(path: Path) -> Iterator[OpenFiles]:
    files = _watched[path] = OpenFiles(path)
    try:
        yield files
    finally:
        _watched.pop(path, None)


def awaits_rescue(path: Path) -> bool:
    """A reader that opened the intruding file now would reset the writer's index of its log."""
    files = _watched.get(path)
    return files is not None and files.is_detached()


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns
