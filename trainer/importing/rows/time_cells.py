"""Turns columns of dates and times of day into wall-clock seconds."""

import math
import re
import struct
from array import array
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S
from edge.errors import UserError
from edge.text.csv_table import EARLIEST_S, LATEST_S
from edge.text.timestamps import (
    DAYS_FOLLOW,
    EPOCH,
    Day,
    Stamp,
    dated,
    likely_orders,
    parse_day,
)
from trainer.importing.file_findings import Findings
from trainer.importing.headers.time_forms import read_clock, read_stamp, with_colons

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MOST_REMEMBERED = 200_000
CLOCK_AND_OFFSET = struct.Struct("dd")


def stamp_texts(cells: Mapping[str, Sequence[str]]) -> Sequence[str]:
    """One text for each row, from whichever columns hold parts of it."""
    days = cells.get("date")
    if {"year", "month", "day"} <= set(cells):
        parts = zip(cells["year"], cells["month"], cells["day"], strict=True)
        days = days or ["-".join(part.strip().removesuffix(".0") for part in row) for row in parts]
    if days is None:
        return cells["time"]
    if "time" not in cells:
        return days
    clocks = cells["time"]
    if "minute" in cells:
        clocks = [f"{hour}:{minute}" for hour, minute in zip(clocks, cells["minute"], strict=True)]
    day_texts = {day: _day_text(day) for day in set(days)}
    clock_texts = {clock: _clock_text(clock) for clock in set(clocks)}
    return [
        f"{day_texts[day]} {text}" if (text := clock_texts[clock]) else clock
        for day, clock in zip(days, clocks, strict=True)
    ]


@lru_cache(maxsize=MOST_REMEMBERED)
def _day_text(cell: str) -> str:
    """Spreadsheets add a midnight to a date, or make it a number."""
    stamp = read_stamp(cell)
    if stamp and stamp.day.orders == ("ymd",):
        return "{}-{}-{}".format(*stamp.day.numbers)
    return re.sub(r"\s+(0?0:00(:00)?|12:00(:00)? AM)$", "", cell.strip())


@lru_cache(maxsize=MOST_REMEMBERED)
def _clock_text(cell: str) -> str:
    """Empty if the cell is a whole stamp."""
    cell = cell.strip()
    if re.fullmatch(r"0[.,]\d*[1-9]\d*(e-\d+)?", cell, re.I):
        # A spreadsheet's fraction of a day.
        minutes, seconds = divmod(round(float(cell.replace(",", ".")) * DAY_S), 60)
        return f"{minutes // 60}:{minutes % 60}:{seconds}"
    if found := re.fullmatch(r"(\d\d?)(?:[.,]0)?|(\d\d?)[.h]?(\d\d)", cell):
        return f"{found[1] or found[2]}:{found[3] or 0}"
    return "" if read_stamp(cell) else with_colons(cell) or "?"


class WallTimes(NamedTuple):
    wall_s: FloatArray
    """Each row's time as the clock on the wall showed it, counted as if in UTC; NaN for none."""
    offset_s: FloatArray
    """From UTC; NaN where a stamp gives none."""
    says_24: bool
    """Whether any stamp says 24:00."""


