"""A site's CSV files as named columns, where a bad row or cell costs only itself."""

import csv
import io
import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from itertools import islice
from pathlib import Path
from typing import TypeVar

from edge.errors import UserError
from edge.text.bad_rows import BadRows, RowError
from edge.text.csv_records import csv_records
from edge.text.numbers import SENTINELS, spelled_number
from edge.text.timestamps import Day, dated, likely_orders, parse_stamp
from edge.text.user_text import MB, quoted, read_text, with_lines_added

log = logging.getLogger(__name__)

LIMIT_BYTES = 64 * MB
SEPARATORS = ",;\t|"
HEADER_WITHIN_LINES = 20
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|max|min)\b|합계|총계|평균", re.I)
LARGEST = 1e12
REMEMBERED_NUMBERS = 20_000  # sensors repeat their values, and a look-up beats checking again
EARLIEST_S, LATEST_S = 0, 4_102_444_800  # 1970 and 2100
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
TIME_EXAMPLE = "2024-07-01T13:00+09:00"

Row = TypeVar("Row")


def _as_names(cells: list[str]) -> list[str]:
    return ["_".join(cell.casefold().split()) for cell in cells]


class CsvTable:
    """Read once, row by row. `names` are the header's, in lower case and with _ for spaces.

    `numbers`, `time_s` and `error` speak of the row that was given last. After the last row, what
    was left out is logged and added to `warnings`; a file that is mostly bad is refused then.
    """

    def __init__(
        self,
        path: Path,
        required: Sequence[str],
        zone: tzinfo = UTC,
        warnings: list[str] | None = None,
    ) -> None:
        self.path, self._zone = path, zone
        self.line = self._row_count = 0
        self.bad_rows = BadRows(path, warnings)
        self._text = read_text(path, LIMIT_BYTES, mark_damage=True)
        self._separator, self.names = self._find_header(required)
        self._known_numbers = {"": math.nan}
        self._header_line = self.line
        self._decimal_marks: set[str] | None = None
        self._orders: dict[str, list[str]] = {}
        self._naive_seen: set[object] = set()
        self._warned_of_sentinel = False
        seen = set()
        for name in filter(None, self.names):
            if name in seen:
                raise self.error(f"column {quoted(name)} appears twice; remove or rename one")
            seen.add(name)

    def error(self, message: str) -> RowError:
        return RowError(self.path, self.line, message)

    def parsed(self, parse: Callable[[list[str]], Row | None]) -> Iterator[Row]:
        """What `parse` makes of each row. It gives None to skip one, and raises `error` for a bad
        one."""
        for cells in self.rows():
            try:
                if (row := parse(cells)) is not None:
                    yield row
            except RowError as error:
                self.bad_rows.add(error.line, error.cause)

    def rows(self) -> Iterator[list[str]]:
        """Each row that is not blank, with a cell for every name."""
        width = len(self.names)
        for line, cells in self._records():
            self.line = line
            if cells is not None and self._is_no_data(cells):
                continue
            self._row_count += 1
            if cells is None:
                self.bad_rows.add(line, "not valid CSV; check its quotation marks")
            elif len(cells) == width:
                yield cells
            elif len(cells) > width and not "".join(cells[width:]).strip():
                yield cells[:width]
            else:
                self.bad_rows.add(line, self._misfit(cells))
        self.report()

    def report(self) -> None:
        """For a reader that finds more mistakes after the last row."""
        self.bad_rows.report(self._row_count)

    def with_rows_added(self, rows: Sequence[Mapping[str, str]]) -> bytes:
        """The file as it is, byte for byte, and then these rows of plain cells in its layout."""
        lines = (self._separator.join(row.get(name, "") for name in self.names) for row in rows)
        return with_lines_added(self.path.read_bytes(), lines)

    def numbers(self, cells: Sequence[str], indexes: Sequence[int]) -> list[float]:
        """The values at these indexes of a row; NaN where missing or bad."""
        known = self._known_numbers
        return [
            known[cell] if (cell := cells[index]) in known else self._number_or_nan(cell, index)
            for index in indexes
        ]

    def _number_or_nan(self, cell: str, index: int) -> float:
        try:
            return self._number(cell, index)
        except RowError as error:
            self.bad_rows.add(error.line, error.cause, "cell")
            return math.nan

    def _number(self, cell: str, index: int) -> float:
        name = self.names[index]
        try:
            # Between semicolons, 1.234 may well be a thousand.
            is_plain = self._separator == "," or cell[-4:-3] != "."
            value = float(cell) if is_plain else self._spelled_number(cell, name)
        except ValueError:
            value = self._spelled_number(cell, name)
        if value in SENTINELS:
            if not self._warned_of_sentinel:
                log.warning("%s", self.error(f"{cell.strip()} and its like are read as missing"))
                self._warned_of_sentinel = True
            return math.nan
        if abs(value) > LARGEST:
            raise self.error(f"{name} {quoted(cell)} is too large; mend it or empty the cell")
        if len(self._known_numbers) < REMEMBERED_NUMBERS:
            self._known_numbers[cell] = value
        return value

    def time_s(self, cell: str, name: str) -> float:
        try:
            # Digits alone are Unix time more often than a date.
            moment = datetime.fromisoformat("" if cell.isdigit() else cell.strip().upper())
        except ValueError:
            moment = self._spelled_time(cell, name)
        if moment.tzinfo is None:
            moment = self._local(moment, name)
        time_s = (moment - EPOCH).total_seconds()
        if not EARLIEST_S <= time_s < LATEST_S:
            raise self.error(f"{name} {quoted(cell)} is not within 1970 to 2099; mend the year")
        return time_s

    def _lines(self) -> Iterator[str]:
        # StringIO would hold four bytes for each letter.
        return io.TextIOWrapper(io.BytesIO(self._text.encode()), encoding="utf-8")

    def _records(self) -> Iterator[tuple[int, list[str] | None]]:
        lines = islice(self._lines(), self._header_line, None)
        return csv_records(lines, self._separator, len(self.names), self._header_line + 1)

    def _find_header(self, required: Sequence[str]) -> tuple[str, list[str]]:
        for number, line in enumerate(islice(self._lines(), HEADER_WITHIN_LINES), start=1):
            for separator in SEPARATORS:
                try:
                    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                except csv.Error:
                    continue
                names = _as_names(cells)
                if set(required) <= set(names):
                    while not names[-1]:
                        names.pop()
                    self.line = number
                    return separator, names
        raise UserError(
            f"{self.path} has no header with {' and '.join(map(repr, required))}; "
            "make its first line the names of its columns"
        )

    def _is_no_data(self, cells: list[str]) -> bool:
        """A blank row, a row of units, a total, or the header again."""
        if cells and cells[0][:1].isdigit():
            return False
        if not any(map(str.strip, cells)):
            return True
        is_units = self.line == self._header_line + 1 and not re.search(
            r"(?<![m/])\d", "".join(cells)
        )
        is_header = _as_names(cells) == self.names
        is_total = SUMMARY.match(cells[0].strip()) and self.names[0] != "station"
        return bool(is_header or is_total or (is_units and not cells[0].strip()))

    def _misfit(self, cells: list[str]) -> str:
        return (
            f"{quoted(self._separator.join(cells))} has {len(cells)} cells but the header has "
            f"{len(self.names)}; give each column one cell, empty if the value is missing"
        )

    def _cells(self, name: str) -> Iterator[str]:
        """All that a column holds."""
        index = self.names.index(name)
        return (cells[index] for _, cells in self._records() if cells and len(cells) > index)

    def is_text(self, name: str) -> bool:
        """Whether a column holds only words, as one of remarks does."""
        numbers = map(spelled_number, self._cells(name))
        return not any(number and not math.isnan(number.value) for number in numbers)

    def _spelled_number(self, cell: str, name: str) -> float:
        number = spelled_number(cell)
        if number is None or number.suffix not in ("", "%" if name.endswith("_pct") else ""):
            raise self.error(
                f"{name} {quoted(cell)} is not a number; write it like 1234.5, or empty the cell"
            )
        if not number.doubtful:
            return number.value
        if self._decimal_marks is None:
            cells = (cell for column in self.names if column for cell in self._cells(column))
            others = filter(None, map(spelled_number, cells))
            self._decimal_marks = {other.decimal for other in others if other.decimal}
        if len(self._decimal_marks) == 1:
            return (
                number.value
                if number.doubtful in self._decimal_marks
                else round(1000 * number.value)
            )
        if number.doubtful == "." and not self._decimal_marks:
            return number.value
        raise self.error(f"{name} {quoted(cell)} could be thousands; write it like 1234.5 or 1.234")

    def _spelled_time(self, cell: str, name: str) -> datetime:
        stamp = parse_stamp(cell)
        day = stamp and dated(stamp.day, self._order(stamp.day, name))
        if not stamp or not day or day.year > 9000:
            raise self.error(f"{name} {quoted(cell)} is not a time; write it like {TIME_EXAMPLE}")
        zone = None if stamp.offset_s is None else timezone(timedelta(seconds=stamp.offset_s))
        return datetime.combine(day, time(), zone) + timedelta(seconds=stamp.clock_s or 0)

    def _order(self, day: Day, name: str) -> str:
        if len(day.orders) == 1:
            return day.orders[0]
        if name not in self._orders:
            days = {stamp.day for stamp in map(parse_stamp, self._cells(name)) if stamp}
            orders, _ = likely_orders(days)
            doubtful = [other for other in days if len(other.orders) > 1]
            if len(orders) > 1 and len(doubtful) > 1:  # later rows in ISO form hide a run of days
                orders, _ = likely_orders(doubtful)
            self._orders[name] = orders
        if len(self._orders[name]) > 1:
            raise self.error(
                f"in {name}, day and month cannot be told apart; write it like {TIME_EXAMPLE}"
            )
        return self._orders[name][0]

    def _local(self, moment: datetime, name: str) -> datetime:
        """Of an hour that comes twice, the first row is summer time's."""
        if not self._naive_seen:
            log.warning("%s", self.error(f"{name} has no offset, and is read as {self._zone} time"))
        first, second = (moment.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1))
        comes_twice = first.utcoffset() != second.utcoffset()
        key = name, moment if comes_twice else None
        is_again = key in self._naive_seen
        self._naive_seen.add(key)
        return second if is_again else first
