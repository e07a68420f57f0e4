"""A database file's name as SQLite wants it."""

from pathlib import PurePath


def database_uri(path: PurePath, options: str) -> str:
    """`path` is absolute. SQLite refuses a host, so a Windows share goes into the URI's path."""
    place = path.as_uri().removeprefix("file:")
    return f"file:{'' if place.startswith('///') else '//'}{place}?{options}"
