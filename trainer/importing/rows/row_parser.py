"""Parses the chosen columns of all rows, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.errors import UserError
from edge.outside.stations import station_name
from edge.text.numbers import spelled_number
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import Column, KnownBy
from trainer.importing.headers.header_names import header_concepts
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.time_forms import DATED_ROLES, TIME_ROLES, read_stamp
from trainer.importing.headers.units import unit_name
from trainer.importing.opening.sheets import Row, is_blank, padded
from trainer.importing.rows.number_cells import BLANK, UNREADABLE, NumberCells
from trainer.importing.rows.time_cells import TimeCells, stamp_texts

BATCH_ROWS = 5_000
MOST_ROWS, MOST_VALUES, MOST_GROUPS = 8_000_000, 64_000_000, 2000
TEXT_ROLES = (*TIME_ROLES, "issued", "station", "part", "closed")
# Beyond this share, what cannot be read is no accident: the file has been misunderstood.
MOST_UNREADABLE = 0.2
TOO_LONG = "rows with more cells than the header"


@dataclass
class ParsedColumn:
    column: Column
    values: FloatArray
    is_blank: BoolArray


class Group(NamedTuple):
    """Whose a row is. A part is, say, one of a station's inverters."""

    station: str = ""
    part: str = ""


@dataclass
class ParsedRows:
    times: TimeCells
    issued: TimeCells
    groups: list[Group]
    group: IntArray
    """For each row, its index in `groups`."""
    numbers: list[ParsedColumn]


def parse_rows(table: Table, columns: list[Column], found: Findings) -> ParsedRows:
    text_indexes = {column.role: column.index for column in columns if column.role in TEXT_ROLES}
    readers = [NumberCells(column) for column in columns if column.role not in TEXT_ROLES]
    times, issued = TimeCells(), TimeCells()
    groups: dict[Group, int] = {}
    group_batches, count = [], 0
    for batch in _batches(table, found):
        count += len(batch)
        if count > MOST_ROWS or count * len(readers) > MOST_VALUES or len(groups) > MOST_GROUPS:
            raise too_large()
        texts = {role: _cells(batch, index) for role, index in text_indexes.items()}
        if DATED_ROLES & set(texts):
            times.add(stamp_texts(texts))
        issued.add(texts.get("issued", ()))
        if "station" in texts or "part" in texts:
            group_batches.append(_group_indexes(texts, len(batch), groups))
        for reader in readers:
            reader.add(_cells(batch, reader.column.index))
    marks = _decimal_marks(readers, table)
    return ParsedRows(
        times=times,
        issued=issued,
        groups=list(groups) or [Group()],
        group=np.concatenate(group_batches) if group_batches else np.zeros(count, np.int64),
        numbers=[column for reader in readers if (column := _finished(reader, marks, found))],
    )


def _cells(batch: list[Row], index: int) -> list[str]:
    return [row[index] for row in batch]


def _batches(table: Table, found: Findings) -> Iterator[list[Row]]:
    """The rows that hold something, each with a cell for every header."""
    width, total, too_long = len(table.headers), 0, 0
    batch = list(islice(table.rows, BATCH_ROWS))
    while batch:
        following = list(islice(table.rows, BATCH_ROWS))
        if len(following) < BATCH_ROWS:  # so that the file's ending lies in one batch
            batch, following = batch + following, []
        total += len(batch)
        if not following:
            _drop_the_ending(batch, table, found)
        if set(map(len, batch)) != {width}:
            long_rows = [row for row in batch if not is_blank(row[width:])]
            if long_rows:
                found.leave_out(TOO_LONG, len(long_rows), ",".join(long_rows[0]))
            too_long += len(long_rows)
            batch = [padded(row, width) for row in batch if is_blank(row[width:])]
        if too_long > max(MOST_UNREADABLE * total / 10, 2):
            raise UserError(
                f"rows like {quoted(found.examples[TOO_LONG])} have more cells than the header; if "
                "they hold decimal commas, save the file with semicolons"
            )
        if not all(map(str.strip, _cells(batch, 0))):  # quicker than a look at each whole row
            batch = [row for row in batch if not is_blank(row)]
        yield batch
        batch = following


