"""Turns columns of dates and times into instants."""

import math
import re
import struct
from array import array
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from operator import itemgetter

import numpy as np
import pandas as pd

from edge.arrays import BoolArray, FloatArray
from edge.clock import DAY_S
from edge.errors import UserError
from edge.text.csv_table import EARLIEST_S, LATEST_S
from edge.text.timestamps import (
    EPOCH,
    Day,
    Stamp,
    dated,
    likely_orders,
    parse_clock,
    parse_day,
    parse_stamp,
)
from edge.text.user_text import quoted
from edge.zones import open_zone
from trainer.importing.findings import Findings

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MOST_REMEMBERED = 200_000
CLOCK_AND_OFFSET = struct.Struct("dd")
TIME_ROLES = ("time", "date", "year", "month", "day", "minute")
# Months in French, Italian, Spanish, Portuguese, Dutch and Indonesian that begin unlike English.
FOREIGN_MONTHS = {
    "jan": "gen|ene",
    "feb": "f[eé]v",
    "mar": "mrt|maa",
    "apr": "avr|abr",
    "may": "mag|mei",
    "jun": "juin|giu",
    "jul": "juil|lug",
    "aug": "ao[uû]|ago|agu",
    "sep": "set",
    "oct": "ott|out",
    "dec": "déc|dic|des",
}
EAST_ASIAN_WORDS = {
    "年": "-",
    "月": "-",
    "日": " ",
    "上午": "am ",
    "午前": "am ",
    "下午": "pm ",
    "午後": "pm ",
}


def with_colons(text: str) -> str:
    """Rewrites times of day like `12h15` and `12.15 AM`; of a range, it keeps the start."""
    text = text.strip().removeprefix("=").strip('"')
    text = re.sub(r"(\d\d?:\d\d) (?:-|–|~|to) \d\d?:\d\d$", r"\1", text)
    text = re.sub(r"(\d)[時时](?:(\d\d?)分)?", lambda found: f"{found[1]}:{found[2] or '00'}", text)
    text = re.sub(r"(?<!\d)(\d\d?) ?h ?(\d\d)$", r"\1:\2", text)
    # Alone, 12.15 is a number; it is a time only after a date or before AM or PM.
    clock, half = r"\d\d?\.\d\d(?:\.\d\d)?", r" ?[ap]\.?m"
    dotted = rf"(?<=\d[ ,T]) ?{clock}(?={half}|$)|^{clock}(?={half})"
    return re.sub(dotted, lambda found: found[0].replace(".", ":"), text, flags=re.I)


def read_stamp(cell: str) -> Stamp | None:
    """Also reads the forms that only other people's exports have."""
    if (stamp := parse_stamp(cell)) or len(cell) > 60:
        return stamp
    text = cell.casefold().replace(" de ", " ")
    text = re.sub(r"(?<=\d{4}) - (?=\d\d?:)", " ", text)
    for word, english in EAST_ASIAN_WORDS.items():
        text = text.replace(word, english)
    for english, foreign in FOREIGN_MONTHS.items():
        text = re.sub(rf"\b(?:{foreign})[^\W\d]*", english, text)
    return parse_stamp(with_colons(text))


def unknown_form(cell: str) -> str:
    """Why a cell is no time."""
    if not cell.strip():
        return "its column of times is empty; name another with --column 'HEADER=time'"
    if parse_clock(with_colons(cell)):
        return f"{quoted(cell)} is a time of day with no date; add a column of dates"
    return (
        f"the time {quoted(cell)} is not in a known form; write it like 2025-03-14 13:05, or check "
        "--dates and --column 'HEADER=time'"
    )


def find_zone(name: str) -> tzinfo:
    if found := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d)(?::?([0-5]\d))?", name.upper()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    try:
        return open_zone(name.upper() if name.lower() in ("utc", "gmt") else name)
    except (ValueError, LookupError, OSError):
        raise UserError(
            f"{quoted(name)} is no time zone; write it like Asia/Seoul, UTC or +09:00"
        ) from None


