"""Gives segments other dates, and brings hours, stations' hours and forecasts into line."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import groupby
from pathlib import Path

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.database.uri import database_uri
from edge.store.dating import displaced_forecasts
from edge.store.dating.boot_dating import Shifts, shifts_for
from edge.store.dating.displaced_hours import lift_hours, place_hours
from edge.store.dating.hour_claims import claims_on
from edge.store.dating.segment_rows import SegmentRow, span_rows
from edge.store.records import Quality, Redating, Source


def redate_boot(database: Database, site: Site, given: Redating) -> None:
    move_segments(database, site, shifts_for(span_rows(database), given))


def redate_by_hand(database: Database, site: Site, segment_id: int, shift_ms: int) -> None:
    """Date a segment, and with it the rest of its boot. No later correction moves them."""
    segments = span_rows(database)
    named = next(segment for segment in segments if segment.id == segment_id)
    anchor_ms = named.anchor_ms + shift_ms
    shifts = {s.id: anchor_ms - s.anchor_ms for s in segments if s.boot_id == named.boot_id}
    move_segments(database, site, shifts)
    database.execute("UPDATE spans SET source = ? WHERE boot_id = ?", [Source.HAND, named.boot_id])


def move_segments(database: Database, site: Site, shifts: Shifts) -> None:
    """The hours that they leave and reach are left open, to be formed again."""
    if not shifts:
        return
    left = [segment for segment in span_rows(database) if segment.id in shifts and segment.trusted]
    stirred_s: set[int] = set()
    for segment in left:
        stirred_s |= _vacate(database, segment)
    for segment_id, shift_ms in shifts.items():
        _set_shift(database, segment_id, shift_ms)
    segments = span_rows(database)
    owners = {segment.token: segment for segment in segments}
    for segment in [*left, *(segment for segment in segments if segment.id in shifts)]:
        if hours_s := _hours_with_readings_s(site, segment):
            stirred_s.update(hours_s)
            for edge_s in (hours_s[0], hours_s[-1]):
                _vacate_shared_hour(database, owners, edge_s)
    for (token,) in database.execute("SELECT DISTINCT span_token FROM shelved_hours").fetchall():
        if token in owners:
            place_hours(database, site, owners[token])
    _reopen(database, stirred_s)
    displaced_forecasts.follow_segments(database)


@contextmanager
def without_moved_rows(sound: sqlite3.Connection, backup: Path) -> Iterator[None]:
    """While a backup is copied, pass over the rows that have been given another date since."""
    shifts, then_ms = "SELECT token, shift_ms FROM spans", {}
    uri = database_uri(backup.resolve(), "immutable=1")
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as copy:
        then_ms = dict(copy.execute(shifts))
    moved = [str(token) for token, ms in sound.execute(shifts) if then_ms.get(token, ms) != ms]
    tables = ("hours", "station_hours", "forecasts")
    for table in tables:
        sound.execute(
            f"CREATE TEMP TRIGGER moved_{table} BEFORE INSERT ON {table} "
            f"WHEN NEW.span_token IN ({', '.join(moved)}) BEGIN SELECT RAISE(IGNORE); END"
        )
    yield
    for table in tables:
        sound.execute(f"DROP TRIGGER moved_{table}")


def _set_shift(database: Database, segment_id: int, shift_ms: int) -> None:
    database.execute(
        "UPDATE spans SET trusted = 1, shift_ms = ? WHERE id = ?", [shift_ms, segment_id]
    )
    database.execute(
        "UPDATE readings SET quality = quality & ~:doubt WHERE span_id = :id AND quality & :doubt",
        {"doubt": int(Quality.CLOCK_IN_DOUBT), "id": segment_id},
    )


def _hours_with_readings_s(site: Site, segment: SegmentRow) -> range:
    if segment.first_ms is None or segment.last_ms is None:
        return range(0)
    first_s = site.hour_start_s((segment.first_ms + segment.shift_ms) / 1000)
    return range(
        first_s, site.hour_start_s((segment.last_ms + segment.shift_ms) / 1000) + 1, HOUR_S
    )


def _vacate(database: Database, segment: SegmentRow, only_s: int | None = None) -> set[int]:
    """Lift hours, and note where they stood, for a workstation that has collected them."""
    stood_s = lift_hours(database, segment, only_s)
    for _, run in groupby(enumerate(stood_s), lambda pair: pair[1] - HOUR_S * pair[0]):
        run_s = [start_s for _, start_s in run]
        database.execute(
            "INSERT INTO vacated_hours (span_token, start_s, end_s) VALUES (?, ?, ?)",
            [segment.token, run_s[0], run_s[-1] + HOUR_S],
        )
    return set(stood_s)


def _vacate_shared_hour(database: Database, owners: dict[int, SegmentRow], start_s: int) -> None:
    """A segment's first and last hours may be another's, which thus gains or loses readings."""
    for claim in claims_on(database, start_s)[:1]:
        if owners[claim.token].has_readings_from(start_s):
            _vacate(database, owners[claim.token], start_s)


def _reopen(database: Database, stirred_s: set[int]) -> None:
    """What is left of an hour's readings must not add to the whole hour from the shelf."""
    were_open_s = {start_s for (start_s,) in database.execute("SELECT start_s FROM open_hours")}
    placed = set(database.execute("SELECT span_token, placed_s FROM shelved_hours"))
    database.execute("DELETE FROM open_hours")
    for start_s in were_open_s | stirred_s:
        if any((claim.token, start_s) not in placed for claim in claims_on(database, start_s)):
            database.execute("INSERT INTO open_hours VALUES (?)", [start_s])
