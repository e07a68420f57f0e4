"""Chooses which column gives what: by the flags, else the maker's layout, else the header."""

import re
from dataclasses import dataclass, replace

from edge.errors import UserError
from edge.text.timestamps import parse_clock
from edge.text.user_text import closest, quoted
from trainer.importing.findings import Findings
from trainer.importing.header_words import TIME_WORDS, concepts_in, flow_roles, without_accents
from trainer.importing.layout import Layout, NoTableError
from trainer.importing.makers import Maker
from trainer.importing.notes import legend_unit, stated_unit
from trainer.importing.times import read_stamp, unknown_form, with_colons
from trainer.importing.units import UNITS, find_unit
from trainer.importing.vocabulary import (
    FORECAST_NAMES,
    MEASURED,
    NAMES,
    SHORT_NAMES,
    Meaning,
    meaning,
    plain,
)

PLACE_ROLES = ("latitude", "longitude", "altitude_m")
ADDED = ("power_kw", "load_kw", "generator_kw", "other_kw", "battery_kw")
OWN_NAME = r"[a-z]\w{0,31}"
COUNTER_WORDS = "lifetime|cumulative|counter|누적|^e ?total|wh ?out"
BLANK_ENDINGS = {"zeros": "zero", "gaps": "missing"}
FLOW_RANK = 9
# How a column's meaning is known, the surest first.
BY_FLAG, BY_MAKER, BY_NAME, BY_WORDS = range(4)


@dataclass(frozen=True)
class Column:
    place: int
    header: str
    role: str
    unit: str = ""
    is_energy: bool = False
    is_counter: bool | None = None
    sign: int = 1
    known_by: int = BY_NAME
    rank: int = 0
    blank: str | None = None
    """What an empty cell means, if that is known: one of `makers.BLANKS`."""
    stamp: str | None = None
    """Where it differs from the table's."""
    delay_s: float = 0
    is_flow: bool = False
    """One of the flows that make up its quantity, as `PV to battery` is."""
    is_rival: bool = False
    """Another column may be the same quantity; the values must settle it."""

    @property
    def name(self) -> str:
        return self.header or f"#{self.place + 1}"

    def flag(self, unit: str = "UNIT") -> str:
        name = self.name.replace("'", "'\\''")
        return f"--column '{name}={self.role}:{unit}'"


def _quantity(role: str) -> str:
    return "power_kw" if role == "energy_kwh" else role


def given_columns(column: Column, text: str, is_forecast: bool) -> list[Column]:
    """`text` is a flag's `QUANTITY[+QUANTITY][:UNIT]`, and `column` has the file's own unit."""
    names, _, unit_text = (part.strip() for part in text.partition(":"))
    roles = [_given_role(name.strip(), is_forecast) for name in names.split("+")]
    spelled = re.fullmatch(
        r"(-?)(.*?)(?:[- :]?(counter|interval))?(?:-?(zeros|gaps))?", unit_text, re.I | re.S
    )
    assert spelled
    minus, unit, kind, blank = spelled.groups("")
    columns = []
    for role in roles:
        quantity = _quantity(role)
        if unit and quantity in UNITS and not find_unit(quantity, unit):
            choices = ", ".join(each.name for each in UNITS[quantity])
            raise UserError(
                f"--column: {quoted(unit)} is no unit of {quantity}; use one of {choices}"
            )
        given = replace(
            column,
            role=quantity,
            unit=unit or (column.unit if find_unit(quantity, column.unit) else ""),
            is_energy=role == "energy_kwh",
            is_counter=kind.lower() == "counter" if kind else None,
            sign=-1 if minus else 1,
            known_by=BY_FLAG,
            blank=BLANK_ENDINGS.get(blank.lower()),
        )
        columns.append(given)
    return columns


def _given_role(text: str, is_forecast: bool) -> str:
    role = SHORT_NAMES.get(text.lower(), text.lower())
    role = next((name for name in MEASURED if name.rpartition("_")[0] == role), role)
    if role in (*NAMES, *MEASURED, "ignore") or (is_forecast and re.fullmatch(OWN_NAME, role)):
        return role
    guess = closest(role, MEASURED)
    mend = (
        f"did you mean '{guess}'?" if guess else f"use time, ignore or one of {', '.join(MEASURED)}"
    )
    raise UserError(f"--column names no quantity {quoted(role)}; {mend}")


