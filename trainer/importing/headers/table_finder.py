"""Finds the header among titles, unit rows and blank lines."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby, islice, takewhile

from edge.errors import UserError
from edge.text.numbers import spelled_number
from trainer.importing.headers.header_names import meaning
from trainer.importing.headers.time_forms import TIME_ROLES, read_stamp
from trainer.importing.headers.units import unit_name
from trainer.importing.opening.sheets import FIRST_LINES, MOST_COLUMNS, Row, is_blank, padded, plain

# So many rows of data in a row are the table, and not a few numbers among the titles.
SURE_RUN = 4
STAMP_WITHIN_CELLS, HEADER_WITHIN_ROWS = 12, 8
# WeatherLink writes each name in two rows. The lower one has these words, and the date.
WEATHERLINK_WORDS = {"out", "hum"}
# InfluxDB's rows above each header.
ANNOTATIONS = ("#group", "#datatype", "#default")


class NoTableError(UserError):
    pass


@dataclass
class Table:
    """A sheet cut into its header, its data, and the notes around them."""

    headers: list[str]
    units: list[str]
    above: list[Row]
    """All rows before the data."""
    sample: list[Row]
    """The first rows of data."""
    rows: Iterator[Row]
    """All rows of data. They can be read once."""
    hour_columns: dict[int, int] = field(default_factory=dict)
    """In a table with a day in each row: a column's index to the hour at which it ends."""
    below: list[Row] = field(default_factory=list)
    """Notes after the data."""


def hour_columns(row: Row) -> dict[int, int]:
    """Empty unless the row names the 24 hours of a day, from 0 or from 1."""
    pattern = r"(?:h|he|hour ?)?(\d\d?)(?:\.0)?(?::00(?::00)?|h|시.*)?"
    matches = (re.fullmatch(pattern, plain(cell)) for cell in row)
    named = {index: int(match[1]) for index, match in enumerate(matches) if match}
    hours = sorted(named.values())
    if hours not in (list(range(24)), list(range(1, 25))):
        return {}
    return {index: hour + 1 - hours[0] for index, hour in named.items()}


def _has_stamp(row: Row) -> bool:
    return any(map(read_stamp, row[:STAMP_WITHIN_CELLS]))


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    if _has_stamp(cells):
        return True
    numbers = [number for number in map(spelled_number, cells) if number and not number.suffix]
    return 2 * len(numbers) >= len(cells) and not hour_columns(row)


def count_filled(row: Row) -> int:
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

    filled = [row for row in last_rows if count_filled(row)]
    notes = list(takewhile(is_note, reversed(filled)))
    return notes[::-1] if len(notes) < len(filled) else []


def find_table(rows: Iterator[Row], named: Collection[str], last_rows: Sequence[Row] = ()) -> Table:
    """`named` are the headers that the user has given a meaning; `last_rows` end the file."""
    first_rows = [row for row in islice(rows, FIRST_LINES) if "".join(row).strip(" -=")]
    if max(map(len, first_rows), default=0) > MOST_COLUMNS:
        raise UserError(f"it has over {MOST_COLUMNS} columns; export fewer")
    data_start = _data_start(first_rows)
    above, sample = first_rows[:data_start], first_rows[data_start:]
    header_at = _header_position(above, max(map(len, sample[:20])), named)
    headers = _headers(above, header_at, sample)
    units = next(filter(_is_units, above[header_at + 1 :]), [])
    return Table(
        headers=headers,
        units=[cell.strip(" []()") for cell in padded(units, len(headers))[: len(headers)]],
        above=above,
        sample=sample,
        rows=chain(sample, rows),
        hour_columns=hour_columns(headers),
        below=_notes_below(last_rows or sample),
    )


