"""PVGIS, NASA POWER, NSRDB and EPW: the place, zone and timing that each download states."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.modelled.downloads import Origin
from edge.text.numbers import spelled_number
from trainer.importing.layout import Layout
from trainer.importing.makers import Maker
from trainer.importing.notes import offset_name, stated_number, stated_position
from trainer.importing.sheets import Row
from trainer.importing.vocabulary import plain

IRRADIANCE = ("ghi_wm2", "poa_wm2")
IRRADIANCE_OFFSET = "irradiance time offset"
EPW_HEADER_LINES = 8
# Earlier years of a typical year are moved on by 28, which keeps leap years and weekdays.
EARLIEST_YEAR, CALENDAR_CYCLE_YEARS = 1972, 28


class EpwField(NamedTuple):
    place: int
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


def is_epw(head: list[Row]) -> bool:
    return {"location", "data periods"} <= {
        plain(row[0]) for row in head[: 2 * EPW_HEADER_LINES] if row
    }


def epw_as_table(rows: Iterator[Row]) -> Iterator[Row]:
    """An EPW file names nothing, so it is given the notes and the header that it lacks."""
    rows = (row for row in rows if "".join(row).strip())
    head = list(islice(rows, 2 * EPW_HEADER_LINES))
    names = [plain(row[0]) for row in head]
    location, last = head[names.index("location")], names.index("data periods")
    if len(location) < 10:
        raise UserError("its LOCATION line lacks the position or the zone; download it again")
    yield ["EnergyPlus weather", " ".join(location[1:5])]
    for label, value in zip(
        ("Latitude", "Longitude", "Time zone", "Elevation"), location[6:10], strict=True
    ):
        yield [f"{label}: {value}"]
    yield from ([" ".join(row)] for row in head[:last] if IRRADIANCE_OFFSET in plain(" ".join(row)))
    yield ["Year", "Month", "Day", "Time", *(field.header for field in EPW_FIELDS)]
    is_hourly = "".join(head[last][2:3]).strip() in ("1", "")
    yield from (_epw_row(row, is_hourly) for row in chain(head[last + 1 :], rows))


def _epw_row(row: Row, is_hourly: bool) -> Row:
    try:
        year, hour, minute = (int(re.sub(r"[.,]0$", "", row[place])) for place in (0, 3, 4))
        cells = [_unless_missing(row[field.place], field) for field in EPW_FIELDS]
    except (ValueError, IndexError):
        return row[:1]  # it is then counted among the rows with no time
    if 0 < year < EARLIEST_YEAR:
        year = EARLIEST_YEAR + (year - EARLIEST_YEAR) % CALENDAR_CYCLE_YEARS
    hour, minute = (hour, 0) if is_hourly else divmod(60 * (hour - 1) + minute, 60)
    return [str(year), row[1], row[2], f"{hour}:{minute:02}", *cells]


def _unless_missing(cell: str, field: EpwField) -> str:
    number = spelled_number(cell)
    return "" if number and number.value >= field.missing_from else cell


def as_stated(maker: Maker, layout: Layout) -> tuple[Maker, Origin]:
    """The maker's layout, completed by what this download says of itself."""
    text = plain(" ".join(cell for row in layout.above for cell in row))
    latitude, longitude = stated_position(layout) or _station_line(layout, 4, 5)
    altitude_m = stated_number(layout, "elevation|lat/lon region")
    tilt_deg, from_south_deg = stated_number(layout, "slope"), stated_number(layout, "azimuth")
    if re.search(r"\bin lst\b", text):
        if longitude is None:
            raise UserError("it is in local solar time but gives no longitude; download it in UTC")
        maker = replace(maker, timezone=offset_name(round(longitude / 15)))
    if maker.provider == "TMY3":
        offset_h, altitude_m = _station_line(layout, 3, 6)
        maker = replace(maker, timezone=None if offset_h is None else offset_name(offset_h))
    if maker.provider == "NSRDB" and "minute" not in map(plain, layout.headers):
        maker = replace(maker, stamp="start")
    if (delay_h := stated_number(layout, IRRADIANCE_OFFSET)) is not None:
        # In PVGIS's EPW the offset counts from the hour's end, an hour after the other values.
        maker = _irradiance_delayed(maker, delay_h + ("energyplus" in text))
    if tilt_deg == 0:
        flat = [replace(c, quantity="ghi_wm2") for c in maker.columns if c.quantity == "poa_wm2"]
        maker = replace(maker, columns=(*maker.columns, *flat))
    return maker, Origin(
        maker.provider,
        latitude,
        longitude,
        altitude_m,
        tilt_deg=tilt_deg,
        azimuth_deg=None if from_south_deg is None else (180 + from_south_deg) % 360,
    )


def _irradiance_delayed(maker: Maker, delay_h: float) -> Maker:
    columns = (
        replace(each, delay_s=delay_h * HOUR_S) if each.quantity in IRRADIANCE else each
        for each in maker.columns
    )
    return replace(maker, columns=tuple(columns))


def _station_line(layout: Layout, *places: int) -> list[float | None]:
    """Numbers of a TMY3 file's first line: station, name, state, zone, position and altitude."""
    row = layout.above[0] if len(layout.above) > 1 else []
    numbers = (spelled_number(row[place]) if place < len(row) else None for place in places)
    return [number.value if number else None for number in numbers]