def choose_columns(
    layout: Layout, maker: Maker, is_forecast: bool, found: Findings
) -> list[Column]:
    given, offered = found.options.columns, list[Column]()
    is_forecast |= "issued" in [
        given.get(plain(header), given.get(f"#{place + 1}", meaning(header).role))
        for place, header in enumerate(layout.headers)
    ]
    general_unit = stated_unit(layout)
    for place, (header, row_unit) in enumerate(zip(layout.headers, layout.units, strict=True)):
        if place in layout.hour_columns:
            continue
        means = meaning(header, row_unit or legend_unit(layout, header))
        is_general = not means.unit and find_unit(_quantity(means.role or ""), general_unit)
        column = Column(place, header, "", general_unit if is_general else means.unit)
        if text := given.get(plain(header), given.get(f"#{place + 1}")):
            offered += given_columns(column, text, is_forecast)
        elif listed := _listed_columns(column, maker):
            offered += listed
        elif means.role not in MEASURED or not (maker.only_listed_columns or layout.hour_columns):
            offered += _named_columns(column, means, is_forecast)
    offered = [each for each in offered if _has_known_unit(each, found)]
    ignored = {each.place for each in offered if each.role == "ignore"}
    offered = [each for each in offered if each.place not in ignored]
    chosen = _with_time(layout, _best(offered, _has_battery(layout)), ignored)
    taken = {each.place for each in chosen} | set(layout.hour_columns)
    unused = [h or f"#{p + 1}" for p, h in enumerate(layout.headers) if p not in taken]
    if unused:
        names = ", ".join(map(quoted, unused[:12]))
        found.facts.append(f"Not used: {names}" + ", …" * (len(unused) > 12))
    blanks = dict(maker.blank)
    return [replace(each, blank=each.blank or blanks.get(each.role)) for each in chosen]


def _listed_columns(column: Column, maker: Maker) -> list[Column]:
    """A layout's pattern is for the header without the unit at its end."""
    header = plain(column.header)
    names = header, re.sub(r" ?[(\[][^()\[\]]*[)\]]$", "", header)
    return [
        replace(
            column,
            role=each.quantity,
            unit=column.unit if find_unit(each.quantity, column.unit) else each.unit or column.unit,
            is_counter=each.is_counter,
            sign=each.sign,
            known_by=BY_MAKER,
            stamp=each.stamp,
            delay_s=each.delay_s,
        )
        for each in maker.columns
        if any(re.fullmatch(each.header, name) for name in names)
    ]


def _named_columns(column: Column, means: Meaning, is_forecast: bool) -> list[Column]:
    role, header = means.role, plain(column.header)
    if is_forecast and (role is None or means.is_by_words):
        is_own = re.fullmatch(OWN_NAME, header) and not means.unit
        if own_role := FORECAST_NAMES.get(means.words, header if is_own else None):
            return [replace(column, role=own_role)]
    if role is None or means.is_by_words:
        flow = replace(column, known_by=BY_WORDS, rank=FLOW_RANK, is_flow=True)
        if flows := [replace(flow, role=each) for each in flow_roles(means.words)]:
            return flows
    if role is None:
        return []
    said = concepts_in(means.words)
    says_energy = role in ADDED and "energy" in said and "power" not in said
    named = replace(
        column,
        role=_quantity(role),
        is_energy=role == "energy_kwh" or says_energy,
        is_counter=True if re.search(COUNTER_WORDS, means.words) else None,
        sign=means.sign,
        known_by=BY_WORDS if means.is_by_words else BY_NAME,
        rank=means.rank,
    )
    return [named]


def _has_known_unit(column: Column, found: Findings) -> bool:
    if column.role not in UNITS or not column.unit or find_unit(column.role, column.unit):
        return True
    found.guesses.append(
        f"{quoted(column.header)} is left out, as {quoted(column.unit)} is no known unit of "
        f"{column.role}; to take it, give {column.flag()}"
    )
    return False


def _merit(column: Column) -> tuple[int, bool, bool, int]:
    """The lowest is best."""
    if column.known_by <= BY_MAKER:
        return column.known_by, False, False, 0
    # Rounded energy is coarser than power, but a counter also knows the nights and the gaps.
    unit = find_unit(column.role, column.unit)
    is_energy = column.is_energy or bool(column.role in ADDED and unit and unit.is_amount)
    is_coarse = is_energy and not column.is_counter
    is_part = column.role in ADDED and bool(re.search(r"\d", meaning(column.header).words))
    return column.known_by, is_coarse, is_part, column.rank - bool(column.is_counter)


