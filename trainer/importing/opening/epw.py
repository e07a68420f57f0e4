"""EnergyPlus weather files, as the rows that a CSV file would have."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from edge.errors import UserError
from edge.text.numbers import spelled_number
from trainer.importing.opening.sheets import Row, plain

IRRADIANCE_OFFSET = "irradiance time offset"
EPW_HEADER_LINES = 8
# Earlier years of a typical year are moved on by 28, which keeps leap years and weekdays.
EARLIEST_YEAR, CALENDAR_CYCLE_YEARS = 1972, 28


class EpwField(NamedTuple):
    column: int
    header: str
    missing_from: float


EPW_FIELDS = (
    EpwField(6, "Dry bulb (C)", 99.9),
    EpwField(8, "Humidity (%)", 999),
    EpwField(9, "Pressure (Pa)", 999_999),
    EpwField(13, "GHI (W/m2)", 9999),
    EpwField(20, "Wind direction (deg)", 999),
    EpwField(21, "Wind speed (m/s)", 999),
    EpwField(22, "Cloud (tenths)", 99),
)


def is_epw(first_rows: list[Row]) -> bool:
    return {"location", "data periods"} <= {
        plain(row[0]) for row in first_rows[: 2 * EPW_HEADER_LINES] if row
    }


def epw_as_table(rows: Iterator[Row]) -> Iterator[Row]:
    """An EPW file names nothing, so it is given the notes and the header that it lacks."""
    rows = (row for row in rows if "".join(row).strip())
    first_rows = list(islice(rows, 2 * EPW_HEADER_LINES))
    names = [plain(row[0]) for row in first_rows]
    location, last = first_rows[names.index("location")], names.index("data periods")
    if len(location) < 10:
        raise UserError("its LOCATION line lacks the position or the zone; download it again")
    yield ["EnergyPlus weather", " ".join(location[1:5])]
    for label, value in zip(
        ("Latitude", "Longitude", "Time zone", "Elevation"), location[6:10], strict=True
    ):
        yield [f"{label}: {value}"]
    yield from (
        [" ".join(row)] for row in first_rows[:last] if IRRADIANCE_OFFSET in plain(" ".join(row))
    )
    yield ["Year", "Month", "Day", "Time", *(field.header for field in EPW_FIELDS)]
    is_hourly = "".join(first_rows[last][2:3]).strip() in ("1", "")
    yield from (_epw_row(row, is_hourly) for row in chain(first_rows[last + 1 :], rows))


def _epw_row(row: Row, is_hourly: bool) -> Row:
    try:
        year, hour, minute = (int(re.sub(r"[.,]0$", "", row[index])) for index in (0, 3, 4))
        cells = [_unless_missing(row[field.column], field) for field in EPW_FIELDS]
    except (ValueError, IndexError):
        return row[:1]  # it is then counted among the rows with no time
    if 0 < year < EARLIEST_YEAR:
        year = EARLIEST_YEAR + (year - EARLIEST_YEAR) % CALENDAR_CYCLE_YEARS
    hour, minute = (hour, 0) if is_hourly else divmod(60 * (hour - 1) + minute, 60)
    return [str(year), row[1], row[2], f"{hour}:{minute:02}", *cells]


def _unless_missing(cell: str, field: EpwField) -> str:
    number = spelled_number(cell)
    return "" if number and number.value >= field.missing_from else cell
