"""Undated readings on their way to a workstation, and hours that a correction has made void."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.database.schema import HOUR_TABLES
from edge.store.database.snapshot import column_names, select
from edge.store.dating.redating import move_segments
from edge.store.dating.segments import CARRIED, SegmentRow, read_segments, segment_rows
from edge.store.records import ClockSegment, Sample, TimeSource
from edge.store.retention import SLOT_MS, slot_means_query, slot_start_ms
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
    sql = "SELECT id, span_token, start_s, end_s FROM vacated_hours"
    return [VacatedHours(*row) for row in select(site.database_path, sql)]


def read_undated_segments(site: Site, most_values: int) -> list[UndatedSegment]:
    """One value of each series in five minutes, oldest first. Past the limit, the newest go."""
    found: list[UndatedSegment] = []
    for row in reversed(read_segments(site)):
        if not row.trusted and row.first_ms is not None and not row.is_carried:
            found.append(_undated_segment(site, row, most_values))
            most_values -= len(found[-1].samples)
    return found[::-1]


def _undated_segment(site: Site, row: SegmentRow, most_values: int) -> UndatedSegment:
    sql = (
        f"SELECT slot_ms / 1000.0, device, quantity, mean, quality FROM ({slot_means_query()}) "
        "ORDER BY slot_ms DESC LIMIT ?"
    )
    # Each slot gives at least one value, so that earlier readings need not even be read.
    end_ms = row.logged_ms.stop
    start_ms = end_ms - (most_values + 1) * SLOT_MS
    newest_first = select(site.database_path, sql, (row.id, start_ms, end_ms, most_values + 1))
    samples = [Sample(*values) for values in reversed(newest_first[:most_values])]
    segment = ClockSegment(
        row.token, False, TimeSource.DOUBT, row.boot_id, row.anchor_ms, row.system_anchor_ms
    )
    return UndatedSegment(segment, _within(row, samples), is_whole=len(newest_first) <= most_values)


def _within(row: SegmentRow, samples: list[Sample]) -> list[Sample]:
    """A slot's middle may lie outside the segment, whose ends are what a person dates."""
    first_s, last_s = row.logged_ms[0] / 1000, row.logged_ms[-1] / 1000
    moved = []
    for sample in samples:
        is_in_last_slot = sample.time_s == samples[-1].time_s
        time_s = last_s if is_in_last_slot else max(sample.time_s, first_s)
        moved.append(sample._replace(time_s=time_s))
    return moved


def store_undated(store: Store, site: Site, carried: UndatedSegment) -> None:
    """Add what is newer than the readings held. A segment that was dated here keeps that date."""
    segment = replace(carried.segment, boot_id=CARRIED + carried.segment.boot_id)
    with store.transaction() as database:
        held = next((row for row in segment_rows(database) if row.token == segment.token), None)
        samples = carried.samples
        if held and held.last_ms is not None:
            if round(1000 * samples[-1].time_s) <= held.last_ms:
                return
            # The last slot was still filling.
            slot_ms = slot_start_ms(held.last_ms)
            samples = [sample for sample in samples if 1000 * sample.time_s >= slot_ms]
            database.execute(
                "DELETE FROM readings WHERE span_id = ? AND clock_ms >= ?", [held.id, slot_ms]
            )
        store.add_samples((segment, sample) for sample in samples)
        if held and held.trusted:
            move_segments(database, site, {held.id: held.shift_ms})


def forget_carried(database: Database, tokens: set[int]) -> None:
    """The controller has dated these segments itself, and its hours take the place of ours."""
    for segment in segment_rows(database):
        if segment.token in tokens and segment.is_carried:
            for table in (*HOUR_TABLES, "displaced_hours"):
                database.execute(f"DELETE FROM {table} WHERE span_token = ?", [segment.token])
            database.execute("DELETE FROM readings WHERE span_id = ?", [segment.id])
            database.execute("DELETE FROM spans WHERE id = ?", [segment.id])


def forget_vacated(database: Database, vacated: Iterable[VacatedHours]) -> None:
    """Collected hours have no segment, which tells them from those that were dated here."""
    for period in vacated:
        for table in HOUR_TABLES:
            database.execute(
                f"DELETE FROM {table} WHERE start_s >= ? AND start_s < ? AND span_token ISNULL",
                [period.start_s, period.end_s],
            )
