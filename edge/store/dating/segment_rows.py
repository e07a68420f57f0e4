"""A row of `segments`, with the extent of the readings that it has or once had."""

from dataclasses import dataclass

from edge.store.database.library import Database

# Starts the id of a boot that came by stick, so that a workstation never takes it for its own.
CARRIED = "carried:"


@dataclass(frozen=True)
class SegmentRow:
    """Times are as they were stamped: `shift_ms` is yet to be added."""

    id: int
    token: int
    trusted: bool
    source: str
    boot_id: str
    anchor_ms: int
    system_anchor_ms: int
    shift_ms: int
    thinned_ms: int | None
    pruned_from_ms: int | None
    pruned_to_ms: int | None
    first_ms: int | None
    last_ms: int | None

    @property
    def logged_ms(self) -> range:
        """From the first reading to the last, pruned ones too. Empty if there never was one."""
        ends_ms = (self.pruned_from_ms, self.pruned_to_ms, self.first_ms, self.last_ms)
        known_ms = [each for each in ends_ms if each is not None]
        return range(min(known_ms), max(known_ms) + 1) if known_ms else range(0)

    def has_readings_from(self, start_s: int) -> bool:
        """Whether all that it logged from this true time on is still there."""
        if self.first_ms is None:
            return False
        return self.pruned_to_ms is None or self.pruned_to_ms + self.shift_ms < 1000 * start_s


def segment_rows_query(notes_pruning: bool = True) -> str:
    """A file that is yet to be migrated does not note what was pruned."""
    pruned = "pruned_from_ms, pruned_to_ms" if notes_pruning else "NULL, NULL"
    return (
        "SELECT id, token, trusted, source, boot_id, anchor_ms, system_anchor_ms, shift_ms, "
        f"thinned_ms, {pruned}, (SELECT min(clock_ms) FROM readings WHERE span_id = spans.id), "
        "(SELECT max(clock_ms) FROM readings WHERE span_id = spans.id) FROM spans ORDER BY id"
    )


def span_rows(database: Database) -> list[SegmentRow]:
    """In the order in which they happened, whatever their dates."""
    return [SegmentRow(*row) for row in database.execute(segment_rows_query())]
