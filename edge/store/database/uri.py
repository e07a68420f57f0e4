"""Opens a database file by the URI that SQLite wants."""

import sqlite3
from pathlib import Path, PurePath

# Opens a file that nobody is writing: with no lock, and without its log.
IMMUTABLE = "immutable=1"
READ_ONLY = "mode=ro"


def connect(path: Path, options: str) -> sqlite3.Connection:
    return sqlite3.connect(database_uri(path.resolve(), options), uri=True)


def database_uri(path: PurePath, options: str) -> str:
    """`path` is absolute. SQLite refuses a host, so a Windows share goes into the URI's path."""
    location = path.as_uri().removeprefix("file:")
    has_host = not location.startswith("///")
    return f"file://{location}?{options}" if has_host else f"file:{location}?{options}"
