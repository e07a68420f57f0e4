"""How long raw readings stay."""

from edge.clock import DAY_S, HOUR_S
from edge.store.database.library import Database
from edge.store.dating.segments import SegmentRow, note_pruned, segment_rows
from edge.store.hours.combine import DIRECTION
from edge.store.hours.hourly_means import SLOT_S
from edge.store.records import UNUSABLE

RAW_RETENTION_S = 30 * DAY_S
SHORT_RETENTION_S = 2 * DAY_S
# One pruning takes no more than this from a segment, so that it is always quick.
STEP_MS = 6 * HOUR_S * 1000
SLOT_MS = SLOT_S * 1000
_BETWEEN = "span_id = ? AND clock_ms >= ? AND clock_ms < ?"


def prune(database: Database, now_s: float | None, retention_s: int) -> None:
    """`now_s` is None while the clock is in doubt.

    The date may be wrong, so an earlier boot's readings go only once the controller has logged for
    that long after them. Segments themselves stay, as a correction moves hours by them.
    """
    segments, logged_since_ms = segment_rows(database), 0
    for segment in reversed(segments):
        if segment.first_ms is not None and not segment.trusted:
            _thin_next(database, segment)
        elif segment.first_ms is not None and now_s is not None:
            present_ms = int(1000 * now_s) - segment.shift_ms
            if segment.boot_id != segments[-1].boot_id:
                present_ms = min(present_ms, segment.logged_ms.stop + logged_since_ms)
            expired_ms = present_ms - 1000 * retention_s
            _drop_before(database, segment, min(expired_ms, segment.first_ms + STEP_MS))
        logged_since_ms += len(segment.logged_ms)


def slot_start_ms(time_ms: int) -> int:
    return time_ms // SLOT_MS * SLOT_MS


def slot_means_query() -> str:
    """One value a slot for each series, given a segment's id and two bounds of `clock_ms`."""
    good = f"FILTER (WHERE NOT quality & {int(UNUSABLE)})"
    # With one min() in a query, SQLite takes the bare `value` from that row: any good direction.
    return (
        f"SELECT span_id, clock_ms / {SLOT_MS} * {SLOT_MS} + {SLOT_MS // 2} AS slot_ms, series_id, "
        f"CASE quantity WHEN 'rain_mm' THEN sum(value) {good} WHEN '{DIRECTION}' THEN value "
        f"ELSE avg(value) {good} END AS mean, quality, min(quality & {int(UNUSABLE)}), device, "
        "quantity FROM readings JOIN series ON series.id = series_id "
        f"WHERE {_BETWEEN} GROUP BY 2, 3"
    )


def _drop_before(database: Database, segment: SegmentRow, keep_ms: int) -> None:
    # With the clock set back, an hour of this segment may still be waiting to end.
    (open_s,) = database.execute(
        "SELECT min(start_s) FROM open_hours WHERE start_s > ?",
        [segment.dated_s(segment.first_ms or 0) - HOUR_S],
    ).fetchone()
    if open_s is not None:
        keep_ms = min(keep_ms, 1000 * open_s - segment.shift_ms)
    bounds = [segment.id, segment.first_ms, keep_ms]
    last = database.execute(f"SELECT max(clock_ms) FROM readings WHERE {_BETWEEN}", bounds)
    if (last_ms := last.fetchone()[0]) is not None:
        database.execute(f"DELETE FROM readings WHERE {_BETWEEN}", bounds)
        note_pruned(database, segment, segment.logged_ms.start, last_ms)


def _thin_next(database: Database, segment: SegmentRow) -> None:
    """Undated readings may wait months for their date: keep one value a slot, enough for hours."""
    first_ms, last_ms = segment.logged_ms[0], segment.logged_ms[-1]
    start_ms = slot_start_ms(first_ms) if segment.thinned_ms is None else segment.thinned_ms
    end_ms = slot_start_ms(min(last_ms - SHORT_RETENTION_S * 1000, start_ms + STEP_MS))
    if end_ms <= start_ms:
        return
    bounds = [segment.id, start_ms, end_ms]
    means = f"SELECT span_id, slot_ms, series_id, mean, quality FROM ({slot_means_query()})"
    rows = database.execute(means, bounds).fetchall()
    database.execute(f"DELETE FROM readings WHERE {_BETWEEN}", bounds)
    database.conn.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?)", rows)
    database.execute("UPDATE spans SET thinned_ms = ? WHERE id = ?", [end_ms, segment.id])
