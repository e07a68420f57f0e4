"""Chooses which column gives what: by the flags, else the maker's layout, else the header."""

import re
from dataclasses import replace

from edge.errors import UserError
from edge.text.user_text import closest, quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import ADDITIVE, Column, KnownBy
from trainer.importing.headers.flows import flow_senses, lists_flows
from trainer.importing.headers.header_names import (
    FORECAST_NAMES,
    MEASURED,
    NAMES,
    SHORT_NAMES,
    Meaning,
    meaning,
)
from trainer.importing.headers.header_words import concepts_in
from trainer.importing.headers.makers import MakerLayout, spellings
from trainer.importing.headers.rival_columns import best_columns
from trainer.importing.headers.stated_facts import legend_unit, stated_unit
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.time_columns import with_time_columns
from trainer.importing.headers.units import UNITS, find_unit, unit_name
from trainer.importing.opening.sheets import plain
from trainer.importing.options import Options

OWN_NAME = r"[a-z]\w{0,31}"
COUNTER_WORDS = "lifetime|cumulative|counter|누적|^e ?total|wh ?out"
BLANK_ENDINGS = {"zeros": "zero", "gaps": "missing"}
MOST_UNUSED_NAMED = 12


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
            choices = ", ".join(unit.name for unit in UNITS[quantity])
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
            known_by=KnownBy.FLAG,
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
    table: Table, maker: MakerLayout, is_forecast: bool, found: Findings
) -> list[Column]:
    offered = _offered_columns(table, maker, is_forecast, found.options)
    offered = [column for column in offered if _has_known_unit(column, found)]
    ignored = {column.index for column in offered if column.role == "ignore"}
    offered = [column for column in offered if column.index not in ignored]
    chosen = with_time_columns(table, best_columns(table, offered), ignored)
    blanks = dict(maker.blank)
    return [replace(column, blank=column.blank or blanks.get(column.role)) for column in chosen]


def column_flags(table: Table, options: Options) -> list[str | None]:
    """What `--column` says of each."""
    return [
        options.columns.get(plain(header), options.columns.get(f"#{index + 1}"))
        for index, header in enumerate(table.headers)
    ]


def _offered_columns(
    table: Table, maker: MakerLayout, is_forecast: bool, options: Options
) -> list[Column]:
    """Every meaning that a column may have. Several may claim one role."""
    flags = column_flags(table, options)
    has_flows = lists_flows(meaning(header).words for header in table.headers)
    roles = (flag or meaning(name).role for flag, name in zip(flags, table.headers, strict=True))
    is_forecast = is_forecast or "issued" in roles
    general_unit, offered = stated_unit(table), list[Column]()
    for index, (header, row_unit) in enumerate(zip(table.headers, table.units, strict=True)):
        if index in table.hour_columns:
            continue
        means = meaning(header, row_unit or legend_unit(table, header))
        is_general = not means.unit and find_unit(_quantity(means.role or ""), general_unit)
        column = Column(index, header, "", general_unit if is_general else means.unit)
        if flag := flags[index]:
            offered += given_columns(column, flag, is_forecast)
        elif listed := _listed_columns(column, maker):
            offered += listed
        elif means.role not in MEASURED or not (maker.only_listed_columns or table.hour_columns):
            offered += _named_columns(column, means, is_forecast, has_flows)
    return offered


def report_unused(table: Table, chosen: list[Column], found: Findings) -> None:
    taken = {column.index for column in chosen} | set(table.hour_columns)
    unused = [
        quoted(header or f"#{index + 1}")
        for index, header in enumerate(table.headers)
        if index not in taken
    ]
    if len(unused) > MOST_UNUSED_NAMED:
        unused[MOST_UNUSED_NAMED:] = ["…"]
    if unused:
        found.facts.append(f"Not used: {', '.join(unused)}")


def _listed_columns(column: Column, maker: MakerLayout) -> list[Column]:
    """A layout's pattern is for the header without the unit at its end."""
    header = plain(column.header)
    names = *spellings(header), *spellings(re.sub(r" ?[(\[][^()\[\]]*[)\]]$", "", header))
    return [
        replace(
            column,
            role=listed.quantity,
            unit=column.unit
            if find_unit(listed.quantity, column.unit) and not listed.is_mislabelled
            else listed.unit or column.unit,
            is_counter=listed.is_counter,
            sign=listed.sign,
            known_by=KnownBy.MAKER,
            rank=listed.rank,
            stamp=listed.stamp,
            delay_s=listed.delay_s,
        )
        for listed in maker.columns
        if any(re.fullmatch(listed.header, name) for name in names)
    ]


def _named_columns(
    column: Column, means: Meaning, is_forecast: bool, has_flows: bool
) -> list[Column]:
    role, header = means.role, plain(column.header)
    if is_forecast and (role is None or means.is_by_words):
        is_own = re.fullmatch(OWN_NAME, header) and not means.unit
        if own_role := FORECAST_NAMES.get(means.words, header if is_own else None):
            return [replace(column, role=own_role)]
    if (role is None or means.is_by_words) and (ends := flow_senses(means.words, has_flows)):
        flow = replace(column, known_by=KnownBy.WORDS, is_flow=True)
        return [replace(flow, role=end.role, rank=end.rank, sign=end.sign) for end in ends]
    if role is None:
        return []
    if role == "rain_mm" and "hourly" in header and (rate := unit_name(f"{means.unit}/h")):
        column = replace(column, unit=rate)  # the past hour's sum, however often it is written
    concepts = concepts_in(means.words)
    says_energy = role in ADDITIVE and "energy" in concepts and "power" not in concepts
    named = replace(
        column,
        role=_quantity(role),
        is_energy=role == "energy_kwh" or says_energy,
        is_counter=True if re.search(COUNTER_WORDS, means.words) else None,
        sign=means.sign,
        known_by=KnownBy.WORDS if means.is_by_words else KnownBy.NAME,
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
