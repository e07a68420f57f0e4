"""A copy in memory of the rows that the daily backup may not have yet."""

import sqlite3
from typing import Any

HOURS_KEPT = 72

_LATEST = (
    f"start_s IN (SELECT start_s FROM {{table}} GROUP BY 1 ORDER BY 1 DESC LIMIT {HOURS_KEPT})"
)
# Each table, and which of its rows. The segments tell which hours of a backup have moved since.
_KEPT_ROWS = {"spans": "TRUE", "hours": _LATEST, "station_hours": _LATEST}

LatestRows = dict[str, list[Any]]
"""By table."""


def read_latest_rows(connection: sqlite3.Connection) -> LatestRows:
    return {
        table: connection.execute(
            f"SELECT * FROM {table} WHERE {condition.format(table=table)}"
        ).fetchall()
        for table, condition in _KEPT_ROWS.items()
    }


def add_latest_rows(sound: sqlite3.Connection, latest: LatestRows) -> None:
    with sound:
        for table, rows in latest.items():
            for row in rows:
                marks = ", ".join("?" for _ in row)
                sound.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row)