def lacks_data(rows: list[Row]) -> bool:
    """Whether a whole file is a header with no data below, as an export of an empty period is."""
    # With no data, the separator was told from the notes, and the header may be left in one cell.
    rows = [re.split("[,;]", row[0]) if len(row) == 1 else row for row in rows]
    headers = [
        row for row in rows if len(row) <= MOST_COLUMNS and _names_a_time(row) and not _is_data(row)
    ]
    if not headers:
        return False
    header = max(headers, key=count_filled)
    below = rows[rows.index(header) + 1 :]
    return not any(_is_data(row) for row in below if not is_blank(row))


def _names_a_time(row: Row) -> bool:
    roles = {meaning(cell).role for cell in row[:STAMP_WITHIN_CELLS]}
    return count_filled(row) > 1 and not roles.isdisjoint(TIME_ROLES)


def _data_start(rows: list[Row]) -> int:
    """The first row of data. A few rows of numbers above the header, as of a position, are not."""
    by_kind = groupby(range(len(rows)), key=lambda position: _is_data(rows[position]))
    runs = [list(run) for is_data, run in by_kind if is_data]
    runs = [run for run in runs if run[0] > 0]  # with a row above, which could be the header
    if not runs:
        raise NoTableError(
            "it has no header with rows of data below; check that it is the right file"
        )
    starts = [run[0] for run in runs if len(run) >= SURE_RUN] or [runs[-1][0]]
    widest = max(count_filled(rows[start - 1]) for start in starts)
    sure_start = next(
        start
        for start in starts
        if _has_stamp(rows[start]) or 2 * count_filled(rows[start - 1]) > widest
    )
    # The same header may stand earlier too, above a shorter run.
    return next(run[0] for run in runs if rows[run[0] - 1] == rows[sure_start - 1])


def _header_position(above: list[Row], width: int, named: Collection[str]) -> int:
    """Which of the rows above the data is the header. `width` is the data's."""

    def count_known(row: Row) -> int:
        known = sum(plain(cell) in named or _is_known(cell) for cell in row if cell.strip())
        return known + len(set(hour_columns(row).values()))

    def could_be_header(row: Row) -> bool:
        is_wide = 2 * count_filled(row) >= min(width, 4)
        return (is_wide or count_known(row) > 0) and not _is_data(row) and row[0] not in ANNOTATIONS

    def merit(position: int) -> tuple[bool, int, bool, int]:
        row = above[position]
        return 2 * len(row) > width, count_known(row), not _is_units(row), position

    nearest = range(len(above))[-HEADER_WITHIN_ROWS:]
    candidates = [at for at in nearest if could_be_header(above[at])] or [nearest[-1]]
    if _names_a_time(above[candidates[-1]]):
        # Open-Meteo's small table of the position may have more known names than the header.
        candidates = [at for at in candidates if not _names_only_a_position(above[at])]
    candidates = [at for at in candidates if _is_weatherlink(above[at])] or candidates
    return max(candidates, key=merit)


def _headers(above: list[Row], header_at: int, sample: list[Row]) -> list[str]:
    headers = [cell.strip() for cell in above[header_at]]
    if header_at and _is_weatherlink(headers):
        halves = zip(padded(above[header_at - 1], len(headers)), headers, strict=False)
        headers = [f"{upper.strip()} {lower}".strip() for upper, lower in halves]
    # A separator at the end of each line makes a column with no name and no values.
    while headers and not headers[-1] and all(is_blank(row[len(headers) - 1 :]) for row in sample):
        headers.pop()
    return headers


def _names_only_a_position(row: Row) -> bool:
    return any(meaning(cell).role == "latitude" for cell in row) and not _names_a_time(row)


def _is_weatherlink(row: Row) -> bool:
    return WEATHERLINK_WORDS.issubset(map(plain, row))


def _is_known(header: str) -> bool:
    """A row of devices' names has known words too, but with the numbers of models."""
    means = meaning(header)
    return bool(means.role) and not (means.is_by_words and re.search(r"\d{3}|\d \d", means.words))


def _is_units(row: Row) -> bool:
    return any(map(unit_name, row))
