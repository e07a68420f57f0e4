"""What a file says above and below its table: the zone, the place, and its columns' units."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from edge.clock import HOUR_S
from edge.text.numbers import spelled_number
from edge.text.timestamps import ZONE_OFFSETS_H
from edge.zones import zone_names
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.units import unit_name
from trainer.importing.opening.sheets import plain

ZONE_LABEL = (
    r"time ?zone|\btz\b|zeitzone|tijdzone|fuseau horaire|fuso (?:orario|horário)|zona horaria"
    r"|zona waktu|시간대|时区|タイムゾーン"
)
UNIT_LABEL = r"\bunits?|einheit|unidad|unit[éà]|단위|单位|単位|values (?:are )?in|werte in"
UTC_OFFSET = r"(?:utc|gmt)(?: ?([-+]\d\d?(?::?\d\d)?))?"
NUMBER = r"[-+]?\d+(?:[.,]\d+)?"


def _lines(table: Table) -> Iterator[str]:
    for row in (*table.above, *table.below):
        yield plain(" ".join(row))[:2000]


def stated_number(table: Table, label: str) -> float | None:
    """A number that follows `label`, a pattern, or stands under it in a small table."""
    for names, values in zip(table.above, table.above[1:], strict=False):
        for name, value in zip(names, values, strict=False):
            is_table = not any(re.fullmatch(NUMBER, cell.strip()) for cell in names)
            number = is_table and re.fullmatch(label, plain(name)) and spelled_number(value)
            if number and np.isfinite(number.value):
                return number.value
    for line in _lines(table):
        if found := re.search(
            rf"\b(?:{label})(?: ?\([^)]*\))?[ :=]+({NUMBER})(?: ?°? ?([sw])\b)?", line
        ):
            stated = float(found[1].replace(",", "."))
            return -abs(stated) if found[2] else stated
    return None


def stated_position(table: Table) -> tuple[float, float] | None:
    latitude = stated_number(table, "latitude|lat|breitengrad|latitudine|latitud|위도")
    longitude = stated_number(table, "longitude|lon|längengrad|longitudine|longitud|경도")
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return None
    return latitude, longitude


def offset_name(offset_h: float) -> str:
    hours, minutes = divmod(abs(round(offset_h * 60)), 60)
    return f"{'-' if offset_h < 0 else '+'}{hours:02}:{minutes:02}"


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in zone_names() if "/" in name}


def zone_in(text: str) -> str | None:
    """A zone's name or an offset from UTC, as `find_zone` takes it."""
    for name in re.findall(r"[a-z]{3,}/[a-z_/-]{3,}", text):
        if name in _zone_names():
            return _zone_names()[name]
    found = re.search(rf"(?<![a-z]){UTC_OFFSET}(?![a-z])", text)
    return (found[1] or "UTC") if found else None


def stated_zone(table: Table) -> str | None:
    if (offset_s := stated_number(table, "utc.offset.seconds")) is not None:
        return offset_name(offset_s / HOUR_S)
    for line in _lines(table):
        is_about_stamps = re.search(rf"{ZONE_LABEL}|\b(?:times|timestamps|in|dates) ", line)
        is_about_export = re.search("export|created|generated|download", line)
        zone = zone_in(line)
        if zone and ("/" in zone or (is_about_stamps and not is_about_export)):
            return zone
        labelled = re.search(rf"(?:{ZONE_LABEL})[ :=]+([a-z]+)\b", line)
        if labelled and labelled[1] in ZONE_OFFSETS_H:
            return offset_name(ZONE_OFFSETS_H[labelled[1]])
    for cell in (cell for row in (*table.above, *table.below) for cell in row[:1]):
        if re.fullmatch(rf"\W*{UTC_OFFSET}\W*", plain(cell)):
            return zone_in(plain(cell))
    offset_h = stated_number(table, ZONE_LABEL)
    return offset_name(offset_h) if offset_h is not None and abs(offset_h) <= 14 else None


def says_solar_time(table: Table) -> bool:
    return any(re.search(r"\bsolar time\b", line) for line in _lines(table))


def stated_stamp(table: Table) -> str | None:
    interval = "(?:interval|period|hour)"
    for line in _lines(table):
        for stamp, word in (("end", "end"), ("start", "(?:start|beginning)")):
            if re.search(rf"\b{word} of (?:the |each |its )?{interval}(?![ :]*\d)", line):
                return stamp
    return None


def stated_unit(table: Table) -> str:
    """Of all values, from a line like `Unit: kWh` or `All values in W`."""
    for line in _lines(table):
        found = re.search(
            rf"(?:{UNIT_LABEL})[ :=]+([\w/]+)",
            line,
        )
        if found and (unit := unit_name(found[1])):
            return unit
    return ""


def legend_unit(table: Table, header: str) -> str:
    """From a line like `T2M: temperature at 2 m (C)`."""
    name = "[ _]".join(map(re.escape, re.split("[ _]", header)))
    for row in (*table.above, *table.below):
        line = " ".join(row).strip(" #")[:2000]
        is_header_row = sum(cell.strip() in table.headers for cell in row if cell.strip()) > 1
        if header and not is_header_row:
            pattern = rf"{name}[:= ].*[(\[]([^()\[\]]+)[)\]]"
            if found := re.fullmatch(pattern, line, re.I):
                return found[1]
    return ""
