"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from edge.clock import DAY_S, HOUR_S

DAYS_FOLLOW = "so that the days follow each other"
ORDERS = ("dmy", "mdy", "ymd")
MONTHS = (
    "jan",
    "feb",
    "mar|mär|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
)
EXCEL_EPOCH_DAYS = 25_569
EPOCH = date(1970, 1, 1)
ZONE_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "kst": 9, "jst": 9, "cet": 1, "cest": 2, "bst": 1} | {
    "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "cdt": -5
}  # fmt: skip

_CLOCK = re.compile(
    r"(?:(?P<before>오전|오후|am|pm) ?)?(?<!\d)(?P<h>\d\d?)"
    r"(?::(?P<m>\d\d?)(?::(?P<s>\d\d?(?:[.,]\d+)?))?|시(?: ?(?P<km>\d\d?)분)?|(?= ?[ap]\.?m\b))"
    r"(?: ?(?P<after>[ap])\.?(?:m\.?)?(?![a-z]))?"
    r"(?: ?(?P<zone>z\b|utc|gmt|"
    r"[a-z]{1,3}t(?![a-z])))?(?: ?(?P<sign>[-+−])(?P<oh>\d\d?)(?::?(?P<om>\d\d))?(?![-\d]))?"
)
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|\(.\)")


class Day(NamedTuple):
    """Three numbers in the order written."""

    numbers: tuple[int, ...]
    orders: tuple[str, ...]
    """Those that its form allows."""
    is_dotted: bool = False


class Stamp(NamedTuple):
    day: Day
    clock_s: float | None
    offset_s: int | None = None


@lru_cache(maxsize=4096)
def parse_day(text: str) -> Day | None:
    text = _WEEKDAY.sub("", text.casefold()).strip(" ,t_'")
    if found := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return Day(tuple(map(int, found.groups())), ("ymd",))
    parts = re.fullmatch(
        r"(\d{1,4}|[a-zä]{3,9})[-/., 년]+(\d\d?|[a-zä]{3,9})(?:st|nd|rd|"
        r"th)?[-/., 월]+(\d{1,4})[.일]?",
        text,
    )
    if not parts:
        return None
    numbers = []
    orders: tuple[str, ...] = ("ymd",) if len(parts[1]) == 4 and parts[1].isdigit() else ORDERS
    for index, part in enumerate(parts.groups()):
        if part.isdigit():
            numbers.append(int(part))
            continue
        months = [month for month, name in enumerate(MONTHS, 1) if re.match(name, part)]
        if not months:
            return None
        numbers.append(months[0])
        orders = tuple(order for order in orders if order[index] == "m")
    if len(parts[3]) > 2 or len(orders) == 2:
        orders = tuple(order for order in orders if order != "ymd")
    return Day(tuple(numbers), orders, "." in text) if orders else None


def _clock(found: re.Match[str]) -> tuple[float, int | None] | None:
    hour, minute = int(found["h"]), int(found["m"] or found["km"] or 0)
    second = float((found["s"] or "0").replace(",", "."))
    if (half := found["before"] or found["after"]) and hour <= 12:
        hour = hour % 12 + (12 if half in ("p", "pm", "오후") else 0)
    clock_s, offset_s = hour * HOUR_S + 60 * minute + second, None
    if found["sign"]:
        offset_s = HOUR_S * int(found["oh"]) + 60 * int(found["om"] or 0)
        offset_s *= 1 if found["sign"] == "+" else -1
    elif found["zone"] in ZONE_OFFSETS_H:
        offset_s = HOUR_S * ZONE_OFFSETS_H[found["zone"]]
    is_real = clock_s <= DAY_S and minute < 60 and second < 61 and abs(offset_s or 0) < DAY_S
    return (clock_s, offset_s) if is_real else None


def parse_clock(text: str) -> tuple[float, int | None] | None:
    """Seconds since midnight, and the offset from UTC if it is given."""
    found = _CLOCK.fullmatch(text.casefold().strip(" t"))
    return _clock(found) if found else None


def parse_stamp(text: str) -> Stamp | None:
    """Also reads Unix time, Excel's day numbers, and digits like 2024070113."""
    text = " ".join(text.casefold().split())
    if len(text) > 60:
        return None
    if found := re.fullmatch(
        r"((?:19|20)\d\d[01]\d[0-3]\d)[t:_ ]?([0-2]\d)(\d\d)?(\d\d)?(z)?", text
    ):
        day, hour, minute, second, zone = found.groups("")
        text = f"{day} {hour}:{minute or 0}:{second or 0}{zone}"
    elif found := re.fullmatch(r"(\d{4}-\d\d-\d\d)[t ](\d\d?)", text):
        text = f"{found[1]} {found[2]}:00"
    elif re.fullmatch(r"\d{5}(?:[.,]\d+)?|\d{9,10}(?:\.\d+)?|\d{12,13}", text):
        return _counted(float(text.replace(",", ".")))
    if found := _CLOCK.search(text):
        written, clock = parse_day(f"{text[: found.start()]} {text[found.end() :]}"), _clock(found)
        return Stamp(written, *clock) if written and clock else None
    written = parse_day(text)
    return Stamp(written, None) if written else None


def _counted(number: float) -> Stamp | None:
    """Excel's days, or Unix seconds or milliseconds: their sizes tell them apart."""
    is_excel = number < 1e5
    if is_excel:
        time_s: float = round((number - EXCEL_EPOCH_DAYS) * DAY_S)
    else:
        time_s = number / 1000 if number > 1e11 else number
    if not 3e8 < time_s < 4e9:  # 1979 to 2096
        return None
    day = EPOCH + timedelta(days=time_s // DAY_S)
    written = Day((day.year, day.month, day.day), ("ymd",))
    return Stamp(written, time_s % DAY_S, offset_s=None if is_excel else 0)


def dated(day: Day, order: str) -> date | None:
    order = day.orders[0] if len(day.orders) == 1 else order
    if order in day.orders:
        year, month, number = (day.numbers[order.index(part)] for part in "ymd")
        if year < 100:
            year += 2000 if year < 70 else 1900
        with suppress(ValueError):
            return date(year, month, number)
    return None


def likely_orders(days: Collection[Day]) -> tuple[list[str], str]:
    """The ways to read a file's dates that remain, and the reason if one was only preferred."""
    # Orders that give the same dates count as one.
    readings: dict[tuple[date | None, ...], str] = {}
    for order in ORDERS:
        readings.setdefault(tuple(dated(day, order) for day in days), order)
    fewest_impossible = min(dates.count(None) for dates in readings)
    left = {
        order: set(filter(None, dates))
        for dates, order in readings.items()
        if dates.count(None) == fewest_impossible
    }
    if len(left) == 1 or fewest_impossible == len(days):
        return list(left)[:1], ""
    dense = [order for order, dates in left.items() if _follow_each_other(dates)]
    if len(dense) == 1:
        return dense, DAYS_FOLLOW
    if "dmy" in left and all(day.is_dotted for day in days):
        return ["dmy"], "as is usual with dots"
    return list(left), ""


def _follow_each_other(dates: set[date]) -> bool:
    return (max(dates) - min(dates)).days < 2 * len(dates)
