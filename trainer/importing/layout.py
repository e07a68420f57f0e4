"""Finds the header among titles, unit rows and blank lines."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice, takewhile

from edge.errors import UserError
from edge.text.numbers import spelled_number
from trainer.importing.sheets import HEAD_LINES, MOST_COLUMNS, Row
from trainer.importing.times import read_stamp
from trainer.importing.units import unit_name
from trainer.importing.vocabulary import meaning, plain

SURE_RUN = 4


class NoTableError(UserError):
    pass


@dataclass
class Layout:
    headers: list[str]
    units: list[str]
    above: list[Row]
    """All rows before the data."""
    sample: list[Row]
    rows: Iterator[Row]
    hour_columns: dict[int, int] = field(default_factory=dict)
    """In a table with a day in each row: place to the hour at which that column ends."""
    below: list[Row] = field(default_factory=list)
    """Notes after the data."""


def hour_columns(row: Row) -> dict[int, int]:
    pattern = r"(?:h|he|hour ?)?(\d\d?)(?:\.0)?(?::00(?::00)?|h|시.*)?"
    found = {
        p: int(m[1]) for p, cell in enumerate(row) if (m := re.fullmatch(pattern, plain(cell)))
    }
    hours = sorted(found.values())
    if hours not in (list(range(24)), list(range(1, 25))):
        return {}
    return {place: hour + 1 - hours[0] for place, hour in found.items()}


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    if any(read_stamp(cell) for cell in cells[:12]):
        return True
    numbers = [each for each in map(spelled_number, cells) if each and not each.suffix]
    return 2 * len(numbers) >= len(cells) and not hour_columns(row)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _notes_below(last_rows: Sequence[Row]) -> list[Row]:
    """The lines of words that end a file."""

    def is_note(row: Row) -> bool:
        first = next(cell for cell in row if cell.strip())
        return (
            not _is_data(row)
            and not re.match(r"\W*\d", first)
            and not any(map(spelled_number, filter(str.strip, row[2:])))
        )

    filled = [row for row in last_rows if _filled(row)]
    notes = list(takewhile(is_note, reversed(filled)))
    return notes[::-1] if len(notes) < len(filled) else []


def with_two_header_rows(layout: Layout) -> Layout:
    """For a row of devices above a row of what each measures."""
    width = len(layout.headers)
    wide = [row + [""] * width for row in layout.above if 2 * _filled(row) >= width]
    if len(wide) < 2:
        return layout
    headers = [
        f"{wide[0][place].strip()} {wide[1][place].strip()}".strip() for place in range(width)
    ]
    return replace(layout, headers=["time", *headers[1:]])


def find_layout(
    rows: Iterator[Row], named: Collection[str], last_rows: Sequence[Row] = ()
) -> Layout:
    """`named` are the headers that the user has given a meaning; `last_rows` end the file."""
    head = [row for row in islice(rows, HEAD_LINES) if "".join(row).strip(" -=")]
    if max(map(len, head), default=0) > MOST_COLUMNS:
        raise UserError(f"it has over {MOST_COLUMNS} columns; export fewer")
    flags = list(map(_is_data, head))
    runs = [list(run) for is_data, run in groupby(range(len(head)), flags.__getitem__) if is_data]
    runs = [run for run in runs if run[0]]
    if not runs:
        raise NoTableError(
            "it has no header with rows of data below; check that it is the right file"
        )

    def score(row: Row) -> int:
        known = sum(plain(cell) in named or _is_known(cell) for cell in row if cell.strip())
        return known + 24 * bool(hour_columns(row))

    # A few rows of numbers above the header, such as the position, are not the data.
    long_runs = [run for run in runs if len(run) >= SURE_RUN] or runs[-1:]
    widths = [_filled(head[run[0] - 1]) for run in long_runs]
    has_stamps = [any(map(read_stamp, head[run[0]][:12])) for run in long_runs]
    sure = next(
        run
        for run, width, is_timed in zip(long_runs, widths, has_stamps, strict=True)
        if is_timed or 2 * width > max(widths)
    )
    first = next(r[0] for r in runs if r is sure or head[r[0] - 1] == head[sure[0] - 1])
    above, sample = head[:first], head[first:]
    width = max(len(row) for row in sample[:20])
    is_wide = [
        2 * sum(map(bool, map(str.strip, row))) >= min(width, 4) or score(row) for row in above
    ]
    options = [p for p in range(max(0, first - 8), first) if is_wide[p] and not flags[p]] or [
        first - 1
    ]
    # In WeatherLink's two rows, the lower has the date.
    options = [p for p in options if {"out", "hum"} <= set(map(plain, above[p]))] or options
    at = max(
        options,
        key=lambda p: (len(above[p]) * 2 > width, score(above[p]), not _is_units(above[p]), p),
    )
    headers = [cell.strip() for cell in above[at]]
    if at and {"out", "hum"} <= set(
        map(plain, headers)
    ):  # WeatherLink writes each name in two rows
        upper = chain(above[at - 1], [""] * len(headers))
        headers = [f"{a.strip()} {b}".strip() for a, b in zip(upper, headers, strict=False)]
    while (
        headers
        and not headers[-1]
        and not any("".join(row[len(headers) - 1 :]).strip() for row in sample)
    ):
        headers.pop()
    units = next((row for row in above[at + 1 :] if _is_units(row)), [])
    units = [cell.strip(" []()") for cell in (units + [""] * len(headers))[: len(headers)]]
    below = _notes_below(last_rows or sample)
    return Layout(headers, units, above, sample, chain(sample, rows), hour_columns(headers), below)


def _is_known(header: str) -> bool:
    """A row of devices' names has known words too, but with the numbers of models."""
    means = meaning(header)
    return bool(means.role) and not (means.is_by_words and re.search(r"\d{3}|\d \d", means.words))


def _is_units(row: Row) -> bool:
    return any(map(unit_name, row))
