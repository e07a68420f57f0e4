"""Finds the date and the time of day by their cells: a header may say nothing, or mislead."""

from collections.abc import Callable

from trainer.importing.headers.columns import Column
from trainer.importing.headers.header_words import TIME_WORDS, without_accents
from trainer.importing.headers.table_finder import NoTableError, Table
from trainer.importing.headers.time_forms import read_clock, read_stamp, unknown_form
from trainer.importing.opening.sheets import plain

SAMPLED_ROWS = 50
# The share of a column's cells that must be times: with a header that says so, and without.
LEAST_IF_NAMED, LEAST_IF_UNNAMED = 0.5, 0.7


def with_time_columns(table: Table, chosen: list[Column], ignored: set[int]) -> list[Column]:
    roles = {column.role: column for column in chosen}
    is_station_list = {"latitude", "station"} <= set(roles) and not {"time", "date"} & set(roles)
    if {"year", "month", "day"} <= set(roles) or is_station_list:
        return chosen
    taken = {column.index for column in chosen} | set(table.hour_columns) | ignored
    free = [index for index in range(len(table.headers)) if index not in taken]
    if "day" in roles:  # with no month beside it, it may hold whole dates
        free.insert(0, roles["day"].index)
    time = roles.get("time")
    time_has_day = time and _share(table, time.index, read_stamp) > LEAST_IF_NAMED
    if "date" not in roles and not time_has_day:
        chosen = chosen + _first_column_of(table, free, "date", read_stamp)
    if not time:
        chosen = chosen + _first_column_of(table, free, "time", read_clock)
    if not {"time", "date"} & {column.role for column in chosen}:
        raise _no_dates(table, free)
    return chosen


def _cells(table: Table, index: int) -> list[str]:
    rows = table.sample[:SAMPLED_ROWS]
    return [row[index] for row in rows if len(row) > index and row[index].strip()]


def _share(table: Table, index: int, read: Callable[[str], object]) -> float:
    """How much of a column `read` understands."""
    cells = _cells(table, index)
    return sum(read(cell) is not None for cell in cells) / max(len(cells), 1)


def _first_column_of(
    table: Table, free: list[int], role: str, read: Callable[[str], object]
) -> list[Column]:
    for index in free:
        if _share(table, index, read) > LEAST_IF_UNNAMED:
            return [Column(index, table.headers[index], role)]
    return []


def _no_dates(table: Table, free: list[int]) -> NoTableError:
    for index in free:
        says_time = TIME_WORDS.search(without_accents(plain(table.headers[index])))
        if says_time and (cells := _cells(table, index)):
            return NoTableError(unknown_form(cells[0]))
    return NoTableError("no column holds dates; name it with --column 'HEADER=time'")
