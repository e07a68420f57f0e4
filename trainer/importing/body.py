"""Reads the chosen columns of all rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.errors import UserError
from edge.outside.stations import station_name
from edge.text.numbers import spelled_number
from edge.text.user_text import quoted
from trainer.importing.cells import BLANK, UNREADABLE, NumberCells
from trainer.importing.columns import BY_FLAG, BY_WORDS, Column
from trainer.importing.findings import Findings
from trainer.importing.layout import Layout
from trainer.importing.sheets import Row
from trainer.importing.times import TIME_ROLES, TimeCells, stamp_texts
from trainer.importing.units import unit_name

BATCH_ROWS = 5_000
MOST_ROWS, MOST_VALUES, MOST_GROUPS = 8_000_000, 64_000_000, 2000
TEXT_ROLES = (*TIME_ROLES, "issued", "station", "part", "closed")
# Beyond this share, what cannot be read is no accident: the file has been misunderstood.
MOST_UNREADABLE = 0.2


@dataclass
class Values:
    column: Column
    values: FloatArray
    is_blank: BoolArray


@dataclass
class Body:
    times: TimeCells
    issued: TimeCells
    groups: list[tuple[str, str]]
    """Pairs of station and part, such as an inverter."""
    group: IntArray
    numbers: list[Values]


def _batches(layout: Layout, found: Findings) -> Iterator[list[Row]]:
    width, total, too_long = len(layout.headers), 0, 0
    reason = "rows with more cells than the header"
    batch = list(islice(layout.rows, BATCH_ROWS))
    while batch:
        following, total = list(islice(layout.rows, BATCH_ROWS)), total + len(batch)
        while not following and batch and (batch[-1] in layout.below or not any(batch[-1])):
            batch.pop()
        if set(map(len, batch)) != {width}:
            is_cut = (
                not following
                and len(batch) > 1
                and 0 < len(batch[-1]) < min(map(len, filter(None, batch[:-1])), default=0)
            )
            if is_cut:
                found.leave_out("last row, as it is cut short", 1, ",".join(batch.pop()))
            long = [row for row in batch if "".join(row[width:]).strip()]
            found.leave_out(reason, len(long), ",".join(long[0]) if long else "")
            too_long += len(long)
            batch = [
                row + [""] * (width - len(row)) for row in batch if not "".join(row[width:]).strip()
            ]
        if too_long > max(MOST_UNREADABLE * total / 10, 2):
            raise UserError(
                f"rows like {quoted(found.examples[reason])} have more cells than the header; if "
                "they hold decimal commas, save the file with semicolons"
            )
        if not all(map(str.strip, map(itemgetter(0), batch))):
            batch = [row for row in batch if "".join(row).strip()]
        yield batch
        batch = following


def read_body(layout: Layout, columns: list[Column], found: Findings) -> Body:
    texts = {each.role: each.place for each in columns if each.role in TEXT_ROLES}
    readers = [NumberCells(each) for each in columns if each.role not in TEXT_ROLES]
    times, issued, groups, group, count = (
        TimeCells(),
        TimeCells(),
        dict[tuple[str, str], int](),
        [],
        0,
    )
    for batch in _batches(layout, found):
        count += len(batch)
        if count > MOST_ROWS or count * len(readers) > MOST_VALUES or len(groups) > MOST_GROUPS:
            raise too_large()
        cells = {role: list(map(itemgetter(place), batch)) for role, place in texts.items()}
        if {"time", "date", "day"} & set(cells):
            times.add(stamp_texts({role: cells[role] for role in TIME_ROLES if role in cells}))
        issued.add(cells.get("issued", ()))
        if {"station", "part"} & set(cells):
            keys = list(
                zip(
                    *(cells.get(role, [""] * len(batch)) for role in ("station", "part")),
                    strict=True,
                )
            )
            known = {
                k: groups.setdefault((station_name(k[0]), station_name(k[1])), len(groups))
                for k in dict.fromkeys(keys)
            }
            group.append(np.array([known[key] for key in keys], dtype=np.int64))
        for reader in readers:
            reader.add(list(map(itemgetter(reader.column.place), batch)))
    sampled = (spelled_number(cell) for row in layout.sample for cell in row)
    marks = {mark for reader in readers for mark in reader.marks}
    marks = marks or {each.decimal for each in sampled if each and each.decimal}
    numbers = [values for reader in readers if (values := _finished(reader, marks, found))]
    return Body(
        times,
        issued,
        list(groups) or [("", "")],
        np.concatenate(group) if group else np.zeros(count, np.int64),
        numbers,
    )


def too_large() -> UserError:
    return UserError(
        f"it is over the limit of {MOST_ROWS:,} rows, {MOST_VALUES:,} values or "
        f"{MOST_GROUPS} stations; split it"
    )


def _finished(reader: NumberCells, marks: set[str], found: Findings) -> Values | None:
    column, header = reader.column, quoted(reader.column.header)
    try:
        values, kinds, note = reader.finish(found.options.decimal, marks)
    except UserError as error:
        if column.known_by != BY_WORDS or column.role == "power_kw":
            raise
        found.guesses.append(f"a column is left out: {error}")
        return None
    found.guesses += filter(None, [note])
    units = {*reader.suffixes, unit_name(column.unit)} - {None, "°"}
    if len(units) > 1:
        raise UserError(f"{header} mixes {' and '.join(sorted(map(str, units)))}; give it one unit")
    unreadable, example = int((kinds == UNREADABLE).sum()), reader.examples.get(UNREADABLE, "")
    if unreadable > max(MOST_UNREADABLE * (kinds != BLANK).sum(), 3):
        if column.known_by == BY_FLAG or (
            column.known_by != BY_WORDS and np.isfinite(values).any()
        ):
            raise UserError(
                f"{header} holds text like {quoted(example)}; mend it, or give --column "
                f"'{column.header}=ignore'"
            )
        found.facts.append(f"Not used: {header}, which holds text")
        return None
    found.leave_out(f"cells of {header} that hold no number", unreadable, example)
    unit = column.unit or next(iter(reader.suffixes), "")
    return Values(replace(column, unit=unit), values, kinds == BLANK)
