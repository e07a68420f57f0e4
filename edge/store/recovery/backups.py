"""Rotating copies of what cannot be measured again. They are small, to spare the card."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from edge.files import make_folder, move_into_place
from edge.site.settings import Site
from edge.store.database.schema import create_database
from edge.store.database.snapshot import Rows, column_names, select
from edge.store.database.uri import IMMUTABLE, READ_ONLY, connect, database_uri

BACKUPS_KEPT = 7
FORECASTS_KEPT = 30 * 24  # by count, as dates may be wrong

_LATEST = f"ORDER BY issued_s DESC LIMIT {FORECASTS_KEPT}"
# Each table that is backed up, and which of its rows.
_COPIED_ROWS = {
    "hours": "TRUE",
    "station_hours": "TRUE",
    "forecasts": f"issued_s IN (SELECT issued_s FROM live.forecasts {_LATEST})",
    # The rest is what it takes to undo a wrong date after a restore.
    "spans": "TRUE",
    "displaced_hours": "TRUE",
    "vacated_hours": "TRUE",
    "displaced_forecasts": f"id IN (SELECT id FROM live.displaced_forecasts {_LATEST})",
}
_SUMMARY = "SELECT count(*), total(start_s) FROM hours"


def numbered(folder: Path, pattern: str = r"(\d+)") -> dict[int, Path]:
    """Oldest first. Numbers give the order, as dates may be wrong."""
    paths = folder.iterdir() if folder.is_dir() else ()
    found = {int(name[1]): path for path in paths if (name := re.fullmatch(pattern, path.name))}
    return dict(sorted(found.items()))


def next_numbered_folder(parent: Path) -> Path:
    """Makes it."""
    folder = parent / str(max(numbered(parent), default=0) + 1)
    make_folder(folder, parents=True)
    return folder


def backups(site: Site) -> dict[int, Path]:
    return numbered(site.folder / "backups", r"sunstead-(\d+)\.db")


def is_intact(site: Site) -> bool:
    """Reads every page. Raises if the file cannot even be opened."""
    return select(site.database_path, "PRAGMA quick_check(1)") in ([], [("ok",)])


def back_up(site: Site) -> None:
    """Copy the hours and the latest forecasts, unless the newest backup has every hour."""
    earlier = backups(site)
    summary = select(site.database_path, _SUMMARY)
    has_hours = summary and summary[0][0]
    if not has_hours or (earlier and _summary_of(earlier[max(earlier)]) == summary):
        return
    folder = site.folder / "backups"
    make_folder(folder)
    draft = folder / "unfinished.db"
    try:
        _copy_rows(site.database_path, draft)
        move_into_place(draft, folder / f"sunstead-{max(earlier, default=0) + 1}.db")
    finally:
        draft.unlink(missing_ok=True)
    for old in list(backups(site).values())[:-BACKUPS_KEPT]:
        old.unlink()


def _copy_rows(live: Path, draft: Path) -> None:
    # A file of an earlier format lacks some tables and columns.
    columns = {table: ", ".join(column_names(live, table)) for table in _COPIED_ROWS}
    with closing(create_database(draft)) as copy:
        copy.execute("ATTACH ? AS live", [database_uri(live.resolve(), READ_ONLY)])
        with copy:
            for table, names in columns.items():
                if names:
                    copy.execute(
                        f"INSERT INTO main.{table} ({names}) "
                        f"SELECT {names} FROM live.{table} WHERE {_COPIED_ROWS[table]}"
                    )


def _summary_of(backup: Path) -> Rows | None:
    try:
        with closing(connect(backup, IMMUTABLE)) as copy:
            return copy.execute(_SUMMARY).fetchall()
    except sqlite3.Error:
        return None
