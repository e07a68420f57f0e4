"""Builds a sound database from all that a damaged one and the backups still hold."""

import shutil
from contextlib import closing, suppress
from pathlib import Path

from edge.files import move_into_place, sync_folder
from edge.site.settings import Site
from edge.store.database.schema import create_database
from edge.store.database.uri import READ_ONLY
from edge.store.recovery.backups import backups, next_numbered_folder, numbered
from edge.store.recovery.salvage import salvage_backups, salvage_file, salvage_with_new_start

DAMAGED_FOLDER = "damaged"
DAMAGED_KEPT = 3
RESCUED_NAME = "rescued.db"
SIDE_FILES = ("-wal", "-shm", "-journal")


def has_vanished(site: Site) -> bool:
    """A power cut can leave the file empty, or stop a recovery before its last step."""
    path = site.database_path
    if _has_content(path):
        return False
    return bool(backups(site) or _damaged_folders(site) or path.with_name(RESCUED_NAME).exists())


def recover(site: Site) -> str:
    """Safe to interrupt and repeat. Gives an account of what was done."""
    path = site.database_path
    if _has_content(path):
        _move_aside(site)
    for old in _damaged_folders(site)[:-DAMAGED_KEPT]:
        shutil.rmtree(old)
    draft = path.with_name("restoring.db")
    hours = _build(site, draft)
    for suffix in SIDE_FILES:
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    sync_folder(path.parent)
    move_into_place(draft, path)
    path.with_name(RESCUED_NAME).unlink(missing_ok=True)
    return (
        f"the database was damaged or lost, and has been restored with {hours} hours of history; "
        "if this happens again, replace the memory card"
    )


def _move_aside(site: Site) -> None:
    path, folder = site.database_path, next_numbered_folder(site.folder / DAMAGED_FOLDER)
    # The log goes first: left beside a new database, it would be replayed into it.
    for suffix in (*SIDE_FILES, ""):
        name = path.name + suffix
        with suppress(FileNotFoundError):
            path.with_name(name).rename(folder / name)
    sync_folder(folder)


def _build(site: Site, draft: Path) -> int:
    """From the freshest source to the oldest. Gives the number of hours."""
    with closing(create_database(draft)) as sound:
        salvage_file(sound, draft.with_name(RESCUED_NAME), READ_ONLY)
        if folders := _damaged_folders(site):
            damaged = folders[-1] / site.database_path.name
            if damaged.exists() and not salvage_file(sound, damaged, READ_ONLY):
                salvage_with_new_start(sound, damaged)
        salvage_backups(sound, site)
        return int(sound.execute("SELECT count(*) FROM hours").fetchone()[0])


def _damaged_folders(site: Site) -> list[Path]:
    """Oldest first."""
    return list(numbered(site.folder / DAMAGED_FOLDER).values())


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0
