"""Hours as they were formed, kept aside while their date is in dispute.

An hour whose readings are gone cannot be formed again. So no correction of the clock destroys one:
it goes to `shelved_hours`, and a copy is placed wherever its segment's date puts it.
"""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.dating.hour_claims import Claim, is_contested
from edge.store.dating.segment_rows import SegmentRow

HOUR_MS = 1000 * HOUR_S


@dataclass
class FormedHour:
    columns: dict[str, Any] = field(default_factory=dict)
    """Its row of `hours`, without time and segment."""
    stations: list[tuple[str, str, float]] = field(default_factory=list)
    """Station, quantity and value."""


def keep_hour(database: Database, claim: Claim, hour: FormedHour) -> None:
    """A stored value is never replaced, and no hour is filled from a rival boot."""
    if not (hour.columns or hour.stations):
        return
    if is_contested(database, claim):
        _shelve(database, claim.token, claim.shift_ms, {claim.start_s: hour})
    else:
        _store(database, claim.token, claim.start_s, hour)


def lift_hours(database: Database, segment: SegmentRow, only_s: int | None = None) -> list[int]:
    """Take a segment's hours, or one of them, out of the history. Gives where they stood."""
    keys = {"token": segment.token, "only_s": only_s}
    owned = "span_token = :token AND (:only_s ISNULL OR {} = :only_s)"
    stored, placed = owned.format("start_s"), owned.format("placed_s")
    hours: dict[int, FormedHour] = defaultdict(FormedHour)
    for row in database.query(f"SELECT * FROM hours WHERE {stored}", keys):
        start_s, _ = row.pop("start_s"), row.pop("span_token")
        hours[start_s].columns = {name: value for name, value in row.items() if value is not None}
    for start_s, station, quantity, value in database.execute(
        f"SELECT start_s, station, quantity, value FROM station_hours WHERE {stored}", keys
    ):
        hours[start_s].stations.append((station, quantity, value))
    stood_s = sorted(hours)
    for (copy_s,) in database.execute(f"SELECT placed_s FROM shelved_hours WHERE {placed}", keys):
        hours.pop(copy_s, None)
    _shelve(database, segment.token, segment.shift_ms, hours)
    database.execute(f"UPDATE shelved_hours SET placed_s = NULL WHERE {placed}", keys)
    for table in ("hours", "station_hours"):
        database.execute(f"DELETE FROM {table} WHERE {stored}", keys)
    return stood_s


def place_hours(database: Database, site: Site, segment: SegmentRow) -> None:
    """Put back the shelved hours that readings can no longer give, where there is room.

    They move by whole hours, so those formed under the shift that fits the present one best win.
    """
    covered_s: list[range] = []
    for shift_ms in _shifts_by_fit(database, segment):
        move_s = HOUR_S * round((segment.shift_ms - shift_ms) / HOUR_MS)
        rows = database.execute(
            "SELECT id, start_s + ?, content FROM shelved_hours "
            "WHERE span_token = ? AND shift_ms = ? ORDER BY start_s",
            [move_s, segment.token, shift_ms],
        ).fetchall()
        for shelf_id, start_s, content in rows:
            is_covered = any(start_s in each for each in covered_s)
            if is_covered or segment.has_readings_from(start_s) or _is_stored(database, start_s):
                continue
            _store(database, segment.token, start_s, FormedHour(**json.loads(content)))
            database.execute(
                "UPDATE shelved_hours SET placed_s = ? WHERE id = ?", [start_s, shelf_id]
            )
        first_s, last_s = rows[0][1], rows[-1][1]
        # A segment's first hour may be too short to count on one grid, and count on another.
        began_s = site.hour_start_s((segment.logged_ms.start + segment.shift_ms) / 1000)
        is_from_start = first_s <= began_s + HOUR_S
        covered_s.append(range(first_s - 2 * HOUR_S * is_from_start, last_s + 1))


def _shifts_by_fit(database: Database, segment: SegmentRow) -> list[int]:
    def misfit_ms(shift_ms: int) -> int:
        past_ms = (segment.shift_ms - shift_ms) % HOUR_MS
        return min(past_ms, HOUR_MS - past_ms)

    shifts_ms = database.execute(
        "SELECT shift_ms FROM shelved_hours WHERE span_token = ? GROUP BY 1 ORDER BY min(id)",
        [segment.token],
    )
    return sorted((shift_ms for (shift_ms,) in shifts_ms), key=misfit_ms)


def _is_stored(database: Database, start_s: int) -> bool:
    found = database.execute(
        "SELECT 1 FROM hours WHERE start_s = :start_s "
        "UNION SELECT 1 FROM station_hours WHERE start_s = :start_s",
        {"start_s": start_s},
    )
    return bool(found.fetchall())


def _shelve(database: Database, token: int, shift_ms: int, hours: dict[int, FormedHour]) -> None:
    database.conn.executemany(
        "INSERT INTO shelved_hours (span_token, shift_ms, start_s, content) VALUES (?, ?, ?, ?) "
        "ON CONFLICT (span_token, shift_ms, start_s) DO UPDATE SET content = excluded.content",
        ((token, shift_ms, start_s, json.dumps(vars(hour))) for start_s, hour in hours.items()),
    )


def _store(database: Database, token: int, start_s: int, hour: FormedHour) -> None:
    database.conn.executemany(
        "INSERT OR IGNORE INTO station_hours VALUES (?, ?, ?, ?, ?)",
        ((start_s, *each, token) for each in hour.stations),
    )
    if hour.columns:
        row = {"start_s": start_s, "span_token": token, **hour.columns}
        fill = ", ".join(f"{name} = coalesce({name}, excluded.{name})" for name in row)
        database.execute(
            f"INSERT INTO hours ({', '.join(row)}) VALUES (:{', :'.join(row)}) "
            f"ON CONFLICT (start_s) DO UPDATE SET {fill}",
            row,
        )
