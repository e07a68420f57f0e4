"""Hours as they were formed, set aside while their date is in dispute.

An hour whose readings are gone cannot be formed again. So no correction of the clock destroys one:
it goes to `displaced_hours`, and a copy is placed wherever its segment's date puts it. `placed_s`
says where that copy stands in the history.
"""

import json
from collections import defaultdict

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.database.schema import HOUR_TABLES
from edge.store.dating.hour_claims import Claim, is_contested
from edge.store.dating.segments import SegmentRow, note_pruned, segment_rows
from edge.store.hours.formed_hour import FormedHour, store_hour
from edge.store.hours.unstored_hours import UnstoredHour

HOUR_MS = 1000 * HOUR_S
_STORED = "span_token = :token AND (:only_s ISNULL OR start_s = :only_s)"
_PLACED = "span_token = :token AND (:only_s ISNULL OR placed_s = :only_s)"


def store_or_set_aside(database: Database, claim: Claim, hour: FormedHour) -> None:
    """No hour is filled from a rival boot."""
    if not (hour.columns or hour.stations):
        return
    if is_contested(database, claim):
        _set_aside(database, claim.token, claim.shift_ms, {claim.start_s: hour})
    else:
        store_hour(database, claim.token, claim.start_s, hour)


def adopt_hours(database: Database, site: Site, token: int, hours: list[UnstoredHour]) -> None:
    """Hours of one segment whose readings never reached the card count as pruned ones."""

    def segment() -> SegmentRow:
        return next(row for row in segment_rows(database) if row.token == token)

    for hour in hours:
        if hour.formed.columns or hour.formed.stations:
            _set_aside(database, token, hour.shift_ms, {hour.start_s: hour.formed})
    note_pruned(database, segment(), hours[0].first_ms, hours[-1].last_ms)
    place_hours(database, site, segment())


def lift_hours(database: Database, segment: SegmentRow, only_s: int | None = None) -> list[int]:
    """Take a segment's hours, or one of them, out of the history. Gives where they stood."""
    which = {"token": segment.token, "only_s": only_s}
    hours = _stored_hours(database, which)
    placed = database.execute(f"SELECT placed_s FROM displaced_hours WHERE {_PLACED}", which)
    copies_s = {placed_s for (placed_s,) in placed}
    originals = {start_s: hour for start_s, hour in hours.items() if start_s not in copies_s}
    _set_aside(database, segment.token, segment.shift_ms, originals)
    database.execute(f"UPDATE displaced_hours SET placed_s = NULL WHERE {_PLACED}", which)
    for table in HOUR_TABLES:
        database.execute(f"DELETE FROM {table} WHERE {_STORED}", which)
    return sorted(hours)


def place_hours(database: Database, site: Site, segment: SegmentRow) -> None:
    """Put back the displaced hours that readings can no longer give, where there is room.

    They move by whole hours, so those formed under the shift that fits the present one best win.
    """
    if not segment.trusted:
        return
    covered_s: list[range] = []
    for shift_ms in _shifts_by_fit(database, segment):
        move_s = HOUR_S * round((segment.shift_ms - shift_ms) / HOUR_MS)
        rows = database.execute(
            "SELECT id, start_s + ?, content FROM displaced_hours "
            "WHERE span_token = ? AND shift_ms = ? ORDER BY start_s",
            [move_s, segment.token, shift_ms],
        ).fetchall()
        for row_id, start_s, content in rows:
            is_covered = any(start_s in period_s for period_s in covered_s)
            if is_covered or segment.has_readings_from(start_s) or _is_stored(database, start_s):
                continue
            store_hour(database, segment.token, start_s, FormedHour(**json.loads(content)))
            database.execute(
                "UPDATE displaced_hours SET placed_s = ? WHERE id = ?", [start_s, row_id]
            )
        starts_s = [start_s for _, start_s, _ in rows]
        covered_s.append(_covered_s(site, segment, starts_s))


def _covered_s(site: Site, segment: SegmentRow, starts_s: list[int]) -> range:
    """The period that these hours account for, so that hours of a worse fit stay out of it."""
    first_s = starts_s[0]
    began_s = site.hour_start_s(segment.dated_s(segment.logged_ms.start))
    if first_s <= began_s + HOUR_S:
        # A segment's first hour may be too short to count on one grid, and count on another.
        first_s -= 2 * HOUR_S
    return range(first_s, starts_s[-1] + 1)


def _shifts_by_fit(database: Database, segment: SegmentRow) -> list[int]:
    def off_whole_hours_ms(shift_ms: int) -> int:
        past_ms = (segment.shift_ms - shift_ms) % HOUR_MS
        return min(past_ms, HOUR_MS - past_ms)

    shifts_ms = database.execute(
        "SELECT shift_ms FROM displaced_hours WHERE span_token = ? GROUP BY 1 ORDER BY min(id)",
        [segment.token],
    )
    return sorted((shift_ms for (shift_ms,) in shifts_ms), key=off_whole_hours_ms)


def _stored_hours(database: Database, which: dict[str, int | None]) -> dict[int, FormedHour]:
    hours: dict[int, FormedHour] = defaultdict(FormedHour)
    for row in database.query(f"SELECT * FROM hours WHERE {_STORED}", which):
        start_s = row.pop("start_s")
        del row["span_token"]
        hours[start_s].columns = {name: value for name, value in row.items() if value is not None}
    for start_s, station, quantity, value in database.execute(
        f"SELECT start_s, station, quantity, value FROM station_hours WHERE {_STORED}", which
    ):
        hours[start_s].stations.append((station, quantity, value))
    return hours


def _is_stored(database: Database, start_s: int) -> bool:
    return any(
        database.execute(f"SELECT 1 FROM {table} WHERE start_s = ?", [start_s]).fetchall()
        for table in HOUR_TABLES
    )


def _set_aside(database: Database, token: int, shift_ms: int, hours: dict[int, FormedHour]) -> None:
    database.conn.executemany(
        "INSERT INTO displaced_hours (span_token, shift_ms, start_s, content) VALUES (?, ?, ?, ?) "
        "ON CONFLICT (span_token, shift_ms, start_s) DO UPDATE SET content = excluded.content",
        ((token, shift_ms, start_s, json.dumps(vars(hour))) for start_s, hour in hours.items()),
    )
