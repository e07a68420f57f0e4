"""Rotating copies of what cannot be measured again. They are small, to spare the card."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from edge.files import make_folder, move_into_place
from edge.site.settings import Site
from edge.store.database.schema import create_database
from edge.store.database.snapshot import column_names, select
from edge.store.database.uri import database_uri

BACKUPS_KEPT = 7
FORECASTS_KEPT = 30 * 24  # by count, as dates may be wrong


def numbered(folder: Path, pattern: str) -> dict[int, Path]:
    """Oldest first. Numbers give the order, as dates may be wrong."""
    paths = folder.iterdir() if folder.is_dir() else ()
    found = {int(name[1]): path for path in paths if (name := re.fullmatch(pattern, path.name))}
    return dict(sorted(found.items()))


def backups(site: Site) -> dict[int, Path]:
    return numbered(site.folder / "backups", r"sunstead-(\d+)\.db")


def is_intact(site: Site) -> bool:
    """Reads every page. Raises if the file cannot even be opened."""
    return select(site.database_path, "PRAGMA quick_check(1)") in ([], [("ok",)])


def back_up(site: Site) -> None:
    """Copy the hours and the latest forecasts, unless the newest backup has every hour."""
    earlier = backups(site)
    summary = "SELECT count(*), total(start_s) FROM hours"
    now = select(site.database_path, summary)
    if not now or not now[0][0]:
        return
    folder = site.folder / "backups"
    if earlier and _matches(earlier[max(earlier)], summary, now):
        return
    make_folder(folder)
    draft = folder / "unfinished.db"
    latest = f"ORDER BY issued_s DESC LIMIT {FORECASTS_KEPT}"
    conditions = {
        "hours": "1",
        "station_hours": "1",
        # What it takes to undo a wrong date after a restore.
        **dict.fromkeys(("spans", "shelved_hours", "vacated_hours"), "1"),
        "forecasts": f"issued_s IN (SELECT issued_s FROM live.forecasts {latest})",
        "shelved_forecasts": f"id IN (SELECT id FROM live.shelved_forecasts {latest})",
    }
    names = {table: ", ".join(column_names(site.database_path, table)) for table in conditions}
    conditions = {table: each for table, each in conditions.items() if names[table]}
    try:
        with closing(create_database(draft)) as copy:
            copy.execute(
                "ATTACH ? AS live", [database_uri(site.database_path.resolve(), "mode=ro")]
            )
            with copy:
                for table, condition in conditions.items():
                    copy.execute(
                        f"INSERT INTO main.{table} ({names[table]}) "
                        f"SELECT {names[table]} FROM live.{table} WHERE {condition}"
                    )
        move_into_place(draft, folder / f"sunstead-{max(earlier, default=0) + 1}.db")
    finally:
        draft.unlink(missing_ok=True)
    for old in list(earlier.values())[: 1 - BACKUPS_KEPT]:
        old.unlink()


def _matches(backup: Path, sql: str, rows: object) -> bool:
    try:
        with closing(
            sqlite3.connect(database_uri(backup.resolve(), "immutable=1"), uri=True)
        ) as copy:
            return copy.execute(sql).fetchall() == rows
    except sqlite3.Error:
        return False
