"""The stored clock segments, each with the extent of the readings that it has or once had."""

from dataclasses import dataclass

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.database.snapshot import column_names, select
from edge.store.records import ClockSegment, LastRun, TimeSource

# Starts the id of a boot that came by stick, so that a workstation never takes it for its own.
CARRIED = "carried:"


@dataclass(frozen=True)
class SegmentRow:
    """A row of `spans`. Times are as they were stamped: `shift_ms` is yet to be added."""

    id: int
    token: int
    trusted: bool
    source: str
    boot_id: str
    anchor_ms: int
    system_anchor_ms: int
    shift_ms: int
    thinned_ms: int | None
    """Up to here, its readings have been thinned to one a slot."""
    pruned_from_ms: int | None
    pruned_to_ms: int | None
    """Between these two, readings are gone."""
    first_ms: int | None
    last_ms: int | None
    """The first and the last reading that it still has."""

    @property
    def logged_ms(self) -> range:
        """From the first reading to the last, pruned ones too. Empty if there never was one."""
        ends_ms = (self.pruned_from_ms, self.pruned_to_ms, self.first_ms, self.last_ms)
        known_ms = [end_ms for end_ms in ends_ms if end_ms is not None]
        return range(min(known_ms), max(known_ms) + 1) if known_ms else range(0)

    @property
    def duration_h(self) -> float:
        return (self.logged_ms[-1] - self.logged_ms[0]) / 1000 / HOUR_S

    @property
    def is_carried(self) -> bool:
        return self.boot_id.startswith(CARRIED)

    def dated_s(self, stamped_ms: int) -> float:
        """The time that one of its stamps stands for, after all corrections so far."""
        return (stamped_ms + self.shift_ms) / 1000

    def has_readings_from(self, start_s: int) -> bool:
        """Whether all that it logged from this true time on is still there."""
        if self.first_ms is None:
            return False
        return self.pruned_to_ms is None or self.dated_s(self.pruned_to_ms) < start_s


def segment_rows(database: Database) -> list[SegmentRow]:
    """For the writer. In the order in which they happened, whatever their dates."""
    return [SegmentRow(*row) for row in database.execute(_query(notes_pruning=True))]


def note_pruned(database: Database, segment: SegmentRow, first_ms: int, last_ms: int) -> None:
    """Record that readings are gone, so that a correction moves their hours as they stand."""
    first_ms = min([first_ms, *segment.logged_ms[:1]])
    database.execute(
        "UPDATE spans SET pruned_from_ms = min(coalesce(pruned_from_ms, :first_ms), :first_ms), "
        "pruned_to_ms = max(coalesce(pruned_to_ms, :last_ms), :last_ms) WHERE id = :id",
        {"first_ms": first_ms, "last_ms": last_ms, "id": segment.id},
    )


def read_segments(site: Site) -> list[SegmentRow]:
    """As `segment_rows`, for any thread or process."""
    notes_pruning = "pruned_to_ms" in column_names(site.database_path, "spans")
    return [SegmentRow(*row) for row in select(site.database_path, _query(notes_pruning))]


def read_undated(site: Site) -> list[SegmentRow]:
    """The segments whose readings are waiting for a date."""
    return [segment for segment in read_segments(site) if segment.logged_ms and not segment.trusted]


def read_last_run(site: Site) -> LastRun | None:
    segments = [segment for segment in read_segments(site) if not segment.is_carried]
    if not segments:
        return None
    clock_s, trusted_s = 0.0, None
    for segment in segments:
        if segment.last_ms is not None:
            clock_s = segment.dated_s(segment.last_ms)
            if segment.trusted:
                trusted_s = clock_s
    last = segments[-1]
    corrected = ClockSegment(
        token=last.token,
        trusted=bool(last.trusted),
        source=TimeSource(last.source),
        boot_id=last.boot_id,
        anchor_ms=last.anchor_ms + last.shift_ms,
        system_anchor_ms=last.system_anchor_ms,
    )
    return LastRun(corrected, clock_s, trusted_s)


def read_anchors(site: Site) -> dict[int, int]:
    """Each segment's anchor as corrected so far, by its token."""
    return dict(select(site.database_path, "SELECT token, anchor_ms + shift_ms FROM spans"))


def count_hours(site: Site, segment_tokens: set[int]) -> int:
    counts = select(site.database_path, "SELECT span_token, count(*) FROM hours GROUP BY 1")
    return sum(count for token, count in counts if token in segment_tokens)


def _query(notes_pruning: bool) -> str:
    """A file that is yet to be migrated does not note what was pruned."""
    pruned = "pruned_from_ms, pruned_to_ms" if notes_pruning else "NULL, NULL"
    return (
        "SELECT id, token, trusted, source, boot_id, anchor_ms, system_anchor_ms, shift_ms, "
        f"thinned_ms, {pruned}, (SELECT min(clock_ms) FROM readings WHERE span_id = spans.id), "
        "(SELECT max(clock_ms) FROM readings WHERE span_id = spans.id) FROM spans ORDER BY id"
    )
