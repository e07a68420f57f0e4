"""What the database's spans say: what the last run left, and which stretches need a date."""

from dataclasses import dataclass

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.records import LastRun, Source, Span
from edge.store.snapshot import column_names, select
from edge.store.span_rows import CARRIED, SpanRow, span_rows_query


@dataclass(frozen=True)
class Stretch:
    """A span that has had readings, as a person sees it. Its ends are as they were stamped."""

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


def read_spans(site: Site) -> list[SpanRow]:
    notes_pruning = "pruned_to_ms" in column_names(site.database_path, "spans")
    return [SpanRow(*row) for row in select(site.database_path, span_rows_query(notes_pruning))]


def read_last_run(site: Site) -> LastRun | None:
    spans = [span for span in read_spans(site) if not span.boot_id.startswith(CARRIED)]
    if not spans:
        return None
    last = spans[-1]
    anchor_ms, source = last.anchor_ms + last.shift_ms, Source(last.source)
    span = Span(
        last.token, bool(last.trusted), source, last.boot_id, anchor_ms, last.system_anchor_ms
    )
    clock_s, trusted_s = 0.0, None
    for each in spans:
        if each.last_ms is not None:
            clock_s = (each.last_ms + each.shift_ms) / 1000
            trusted_s = clock_s if each.trusted else trusted_s
    return LastRun(span, clock_s, trusted_s)


def read_anchors(site: Site) -> dict[int, int]:
    """Each span's anchor as corrected so far, by its token."""
    return dict(select(site.database_path, "SELECT token, anchor_ms + shift_ms FROM spans"))


def read_stretches(site: Site) -> list[Stretch]:
    return [
        Stretch(
            id=span.id,
            first_s=span.logged_ms[0] / 1000,
            last_s=span.logged_ms[-1] / 1000,
            shift_s=span.shift_ms / 1000,
            is_dated=bool(span.trusted),
            was_typed=span.source in (Source.OPERATOR, Source.HAND),
            is_carried=span.boot_id.startswith(CARRIED),
        )
        for span in read_spans(site)
        if span.logged_ms
    ]


def read_undated(site: Site) -> list[Stretch]:
    return [each for each in read_stretches(site) if not each.is_dated]


def count_hours(site: Site, span_tokens: set[int]) -> int:
    counts = select(site.database_path, "SELECT span_token, count(*) FROM hours GROUP BY 1")
    return sum(count for token, count in counts if token in span_tokens)
