"""Tells a Sunstead database of a known format from anything else."""

import sqlite3
from pathlib import Path

from edge.errors import UserError

APPLICATION_ID = int.from_bytes(b"SunS")
FORMAT_VERSION = 2


class DamagedStoreError(UserError):
    pass


class UnavailableStoreError(UserError):
    """The disk is full, read-only or failing, or another program holds the file."""


def checked_version(connection: sqlite3.Connection, path: Path) -> int:
    """The format version; 0 for a database that is still empty."""
    application_id, version, tables = connection.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (application_id or version or tables):
        return 0
    if application_id != APPLICATION_ID:
        raise UserError(f"{path} is not a Sunstead database; move it out of the site's folder")
    if version > FORMAT_VERSION:
        raise UserError(
            f"{path} has format {version}, from a newer Sunstead (this one reads up to "
            f"{FORMAT_VERSION}); upgrade Sunstead"
        )
    return int(version)


def primary_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def is_bug(error: sqlite3.Error) -> bool:
    """Whether the statement is at fault, and neither the file nor the disk."""
    codes = (0, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_MISMATCH)
    return primary_code(error) in codes and not _is_garbled(error)


def _is_garbled(error: sqlite3.Error) -> bool:
    return "unsupported file format" in str(error)  # a damaged header has no code of its own


def explained(error: sqlite3.Error, path: Path) -> UserError:
    if _is_garbled(error) or primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return DamagedStoreError(f"{path} is damaged ({error}); 'sunstead run' restores it")
    return UnavailableStoreError(
        f"cannot use {path} ({error}); check the folder's permissions and free space, "
        "and that no other program has the file open"
    )
