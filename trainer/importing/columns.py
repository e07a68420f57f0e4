"""Chooses which column gives what."""

import re
from dataclasses import dataclass

from edge.errors import UserError
from edge.site.stamps import parse_clock, parse_stamp
from edge.site.text import closest, quoted
from trainer.importing.findings import Findings
from trainer.importing.layout import Layout, NoTableError
from trainer.importing.units import UNITS, find_unit, unit_name
from trainer.importing.vocabulary import (
    FORECAST_NAMES,
    MEASURED,
    NAMES,
    SHORT_NAMES,
    meaning,
    plain,
)

PLACE_ROLES = ("latitude", "longitude", "altitude_m")
ADDED = ("power_kw", "load_kw", "generator_kw", "other_kw")


@dataclass(frozen=True)
class Column:
    place: int
    header: str
    role: str
    unit: str = ""
    is_energy: bool = False
    is_counter: bool | None = None
    sign: int = 1
    is_given: bool = False
    rank: int = 0

    def flag(self, unit: str = "UNIT") -> str:
        header = (self.header or f"#{self.place + 1}").replace("'", "'\\''")
        return f"--column '{header}={self.role}:{unit}'"


def given_column(
    place: int, header: str, text: str, own_unit: str, is_forecast: bool
) -> Column | None:
    role, _, unit = (part.strip() for part in text.partition(":"))
    role = SHORT_NAMES.get(role.lower(), role.lower())
    role = next((name for name in MEASURED if name.rpartition("_")[0] == role), role)
    if role == "ignore":
        return None
    if role not in (*NAMES, *MEASURED) and not (
        is_forecast and re.fullmatch(r"[a-z]\w{0,31}", role)
    ):
        guess = closest(role, MEASURED)
        mend = (
            f"did you mean '{guess}'?"
            if guess
            else f"use time, ignore or one of {', '.join(MEASURED)}"
        )
        raise UserError(f"--column names no quantity {quoted(role)}; {mend}")
    found = re.fullmatch(r"(-?)(.*?)(?:[- :]?(counter|interval))?", unit, re.I)
    assert found
    is_energy, role = role == "energy_kwh", role.replace("energy_kwh", "power_kw")
    if found[2] and role in UNITS and not find_unit(role, found[2]):
        choices = ", ".join(each.name for each in UNITS[role])
        raise UserError(f"--column: {quoted(found[2])} is no unit of {role}; use one of {choices}")
    unit = found[2] or (own_unit if find_unit(role, own_unit) else "")
    is_counter = found[3].lower() == "counter" if found[3] else None
    return Column(place, header, role, unit, is_energy, is_counter, -1 if found[1] else 1, True, -2)


def choose_columns(layout: Layout, is_forecast: bool, found: Findings) -> list[Column]:
    given, offered, unused = found.options.columns, list[Column](), []
    is_forecast |= "issued" in [*given.values(), *(meaning(h).role for h in layout.headers)]
    for place, (header, row_unit) in enumerate(zip(layout.headers, layout.units, strict=True)):
        means = meaning(header, row_unit)
        role, text = means.role, given.get(plain(header), given.get(f"#{place + 1}"))
        if place in layout.hour_columns:
            continue
        if text:
            offered += filter(None, [given_column(place, header, text, means.unit, is_forecast)])
            continue
        if role is None and is_forecast:
            is_own = re.fullmatch(r"[a-z]\w{0,31}", plain(header)) and not means.unit
            role = FORECAST_NAMES.get(means.words, plain(header) if is_own else None)
        if role is None or (layout.hour_columns and role in MEASURED):
            unused.append(header or f"#{place + 1}")
            continue
        is_energy, role = role == "energy_kwh", role.replace("energy_kwh", "power_kw")
        is_counter = (
            re.search("lifetime|cumulative|counter|누적|^e ?total|wh ?out", means.words) and True
        )
        column = Column(place, header, role, means.unit, is_energy, is_counter, rank=means.rank)
        if role in UNITS and means.unit and not find_unit(role, means.unit):
            found.guesses.append(
                f"{quoted(header)} is left out, as {quoted(means.unit)} is no known "
                f"unit of {role}; "
                f"to take it, give {column.flag()}"
            )
        else:
            offered.append(column)
    chosen = _with_time(layout, _best(offered))
    unused += [each.header for each in offered if each not in chosen]
    unused = [
        name for name in unused if name not in [c.header or f"#{c.place + 1}" for c in chosen]
    ]
    if unused:
        found.facts.append(
            f"Not used: {', '.join(map(quoted, unused[:12]))}" + ", …" * (len(unused) > 12)
        )
    return chosen


def _best(offered: list[Column]) -> list[Column]:
    chosen = []
    for role in dict.fromkeys(each.role for each in offered):
        rivals = [each for each in offered if each.role == role]

        def merit(column: Column) -> tuple[bool, bool, int]:
            # Rounded energy is coarser than power, but a counter also knows the nights and the
            # gaps.
            is_coarse = column.is_energy and not column.is_counter and not column.is_given
            return not column.is_given, is_coarse, column.rank - bool(column.is_counter)

        best = [each for each in rivals if merit(each) == min(map(merit, rivals))]
        if len(best) > 1 and role in ADDED and not best[0].is_given:
            raise UserError(
                f"{' and '.join(quoted(each.header) for each in best[:2])} could both be "
                f"{role}; name one "
                f"with {best[0].flag(unit_name(best[0].unit) or 'UNIT')}, or several to "
                "have them added"
            )
        chosen += best if role in ADDED else best[:1]
    return chosen


def _with_time(layout: Layout, chosen: list[Column]) -> list[Column]:
    """A header may say nothing, or call a date a time, so the cells decide."""
    roles = {each.role: each for each in chosen}
    if {"year", "month", "day"} <= set(roles) or (
        "latitude" in roles and "station" in roles and not {"time", "date"} & set(roles)
    ):
        return chosen

    def share(place: int, is_clock: bool) -> float:
        cells = [
            row[place] for row in layout.sample[:50] if len(row) > place and row[place].strip()
        ]
        good = map(parse_clock if is_clock else parse_stamp, cells)
        return sum(map(bool, good)) / max(len(cells), 1)

    taken = {each.place for each in chosen} | set(layout.hour_columns)
    free = [place for place in range(len(layout.headers)) if place not in taken]
    has_day = any(r in roles and share(roles[r].place, False) > 0.5 for r in ("date", "time"))
    wanted = [("date", False)] * (not has_day and "date" not in roles) + [("time", True)] * (
        "time" not in roles
    )
    for role, is_clock in wanted:
        if (place := next((p for p in free if share(p, is_clock) > 0.7), None)) is not None:
            chosen = [*chosen, Column(place, layout.headers[place], role)]
    if not {"time", "date"} & {each.role for each in chosen}:
        raise NoTableError("no column holds dates; name it with --column 'HEADER=time'")
    return chosen
