"""Undated readings on their way to a workstation, and hours that a correction has made void."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.database.snapshot import column_names, select
from edge.store.dating.redating import move_segments
from edge.store.dating.segment_rows import CARRIED, SegmentRow, span_rows
from edge.store.dating.segments import read_segments
from edge.store.records import ClockSegment, Sample, Source
from edge.store.retention import SLOT_MS, slot_means_query
from edge.store.writer import Store


class VacatedHours(NamedTuple):
    """Where a segment's hours stood until one correction."""

    id: int
    segment_token: int
    start_s: int
    end_s: int


@dataclass(frozen=True)
class UndatedSegment:
    segment: ClockSegment
    samples: list[Sample]
    is_whole: bool = True


def read_vacated(site: Site) -> list[VacatedHours]:
    if not column_names(site.database_path, "vacated_hours"):
        return []
    sql = f"SELECT {', '.join(VacatedHours._fields)} FROM vacated_hours"
    return [VacatedHours(*row) for row in select(site.database_path, sql)]


def read_undated_segments(site: Site, most_values: int) -> list[UndatedSegment]:
    """One value of each series in five minutes, oldest first. Past the limit, the newest go."""
    found: list[UndatedSegment] = []
    for row in reversed(read_segments(site)):
        if not row.trusted and row.first_ms is not None and not row.boot_id.startswith(CARRIED):
            found.append(_undated_segment(site, row, most_values))
            most_values -= len(found[-1].samples)
    return found[::-1]


def _undated_segment(site: Site, row: SegmentRow, most_values: int) -> UndatedSegment:
    sql = (
        f"SELECT slot_ms / 1000.0, device, quantity, mean, quality FROM ({slot_means_query()}) "
        "ORDER BY slot_ms DESC LIMIT ?"
    )
    # Each slot gives at least one value, so that earlier readings need not even be read.
    ends_ms = row.logged_ms.stop - (most_values + 1) * SLOT_MS, row.logged_ms.stop
    rows = select(site.database_path, sql, (row.id, *ends_ms, most_values + 1))
    # A slot's middle may lie outside the segment, whose ends are what a person dates.
    first_s, last_s = row.logged_ms[0] / 1000, row.logged_ms[-1] / 1000
    samples = [
        Sample(last_s if time_s == rows[0][0] else max(time_s, first_s), *rest)
        for time_s, *rest in reversed(rows[:most_values])
    ]
    segment = ClockSegment(
        row.token, False, Source.DOUBT, row.boot_id, row.anchor_ms, row.system_anchor_ms
    )
    return UndatedSegment(segment, samples, is_whole=len(rows) <= most_values)


def keep_undated(store: Store, site: Site, carried: UndatedSegment) -> None:
    """Add what is newer than the readings held. A segment that was dated here keeps that date."""
    segment = replace(carried.segment, boot_id=CARRIED + carried.segment.boot_id)
    with store.transaction() as database:
        held = next((row for row in span_rows(database) if row.token == segment.token), None)
        samples = carried.samples
        if held and held.last_ms is not None:
            if round(1000 * samples[-1].time_s) <= held.last_ms:
                return
            # The last slot was still filling.
            slot_ms = held.last_ms // SLOT_MS * SLOT_MS
            samples = [each for each in samples if 1000 * each.time_s >= slot_ms]
            database.execute(
                "DELETE FROM readings WHERE span_id = ? AND clock_ms >= ?", [held.id, slot_ms]
            )
        store.add_samples((segment, sample) for sample in samples)
        if held and held.trusted:
            move_segments(database, site, {held.id: held.shift_ms})


def forget_carried(database: Database, tokens: set[int]) -> None:
    """The controller has dated these segments itself, and its hours take the place of ours."""
    for segment in span_rows(database):
        if segment.token in tokens and segment.boot_id.startswith(CARRIED):
            for table in ("hours", "station_hours", "shelved_hours"):
                database.execute(f"DELETE FROM {table} WHERE span_token = ?", [segment.token])
            database.execute("DELETE FROM readings WHERE span_id = ?", [segment.id])
            database.execute("DELETE FROM spans WHERE id = ?", [segment.id])


def forget_vacated(database: Database, vacated: Iterable[VacatedHours]) -> None:
    """Collected hours have no segment, which tells them from those that were dated here."""
    for each in vacated:
        for table in ("hours", "station_hours"):
            database.execute(
                f"DELETE FROM {table} WHERE start_s >= ? AND start_s < ? AND span_token ISNULL",
                [each.start_s, each.end_s],
            )
