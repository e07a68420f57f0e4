"""What the database's segments say: what the last run left, and which stretches need a date."""

from dataclasses import dataclass

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.database.snapshot import column_names, select
from edge.store.dating.segment_rows import CARRIED, SegmentRow, segment_rows_query
from edge.store.records import ClockSegment, LastRun, Source


@dataclass(frozen=True)
class Stretch:
    """A segment that has had readings, as a person sees it. Its ends are as they were stamped."""

    id: int
    first_s: float
    last_s: float
    shift_s: float
    is_dated: bool
    was_typed: bool
    is_carried: bool

    @property
    def length_h(self) -> float:
        return (self.last_s - self.first_s) / HOUR_S


def read_segments(site: Site) -> list[SegmentRow]:
    notes_pruning = "pruned_to_ms" in column_names(site.database_path, "spans")
    return [
        SegmentRow(*row) for row in select(site.database_path, segment_rows_query(notes_pruning))
    ]


def read_last_run(site: Site) -> LastRun | None:
    segments = [
        segment for segment in read_segments(site) if not segment.boot_id.startswith(CARRIED)
    ]
    if not segments:
        return None
    last = segments[-1]
    anchor_ms, source = last.anchor_ms + last.shift_ms, Source(last.source)
    segment = ClockSegment(
        last.token, bool(last.trusted), source, last.boot_id, anchor_ms, last.system_anchor_ms
    )
    clock_s, trusted_s = 0.0, None
    for each in segments:
        if each.last_ms is not None:
            clock_s = (each.last_ms + each.shift_ms) / 1000
            trusted_s = clock_s if each.trusted else trusted_s
    return LastRun(segment, clock_s, trusted_s)


def read_anchors(site: Site) -> dict[int, int]:
    """Each segment's anchor as corrected so far, by its token."""
    return dict(select(site.database_path, "SELECT token, anchor_ms + shift_ms FROM spans"))


def read_stretches(site: Site) -> list[Stretch]:
    return [
        Stretch(
            id=segment.id,
            first_s=segment.logged_ms[0] / 1000,
            last_s=segment.logged_ms[-1] / 1000,
            shift_s=segment.shift_ms / 1000,
            is_dated=bool(segment.trusted),
            was_typed=segment.source in (Source.OPERATOR, Source.HAND),
            is_carried=segment.boot_id.startswith(CARRIED),
        )
        for segment in read_segments(site)
        if segment.logged_ms
    ]


def read_undated(site: Site) -> list[Stretch]:
    return [each for each in read_stretches(site) if not each.is_dated]


def count_hours(site: Site, segment_tokens: set[int]) -> int:
    counts = select(site.database_path, "SELECT span_token, count(*) FROM hours GROUP BY 1")
    return sum(count for token, count in counts if token in segment_tokens)
