"""Notices that the files of the writing connection were deleted, swapped or written over."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DATABASE, LOG, LOG_INDEX = "", "-wal", "-shm"

_watched: dict[Path, "OpenFiles"] = {}


class OpenFiles:
    """Never opens them: closing any descriptor of a file drops this process's locks on it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        found = {end: self._status(end) for end in (DATABASE, LOG, LOG_INDEX)}
        # Windows lets nobody replace an open file, and stamps its writes late.
        self._left = {end: each for end, each in found.items() if each and os.name == "posix"}

    def note_own_writes(self) -> None:
        for end in self._left:
            if status := self._own_status(end):
                self._left[end] = status

    def is_in_place(self, end: str) -> bool:
        return self._own_status(end) is not None

    def is_detached(self) -> bool:
        """A name no longer leads to the file that the connection has open."""
        return not all(map(self.is_in_place, self._left))

    def is_overwritten(self) -> bool:
        """Another program's transaction only adds to the log, and does not count."""
        database, log = self._own_status(DATABASE), self._own_status(LOG)
        if log and log.st_size < self._left[LOG].st_size:
            return True
        return database is not None and _stamp(database) != _stamp(self._left[DATABASE])

    def _own_status(self, end: str) -> os.stat_result | None:
        status, left = self._status(end), self._left.get(end)
        return status if status and left and os.path.samestat(status, left) else None

    def _status(self, end: str) -> os.stat_result | None:
        try:
            return Path(f"{self._path}{end}").stat()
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