class TimeCells:
    """One column's stamps. The order of day and month is left open until all have been seen.

    Millions of stamps are made of a few thousand dates and times of day. So each is cut in two
    before its hour, and each half is parsed once and remembered.
    """

    def __init__(self) -> None:
        self.example = ""
        """The first cell that held no time."""
        self._days: dict[Day, int] = {}
        self._dates: dict[str, int] = {}
        self._clocks: dict[str, bytes] = {}
        self._day = array("i")
        """For each row, its number in `_days`, or -1."""
        self._clock_and_offset_s = array("d")

    def add(self, cells: Sequence[str]) -> None:
        if cells:
            with suppress(KeyError):
                return self._add_known(cells)
        for cell in cells:
            cut = cell.find(":") - 2
            day, packed = self._dates.get(cell[:cut]), self._clocks.get(cell[cut:])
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
            if date not in self._dates:
                self._learn(cells[dates.index(date)], cut)
        self._day.fromlist(list(map(self._dates.__getitem__, dates)))
        self._clock_and_offset_s.frombytes(clocks)

    def _learn(self, cell: str, cut: int) -> tuple[int, tuple[float, float]]:
        """Parses a whole stamp: its number in `_days`, its time of day and its offset."""
        if _is_unix_time(cell):
            return self._learn_unix_time(cell)
        stamp = read_stamp(cell)
        if stamp is None:
            self.example = self.example or cell
            return -1, (math.nan, math.nan)
        day = self._days.setdefault(stamp.day, len(self._days))
        clock = stamp.clock_s or 0.0, math.nan if stamp.offset_s is None else stamp.offset_s
        if len(self._clocks) < MOST_REMEMBERED and _halves_agree(cell, cut, stamp):
            self._dates[cell[:cut]] = day
            self._clocks[cell[cut:]] = CLOCK_AND_OFFSET.pack(*clock)
        return day, clock

    def _learn_unix_time(self, cell: str) -> tuple[int, tuple[float, float]]:
        time_s = int(cell) / (1000 if len(cell) == 13 else 1)
        days, clock_s = divmod(time_s, DAY_S)
        if (key := f"#{days}") not in self._dates:
            self._dates[key] = self._learn(str(EPOCH + timedelta(days=days)), -1)[0]
        return self._dates[key], (clock_s, 0)

    def finish(self, usual_order: str | None, found: Findings) -> WallTimes:
        order = self._settle_order(usual_order, found)
        days_s = np.full(len(self._days) + 1, np.nan)  # the last is for rows with no time
        for number, day in enumerate(self._days):
            if date := dated(day, order):
                days_s[number] = (date - EPOCH).days * DAY_S
            else:
                self.example = self.example or _as_written(day)
        clock_s, offset_s = np.asarray(self._clock_and_offset_s).reshape(-1, 2).T
        wall_s = days_s[np.asarray(self._day)] + clock_s
        wall_s[(wall_s < EARLIEST_S + 366 * DAY_S) | (wall_s >= LATEST_S - DAY_S)] = np.nan
        return WallTimes(wall_s, offset_s.copy(), says_24=bool((clock_s == DAY_S).any()))

    def _settle_order(self, usual_order: str | None, found: Findings) -> str:
        if found.options.dates:
            return found.options.dates
        orders, reason = likely_orders(self._days)
        if usual_order in orders:
            reason = "as is usual in such files" if len(orders) > 1 else ""
            orders = [usual_order]
        if len(orders) > 1:
            raise UserError(
                f"day and month cannot be told apart in {_as_written(next(iter(self._days)))}; "
                f"give --dates {' or '.join(orders)}"
            )
        if reason:
            found.guesses.append(
                f"dates are read {ORDER_NAMES[orders[0]]}, {reason}; if that is wrong, give --dates"
            )
        if reason and reason != DAYS_FOLLOW:
            found.question("Does the day or the month come first?", ["--dates dmy", "--dates mdy"])
        return orders[0]


def _is_unix_time(cell: str) -> bool:
    """In seconds or milliseconds. From 19 on, the digits could be a date and an hour."""
    return len(cell) in (10, 13) and cell.isascii() and cell.isdigit() and "1" < cell < "19"


def _halves_agree(cell: str, cut: int, stamp: Stamp) -> bool:
    """Whether the two halves, each read alone, say what the whole stamp does."""
    if cut <= 0 or parse_day(cell[:cut]) != stamp.day:
        return False
    return read_clock(cell[cut:]) == (stamp.clock_s, stamp.offset_s)


def _as_written(day: Day) -> str:
    return "/".join(map(str, day.numbers))