def stamp_texts(cells: Mapping[str, Sequence[str]]) -> Sequence[str]:
    """One text for each row, from whichever columns hold parts of it."""
    days = cells.get("date")
    if {"year", "month", "day"} <= set(cells):
        parts = zip(cells["year"], cells["month"], cells["day"], strict=True)
        days = days or ["-".join(part.strip().removesuffix(".0") for part in row) for row in parts]
    if days is None or "time" not in cells:
        return cells["time"] if days is None else days
    clocks = cells["time"]
    if "minute" in cells:
        clocks = [f"{hour}:{minute}" for hour, minute in zip(clocks, cells["minute"], strict=True)]
    day_texts = {day: _day_text(day) for day in set(days)}
    clock_texts = {clock: _clock_text(clock) for clock in set(clocks)}
    return [
        f"{day_texts[day]} {text}" if (text := clock_texts[clock]) else clock
        for day, clock in zip(days, clocks, strict=True)
    ]


def _day_text(cell: str) -> str:
    """Spreadsheets add a midnight to a date, or make it a number."""
    stamp = read_stamp(cell)
    if stamp and stamp.day.orders == ("ymd",):
        return "{}-{}-{}".format(*stamp.day.numbers)
    return re.sub(r"\s+(0?0:00(:00)?|12:00(:00)? AM)$", "", cell.strip())


def _clock_text(cell: str) -> str:
    """Empty if the cell is a whole stamp."""
    cell = cell.strip()
    if re.fullmatch(r"0[.,]\d*[1-9]\d*(e-\d+)?", cell, re.I):
        minutes, seconds = divmod(round(float(cell.replace(",", ".")) * DAY_S), 60)
        return f"{minutes // 60}:{minutes % 60}:{seconds}"
    if found := re.fullmatch(r"(\d\d?)(?:[.,]0)?|(\d\d?)[.h]?(\d\d)", cell):
        return f"{found[1] or found[2]}:{found[3] or 0}"
    return "" if read_stamp(cell) else with_colons(cell) or "?"


