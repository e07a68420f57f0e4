"""Reading and writing `history.csv`."""

import logging
import math
from array import array
from dataclasses import dataclass
from datetime import datetime
from io import StringIO
from pathlib import Path
from typing import TextIO

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.hourly.history import QUANTITIES, History
from edge.site.settings import Site
from edge.text.bad_rows import stray_times
from edge.text.csv_table import CsvTable
from edge.text.user_text import closest, quoted

log = logging.getLogger(__name__)

LONGEST_YEARS = 40


@dataclass(frozen=True)
class _Rows:
    lines: IntArray
    times_s: IntArray
    values: FloatArray
    """A column for each quantity."""


def read_history_csv(path: Path, site: Site, warnings: list[str] | None = None) -> History:
    """Rows may come in any order, leave gaps, and repeat an hour where they agree."""
    table = CsvTable(path, ["time"], site.zone, warnings)
    column_numbers = _quantity_columns(table)
    rows = _read_rows(table, list(column_numbers.values()), site)
    if not len(rows.lines):
        return History(columns={name: np.empty(0) for name in column_numbers})
    rows = _without_stray_times(table, rows, site)
    first_s = int(rows.times_s.min())
    slots = (rows.times_s - first_s) // HOUR_S
    hours = int(slots.max()) + 1
    columns = {}
    for name, given in zip(column_numbers, rows.values.T, strict=True):
        known = ~np.isnan(given)
        columns[name] = np.full(hours, np.nan)
        columns[name][slots[known]] = given[known]
        for one, other in _clashes(slots, given, columns[name]):
            cause = (
                f"the hour {_stamp(int(rows.times_s[one]), site)} has two values of {name}, "
                f"{_cell(given[other])} here and {_cell(given[one])} on line {rows.lines[one]}; "
                "remove one row, or mend its time or offset"
            )
            table.bad_rows.add(int(rows.lines[other]), cause, f"hour's {name}")
            columns[name][slots[one]] = np.nan
    table.report()
    return History(first_s, hours, columns)


def _read_rows(table: CsvTable, numbers_at: list[int], site: Site) -> _Rows:
    time_at = table.names.index("time")
    past_utc_hour_s = site.hour_start_s(0) % HOUR_S

    def parse(cells: list[str]) -> tuple[int, list[float]]:
        time_s = table.time_s(cells[time_at], "time")
        if time_s % HOUR_S != past_utc_hour_s:
            example = _stamp(site.hour_start_s(time_s), site)
            raise table.error(
                f"time {quoted(cells[time_at])} is not the start of an hour in {site.timezone}; "
                f"give one row of means for each hour, such as {example}"
            )
        return int(time_s), table.numbers(cells, numbers_at)

    # Typed arrays, not lists of objects, keep the daemon's peak memory low.
    times_s, lines, values = array("q"), array("q"), array("d")
    for time_s, numbers in table.parsed(parse):
        times_s.append(time_s)
        lines.append(table.line)
        values.fromlist(numbers)
    by_row = np.asarray(values).reshape(len(lines), len(numbers_at))
    return _Rows(np.asarray(lines), np.asarray(times_s), by_row)


def _without_stray_times(table: CsvTable, rows: _Rows, site: Site) -> _Rows:
    longest_s = LONGEST_YEARS * 365.25 * DAY_S
    if np.ptp(rows.times_s) <= longest_s:
        return rows
    is_stray = stray_times(rows.times_s.astype(float), longest_s)
    if not is_stray.any():
        first, last = (
            f"{_stamp(int(rows.times_s[row]), site)} (line {rows.lines[row]})"
            for row in (rows.times_s.argmin(), rows.times_s.argmax())
        )
        raise UserError(
            f"{table.path} runs from {first} to {last}, more than {LONGEST_YEARS} years; "
            "mend the years, or shorten it"
        )
    for line, time_s in zip(rows.lines[is_stray], rows.times_s[is_stray], strict=True):
        cause = f"{_stamp(int(time_s), site)} is decades from the other rows; mend the year"
        table.bad_rows.add(int(line), cause)
    return _Rows(rows.lines[~is_stray], rows.times_s[~is_stray], rows.values[~is_stray])


def history_csv_text(history: History, site: Site) -> str:
    text = StringIO()
    write_history_csv(history, site, text)
    return text.getvalue()


def write_history_csv(history: History, site: Site, stream: TextIO) -> None:
    """One row for every hour, in local time, with numbers that read back exactly."""
    names = [name for name in QUANTITIES if name in history.columns]
    stream.write(",".join(("time", *names)) + "\n")
    for time_s, *row in zip(history.times_s, *map(history.column, names), strict=True):
        stream.write(",".join((_stamp(int(time_s), site), *map(_cell, row))) + "\n")


def _quantity_columns(table: CsvTable) -> dict[str, int]:
    column_numbers = {name: table.names.index(name) for name in QUANTITIES if name in table.names}
    unknown = [
        name for name in table.names if name and name != "time" and name not in column_numbers
    ]
    if unknown and not column_numbers:
        raise table.error(
            f"no column is a known quantity; rename {quoted(unknown[0])} and the others "
            f"to any of {', '.join(QUANTITIES)}"
        )
    for name in unknown[: len(QUANTITIES)]:
        guess = closest(name, QUANTITIES)
        mend = f"; did you mean '{guess}'?" if guess else ""
        log.warning("%s: ignoring the unknown column %s%s", table.path, quoted(name), mend)
    return column_numbers


def _clashes(slots: IntArray, given: FloatArray, by_slot: FloatArray) -> list[tuple[int, int]]:
    """Pairs of rows, the earlier first, that give one hour different values."""
    lost = np.flatnonzero(~np.isnan(given) & (given != by_slot[slots]))
    if not lost.size:
        return []
    standing = np.flatnonzero(given == by_slot[slots])
    row_of_slot = np.zeros(len(by_slot), dtype=np.int64)
    row_of_slot[slots[standing]] = standing
    pairs = zip(lost.tolist(), row_of_slot[slots[lost]].tolist(), strict=True)
    return [(min(pair), max(pair)) for pair in pairs]


def _stamp(time_s: int, site: Site) -> str:
    return datetime.fromtimestamp(time_s, site.zone).isoformat(timespec="minutes")


def _cell(value: float) -> str:
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