def _has_battery(layout: Layout) -> bool:
    return any(
        concepts_in(meaning(h).words) & {"battery", "state of charge"} for h in layout.headers
    )


def _best(offered: list[Column], has_battery: bool) -> list[Column]:
    chosen = []
    for role in dict.fromkeys(each.role for each in offered):
        rivals = [each for each in offered if each.role == role]
        if role == "power_kw":
            rivals = _without_vague_names(rivals, has_battery)
        best_merit = min(map(_merit, rivals))
        best = [each for each in rivals if _merit(each) == best_merit]
        if best[0].is_flow:
            chosen += best if len(best) > 1 else []  # one flow is not the whole
        elif role not in ADDED:
            chosen += best if best[0].known_by == BY_MAKER else best[:1]
        elif best[0].known_by <= BY_MAKER or _are_parts(best := best + _second_of(best[0], rivals)):
            chosen += best
        else:
            chosen += [replace(each, is_rival=True) for each in best]
    return chosen


def _second_of(column: Column, rivals: list[Column]) -> list[Column]:
    """`Solar power 2` beside `Solar power` may be another inverter, unless there is a first."""
    numbered = {meaning(each.header).words: each for each in rivals}
    words = meaning(column.header).words
    is_open = f"{words} 2" in numbered and f"{words} 1" not in numbered
    return [numbered[f"{words} 2"]] if is_open else []


def _without_vague_names(rivals: list[Column], has_battery: bool) -> list[Column]:
    """Beside a column that says solar, a plain `Power` may be a hybrid inverter's output."""
    said = {each: concepts_in(meaning(each.header).words) for each in rivals}
    solar = [each for each in rivals if "solar" in said[each] and not each.is_flow]
    if not any(has_battery or "string" not in said[each] for each in solar):
        return rivals
    return [
        each
        for each in rivals
        if each.known_by <= BY_MAKER
        or each in solar
        or ("yield" in said[each] and "inverter" not in said[each] and not has_battery)
    ]


def _are_parts(columns: list[Column]) -> bool:
    """Inverters or phases, whose names differ only in a number; or charge and discharge."""
    if sorted(each.sign for each in columns) == [-1, 1]:
        return True
    numbering = r"\d+|(?<![a-z])(?:[abcrst]|east|west|north|south|ost|süd|nord)(?![a-z])"
    return len({(re.sub(numbering, "#", plain(each.header)), each.unit) for each in columns}) == 1


def _with_time(layout: Layout, chosen: list[Column], ignored: set[int]) -> list[Column]:
    """A header may say nothing, or call a date a time, so the cells decide."""
    roles = {each.role: each for each in chosen}
    is_station_list = {"latitude", "station"} <= set(roles) and not {"time", "date"} & set(roles)
    if {"year", "month", "day"} <= set(roles) or is_station_list:
        return chosen

    def cells_at(place: int) -> list[str]:
        return [row[place] for row in layout.sample[:50] if len(row) > place and row[place].strip()]

    def share(place: int, is_clock: bool) -> float:
        cells = cells_at(place)
        good = (parse_clock(with_colons(c)) if is_clock else read_stamp(c) for c in cells)
        return sum(map(bool, good)) / max(len(cells), 1)

    taken = {each.place for each in chosen} | set(layout.hour_columns) | ignored
    free = [place for place in range(len(layout.headers)) if place not in taken]
    has_day = any(r in roles and share(roles[r].place, False) > 0.5 for r in ("date", "time"))
    wanted = {"date": not has_day and "date" not in roles, "time": "time" not in roles}
    for role in (role for role, is_wanted in wanted.items() if is_wanted):
        if (place := next((p for p in free if share(p, role == "time") > 0.7), None)) is not None:
            chosen = [*chosen, Column(place, layout.headers[place], role)]
    if {"time", "date"} & {each.role for each in chosen}:
        return chosen
    for place in free:
        if TIME_WORDS.search(without_accents(plain(layout.headers[place]))) and cells_at(place):
            raise NoTableError(unknown_form(cells_at(place)[0]))
    raise NoTableError("no column holds dates; name it with --column 'HEADER=time'")