class TimeCells:
    def __init__(self) -> None:
        self.example = ""
        """The first cell that held no time."""
        self._days: dict[Day, int] = {}
        self._halves: dict[str, int] = {}
        self._clocks: dict[str, bytes] = {}
        self._day = array("i")
        self._clock_and_offset_s = array("d")

    def add(self, cells: Sequence[str]) -> None:
        """Millions of stamps are made of a few thousand dates and times of day."""
        if cells:
            with suppress(KeyError):
                return self._add_known(cells)
        for cell in cells:
            cut = cell.find(":") - 2
            day, packed = self._halves.get(cell[:cut]), self._clocks.get(cell[cut:])
            if day is None or packed is None:
                day, clock = self._learn(cell, cut)
                packed = CLOCK_AND_OFFSET.pack(*clock)
            self._day.append(day)
            self._clock_and_offset_s.frombytes(packed)
        return None

    def _add_known(self, cells: Sequence[str]) -> None:
        """The quick way, for stamps of one width whose times of day have all come before."""
        cut = cells[0].find(":") - 2
        clocks = b"".join(map(self._clocks.__getitem__, map(itemgetter(slice(cut, None)), cells)))
        dates = list(map(itemgetter(slice(cut)), cells))
        for date in dict.fromkeys(dates):
            if date not in self._halves:
                self._learn(cells[dates.index(date)], cut)
        self._day.fromlist(list(map(self._halves.__getitem__, dates)))
        self._clock_and_offset_s.frombytes(clocks)

    def _learn(self, cell: str, cut: int) -> tuple[int, tuple[float, float]]:
        if (
            cut < 0
            and len(cell) in (10, 13)
            and cell.isascii()
            and cell.isdigit()
            and "1" < cell < "19"
        ):
            days, clock_s = divmod(int(cell) / 10 ** (len(cell) - 10), DAY_S)  # Unix time, quickly
            if (key := f"#{days}") not in self._halves:
                self._halves[key] = self._learn(str(EPOCH + timedelta(days=days)), -1)[0]
            return self._halves[key], (clock_s, 0)
        stamp = read_stamp(cell)
        if stamp is None:
            self.example = self.example or cell
            return -1, (math.nan, math.nan)
        day = self._days.setdefault(stamp.day, len(self._days))
        clock = stamp.clock_s or 0.0, math.nan if stamp.offset_s is None else stamp.offset_s
        is_halved = (
            cut > 0 and len(self._clocks) < MOST_REMEMBERED and parse_day(cell[:cut]) == stamp.day
        )
        if is_halved and parse_clock(cell[cut:]) == stamp[1:]:
            self._halves[cell[:cut]] = day
            self._clocks[cell[cut:]] = CLOCK_AND_OFFSET.pack(*clock)
        return day, clock

    def finish(
        self, usual_order: str | None, found: Findings
    ) -> tuple[FloatArray, FloatArray, bool]:
        """Wall-clock seconds, NaN where there is no time; offsets, NaN where none is written; and
        whether any says 24:00."""
        orders, reason = likely_orders(self._days)
        if found.options.dates:
            orders, reason = [found.options.dates], ""
        elif usual_order in orders:
            orders, reason = [usual_order], "as is usual in such files" * (len(orders) > 1)
        if len(orders) > 1:
            example = "/".join(map(str, next(iter(self._days)).numbers))
            raise UserError(
                f"day and month cannot be told apart in {example}; give --dates "
                f"{' or '.join(orders)}"
            )
        if reason:
            found.guesses.append(
                f"dates are read {ORDER_NAMES[orders[0]]}, {reason}; if that is wrong, give --dates"
            )
        dates = [dated(day, orders[0]) for day in self._days]
        if None in dates:
            self.example = self.example or "/".join(
                map(str, list(self._days)[dates.index(None)].numbers)
            )
        days_s = np.array(
            [*((each - EPOCH).days * DAY_S if each else np.nan for each in dates), np.nan]
        )
        clock_s, offset_s = np.asarray(self._clock_and_offset_s).reshape(-1, 2).T
        wall_s = days_s[np.asarray(self._day)] + clock_s
        wall_s[(wall_s < EARLIEST_S + 366 * DAY_S) | (wall_s >= LATEST_S - DAY_S)] = np.nan
        return wall_s, offset_s.copy(), bool((clock_s == DAY_S).any())


def localised(wall_s: FloatArray, zone: tzinfo) -> tuple[FloatArray, BoolArray]:
    """Instants for one station's stamps, and which lie in the hour that the clocks skip."""
    quarter, row = np.unique(wall_s // 900, return_inverse=True)
    moments = pd.to_datetime(900 * quarter.astype(np.int64), unit="s")

    def offsets_s(is_summer: bool) -> FloatArray:
        local = moments.tz_localize(
            zone, ambiguous=np.full(len(quarter), is_summer), nonexistent="NaT"
        )
        instants_s = (local - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
        return np.asarray(900 * quarter - instants_s)

    first_s, second_s = offsets_s(True), offsets_s(False)
    is_skipped = np.isnan(first_s)
    offset_s = pd.Series(first_s).ffill().bfill().fillna(0).to_numpy()[row]
    twice = np.flatnonzero((~is_skipped & (first_s != second_s))[row])
    is_falling = (np.diff(wall_s) < 0).sum() > 0.8 * (np.diff(wall_s) != 0).sum()
    twice = twice[::-1] if is_falling else twice
    again = twice[pd.Series(wall_s[twice]).duplicated().to_numpy()]
    offset_s[again] = second_s[row[again]]
    return wall_s - offset_s, is_skipped[row]