def _drop_the_ending(batch: list[Row], table: Table, found: Findings) -> None:
    """A file may end in notes, blank rows, and a row that a download cut short."""
    while batch and (batch[-1] in table.below or not any(batch[-1])):
        batch.pop()
    if batch and _is_total(batch[-1]):
        # A total is never stored, so its 12,345 is no reason to ask for the decimal mark.
        batch[-1] = ["" if _is_doubtful(cell) else cell for cell in batch[-1]]
    shortest = min((len(row) for row in batch[:-1] if row), default=0)
    if batch and len(batch[-1]) < shortest:
        found.leave_out("last row, as it is cut short", 1, ",".join(batch.pop()))


def _is_total(row: Row) -> bool:
    return "total" in header_concepts(row[0]) and not any(map(_has_a_date, row))


def _has_a_date(cell: str) -> bool:
    return not spelled_number(cell) and bool(read_stamp(cell))


def _is_doubtful(cell: str) -> bool:
    number = spelled_number(cell)
    return bool(number and number.doubtful)


def _group_indexes(texts: dict[str, list[str]], count: int, groups: dict[Group, int]) -> IntArray:
    """Each row's index in `groups`, to which new ones are added."""
    unnamed = [""] * count
    pairs = list(zip(texts.get("station", unnamed), texts.get("part", unnamed), strict=True))
    indexes = {}
    for station, part in dict.fromkeys(pairs):
        group = Group(station_name(station), station_name(part))
        indexes[station, part] = groups.setdefault(group, len(groups))
    return np.array([indexes[pair] for pair in pairs], dtype=np.int64)


def _decimal_marks(readers: list[NumberCells], table: Table) -> set[str]:
    """Those that the chosen columns prove, or else any cell of the first rows."""
    if marks := {mark for reader in readers for mark in reader.marks}:
        return marks
    numbers = (spelled_number(cell) for row in table.sample for cell in row)
    return {number.decimal for number in numbers if number and number.decimal}


def too_large() -> UserError:
    return UserError(
        f"it is over the limit of {MOST_ROWS:,} rows, {MOST_VALUES:,} values or "
        f"{MOST_GROUPS} stations; split it"
    )


def _finished(reader: NumberCells, marks: set[str], found: Findings) -> ParsedColumn | None:
    column, header = reader.column, quoted(reader.column.header)
    try:
        values, kinds, assumption = reader.finish(found.options.decimal, marks)
    except UserError as error:
        if column.known_by != KnownBy.WORDS or column.role == "power_kw":
            raise
        found.guesses.append(f"a column is left out: {error}")
        return None
    if assumption:
        found.guesses.append(assumption)
        found.question("Which is the decimal mark?", ["--decimal point", "--decimal comma"])
    units = {*reader.suffixes, unit_name(column.unit)} - {None, "°"}
    if len(units) > 1:
        raise UserError(f"{header} mixes {' and '.join(sorted(map(str, units)))}; give it one unit")
    unreadable, example = int((kinds == UNREADABLE).sum()), reader.examples.get(UNREADABLE, "")
    if unreadable > max(MOST_UNREADABLE * (kinds != BLANK).sum(), 3):
        if column.known_by == KnownBy.FLAG or (
            column.known_by != KnownBy.WORDS and np.isfinite(values).any()
        ):
            raise UserError(
                f"{header} holds text like {quoted(example)}; mend it, or give --column "
                f"'{column.header}=ignore'"
            )
        found.facts.append(f"Not used: {header}, which holds text")
        return None
    found.leave_out(f"cells of {header} that hold no number", unreadable, example)
    unit = column.unit or next(iter(reader.suffixes), "")
    return ParsedColumn(replace(column, unit=unit), values, kinds == BLANK)
