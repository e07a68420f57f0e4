"""Gives segments other dates, and brings hours, stations' hours and forecasts into line."""

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.dating import displaced_forecasts
from edge.store.dating.boot_dating import Shifts, shifts_for
from edge.store.dating.displaced_hours import lift_hours, place_hours
from edge.store.dating.hour_claims import claims_on
from edge.store.dating.segments import SegmentRow, segment_rows
from edge.store.records import Quality, Redating, TimeSource


def redate_boot(database: Database, site: Site, given: Redating) -> None:
    move_segments(database, site, shifts_for(segment_rows(database), given))


def redate_by_hand(database: Database, site: Site, segment_id: int, shift_ms: int) -> None:
    """Date a segment, and with it the rest of its boot. No later correction moves them."""
    segments = segment_rows(database)
    named = next(segment for segment in segments if segment.id == segment_id)
    anchor_ms = named.anchor_ms + shift_ms
    boot = [segment for segment in segments if segment.boot_id == named.boot_id]
    move_segments(database, site, {segment.id: anchor_ms - segment.anchor_ms for segment in boot})
    database.execute(
        "UPDATE spans SET source = ? WHERE boot_id = ?", [TimeSource.HAND, named.boot_id]
    )


def move_segments(database: Database, site: Site, shifts: Shifts) -> None:
    """The hours that they leave and reach are left open, to be formed again."""
    if not shifts:
        return
    before = [row for row in segment_rows(database) if row.id in shifts and row.trusted]
    affected_s: set[int] = set()
    for segment in before:
        affected_s.update(_vacate(database, segment))
    for segment_id, shift_ms in shifts.items():
        _set_shift(database, segment_id, shift_ms)
    by_token = {segment.token: segment for segment in segment_rows(database)}
    after = [segment for segment in by_token.values() if segment.id in shifts]
    for segment in before + after:
        if hours_s := _hours_with_readings_s(site, segment):
            affected_s.update(hours_s)
            _vacate_shared_hour(database, by_token, hours_s[0])
            _vacate_shared_hour(database, by_token, hours_s[-1])
    for (token,) in database.execute("SELECT DISTINCT span_token FROM displaced_hours").fetchall():
        if token in by_token:
            place_hours(database, site, by_token[token])
    _reopen(database, affected_s)
    displaced_forecasts.follow_segments(database)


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
    first_s = site.hour_start_s(segment.dated_s(segment.first_ms))
    last_s = site.hour_start_s(segment.dated_s(segment.last_ms))
    return range(first_s, last_s + 1, HOUR_S)


def _vacate(database: Database, segment: SegmentRow, only_s: int | None = None) -> list[int]:
    """Lift hours, and note where they stood, for a workstation that has collected them."""
    stood_s = lift_hours(database, segment, only_s)
    for start_s, end_s in _unbroken_periods(stood_s):
        database.execute(
            "INSERT INTO vacated_hours (span_token, start_s, end_s) VALUES (?, ?, ?)",
            [segment.token, start_s, end_s],
        )
    return stood_s


def _unbroken_periods(starts_s: list[int]) -> list[tuple[int, int]]:
    """The start and end of each run of hours that follow one another."""
    periods: list[tuple[int, int]] = []
    for start_s in starts_s:
        follows_last = periods and periods[-1][1] == start_s
        first_s = periods.pop()[0] if follows_last else start_s
        periods.append((first_s, start_s + HOUR_S))
    return periods


def _vacate_shared_hour(database: Database, by_token: dict[int, SegmentRow], start_s: int) -> None:
    """A segment's first and last hours may be another's, which thus gains or loses readings."""
    if claims := claims_on(database, start_s):
        owner = by_token[claims[0].token]
        if owner.has_readings_from(start_s):
            _vacate(database, owner, start_s)


def _reopen(database: Database, affected_s: set[int]) -> None:
    """What is left of an hour's readings must not add to a whole hour that has been put back."""
    were_open_s = {start_s for (start_s,) in database.execute("SELECT start_s FROM open_hours")}
    placed = set(database.execute("SELECT span_token, placed_s FROM displaced_hours"))
    database.execute("DELETE FROM open_hours")
    for start_s in were_open_s | affected_s:
        if any((claim.token, start_s) not in placed for claim in claims_on(database, start_s)):
            database.execute("INSERT INTO open_hours VALUES (?)", [start_s])
