"""Puts the database back from the open connection, after somebody has meddled with its files."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from edge.files import move_into_place, sync_folder
from edge.site.settings import Site
from edge.store.database.open_files import DATABASE, OpenFiles
from edge.store.database.schema import create_database
from edge.store.database.uri import IMMUTABLE, connect
from edge.store.database.version import APPLICATION_ID, DamagedStoreError, explained
from edge.store.recovery.backups import next_numbered_folder
from edge.store.recovery.latest_rows import LatestRows, add_latest_rows, read_latest_rows
from edge.store.recovery.rebuild import RESCUED_NAME, SIDE_FILES
from edge.store.recovery.salvage import (
    READ_ERRORS,
    salvage_backups,
    salvage_connection,
    salvage_older_copy,
)

SET_ASIDE = "set-aside"
# What tells a copy of this database from another site's.
# Tokens are random, so only copies of one database share them. Merged hours have none.
_LINEAGE = (
    "SELECT token FROM spans UNION ALL SELECT * FROM "
    "(SELECT printf('%d %d %s', start_s, span_token, power_kw) FROM hours ORDER BY start_s LIMIT 1)"
)


class Rescuer:
    """Belongs to the thread of the writing connection."""

    def __init__(self, site: Site, connection: sqlite3.Connection, files: OpenFiles) -> None:
        self._site, self._connection, self._files = site, connection, files
        self._path = site.database_path
        self._lineage: set[object] = set()
        self._latest_rows: LatestRows = {}
        self._aside: Path | None = None
        self._is_needed = self._is_damaged = False
        self.note_own_writes()

    def is_needed(self) -> bool:
        self._is_needed |= self._files.is_detached() or self._files.is_overwritten()
        return self._is_needed

    def has_own_files(self) -> bool:
        return not (self._is_needed or self._files.is_detached())

    def note_own_writes(self) -> None:
        if not self._is_needed:
            self._files.note_own_writes()
            with suppress(sqlite3.Error):
                self._lineage.update(self._connection.execute(_LINEAGE))
                self._latest_rows = read_latest_rows(self._connection)

    def rescue(self) -> str:
        """May be tried again if it raises. Once it has not, close the connection.

        Gives an account of what was done.
        """
        draft = self._path.with_name(RESCUED_NAME)
        is_overwritten = self._is_damaged or self._files.is_overwritten()
        try:
            with closing(create_database(draft)) as sound:
                if is_overwritten:
                    self._gather_remains(sound)
                else:
                    self._connection.backup(sound)
                hours = sound.execute("SELECT count(*) FROM hours").fetchone()[0]
            self._clear_names()
        except (OSError, sqlite3.Error) as error:
            if isinstance(error, sqlite3.Error):
                self._is_damaged |= isinstance(explained(error, draft), DamagedStoreError)
            draft.unlink(missing_ok=True)
            raise
        move_into_place(draft, self._path)
        return self._account(hours, is_overwritten)

    def _account(self, hours: int, was_overwritten: bool) -> str:
        outcome = "was deleted or replaced while in use, and has been restored with nothing lost"
        if was_overwritten:
            outcome = (
                "was written over while in use, "
                f"and has been restored with {hours} hours of history"
            )
        if self._aside:
            outcome += f"; the file found in its place is in {self._aside}"
        return f"the database {outcome}"

    def _gather_remains(self, sound: sqlite3.Connection) -> None:
        """The connection still has its log and its cache, but reads the rest from the new bytes."""
        copy = self._copy_aside()
        is_stranger = copy is not None and self._is_stranger(copy)
        if is_stranger:
            os.truncate(self._path, 0)
        add_latest_rows(sound, self._latest_rows)
        salvage_connection(sound, self._connection)
        if copy and not is_stranger:
            salvage_older_copy(sound, copy)
        salvage_backups(sound, self._site)

    def _copy_aside(self) -> Path | None:
        if not self._files.is_in_place(DATABASE) or not self._path.stat().st_size:
            return None
        copy = self._aside_folder() / self._path.name
        shutil.copyfile(self._path, copy)
        with copy.open("rb") as stream:
            os.fsync(stream.fileno())
        sync_folder(copy.parent)
        return copy

    def _is_stranger(self, copy: Path) -> bool:
        """Another program's database, or another site's. What cannot be read may be ours."""
        with suppress(*READ_ERRORS), closing(connect(copy, IMMUTABLE)) as other:
            if other.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                return True
            lineage = set(other.execute(_LINEAGE))
            return bool(lineage) and lineage.isdisjoint(self._lineage)
        return False

    def _clear_names(self) -> None:
        """The log goes first: left beside the new database, it would be replayed into it."""
        for suffix in (*SIDE_FILES, DATABASE):
            file = Path(f"{self._path}{suffix}")
            if self._files.is_in_place(suffix):
                if suffix != DATABASE:
                    file.unlink()
            elif os.path.lexists(file):
                file.rename(self._aside_folder() / file.name)
                sync_folder(self._aside_folder())

    def _aside_folder(self) -> Path:
        if self._aside is None:
            self._aside = next_numbered_folder(self._site.folder / SET_ASIDE)
        return self._aside
