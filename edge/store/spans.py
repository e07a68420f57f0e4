"""The spans in the database: what the last run left, and giving readings their true dates."""

from dataclasses import dataclass

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.library import Database
from edge.store.records import LastRun, Quality, Source, Span
from edge.store.snapshot import select

EXTENTS = (
    "(SELECT min(clock_ms) FROM readings WHERE span_id = spans.id) AS first_ms, "
    "(SELECT max(clock_ms) FROM readings WHERE span_id = spans.id) AS last_ms"
)
# Below this, moving a trusted span would only spread a later drift over it.
LEAST_MOVE_MS = 600_000


@dataclass(frozen=True)
class Undated:
    id: int
    boot_id: str
    first_s: float
    last_s: float


def read_last_run(site: Site) -> LastRun | None:
    rows = select(
        site.database_path,
        "SELECT token, trusted, source, boot_id, anchor_ms, system_anchor_ms, shift_ms, "
        f"{EXTENTS} FROM spans ORDER BY id DESC",
    )
    if not rows:
        return None
    token, trusted, source, boot_id, anchor_ms, system_anchor_ms, shift_ms, *_ = rows[0]
    span = Span(
        token, bool(trusted), Source(source), boot_id, anchor_ms + shift_ms, system_anchor_ms
    )
    ends = [(row[1], (row[-1] + row[6]) / 1000) for row in rows if row[-1] is not None]
    trusted_s = next((end_s for is_trusted, end_s in ends if is_trusted), None)
    return LastRun(span, ends[0][1] if ends else 0, trusted_s)


def read_anchors(site: Site) -> dict[int, int]:
    """Each span's anchor as corrected so far, by its token."""
    return dict(select(site.database_path, "SELECT token, anchor_ms + shift_ms FROM spans"))


def read_undated(site: Site) -> list[Undated]:
    sql = f"SELECT id, boot_id, {EXTENTS} FROM spans WHERE NOT trusted AND last_ms NOTNULL"
    rows = select(site.database_path, sql)
    return [Undated(span, boot, first / 1000, last / 1000) for span, boot, first, last in rows]


def redate_boot(
    database: Database, site: Site, boot_id: str, anchor_ms: int, trusted_too: bool
) -> None:
    rows = database.execute(
        "SELECT id, trusted, ? - anchor_ms, shift_ms FROM spans WHERE boot_id = ?",
        [anchor_ms, boot_id],
    ).fetchall()
    for span_id, trusted, new_ms, old_ms in rows:
        if not trusted or (trusted_too and abs(new_ms - old_ms) > LEAST_MOVE_MS):
            redate_span(database, site, span_id, new_ms)


def redate_span(database: Database, site: Site, span_id: int, shift_ms: int) -> None:
    """Move a span's readings, and have the hours that they leave and reach formed again."""
    token, was_trusted, old_ms, first_ms, last_ms = database.execute(
        f"SELECT token, trusted, shift_ms, {EXTENTS} FROM spans WHERE id = ?", [span_id]
    ).fetchone()
    database.execute("UPDATE spans SET trusted = 1, shift_ms = ? WHERE id = ?", [shift_ms, span_id])
    if first_ms is None:
        return

    def hours_s(shift: int) -> range:
        first_s, last_s = (site.hour_start_s((ms + shift) / 1000) for ms in (first_ms, last_ms))
        return range(first_s, last_s + 1, HOUR_S)

    reopened = [*hours_s(shift_ms)]
    if was_trusted:
        reopened += hours_s(old_ms)
        database.execute(
            "DELETE FROM hours WHERE span_token = ? AND start_s >= ?",
            [token, hours_s(old_ms).start],
        )
        # Older hours have lost their readings, so they can only move by whole hours.
        move_s = HOUR_S * round((shift_ms - old_ms) / 1000 / HOUR_S)
        older = database.execute(
            "SELECT start_s FROM hours WHERE span_token = ?", [token]
        ).fetchall()
        database.conn.executemany(
            "UPDATE OR IGNORE hours SET start_s = start_s + ? WHERE start_s = ?",
            [(move_s, start_s) for (start_s,) in sorted(older, reverse=move_s > 0)],
        )
    else:
        database.execute(
            "UPDATE readings SET quality = quality & ~? WHERE span_id = ?",
            [int(Quality.CLOCK_IN_DOUBT), span_id],
        )
    database.conn.executemany("INSERT OR IGNORE INTO open_hours VALUES (?)", zip(reopened))
