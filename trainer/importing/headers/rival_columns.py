"""Chooses among columns that claim one quantity, or takes them as its parts."""

import re
from dataclasses import replace

from trainer.importing.headers.columns import ADDITIVE, Column, KnownBy
from trainer.importing.headers.header_names import header_concepts, meaning
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.units import find_unit
from trainer.importing.opening.sheets import plain

ELECTRICAL = re.compile(r"volt(?!a[iï])|spannung|freq|\b[uv]_?(?:ac|dc|pv)|\(v\)|\[v\]")
WEATHER_ROLES = {"ghi_wm2", "poa_wm2", "module_temp_c", "humidity_pct", "wind_ms"}


def best_columns(table: Table, offered: list[Column]) -> list[Column]:
    chosen = []
    for role in dict.fromkeys(column.role for column in offered):
        rivals = [column for column in offered if column.role == role]
        if role == "power_kw":
            rivals = _without_vague_names(rivals, lists_a_battery(table))
        if role == "temp_c" and _is_an_inverters_log(table, offered):
            rivals = [rival for rival in rivals if not _is_bare_temperature(rival)]
        rivals = _without_blank_counters(rivals, table)
        chosen += _best_for_one_role(rivals) if rivals else []
    return chosen


def _is_an_inverters_log(table: Table, offered: list[Column]) -> bool:
    roles = {column.role for column in offered}
    is_electrical = any(ELECTRICAL.search(plain(header)) for header in table.headers)
    return is_electrical and "power_kw" in roles and not roles & WEATHER_ROLES


def _is_bare_temperature(column: Column) -> bool:
    """It does not say of what."""
    return column.known_by == KnownBy.NAME and column.rank > 0


def _without_blank_counters(rivals: list[Column], table: Table) -> list[Column]:
    """Some exports have a counter's column and leave it empty. Any other column is then better."""
    filled = {index for row in table.sample for index, cell in enumerate(row) if cell.strip()}
    if any(rival.is_counter and rival.index in filled for rival in rivals):
        return rivals
    others = [rival for rival in rivals if not rival.is_counter or rival.known_by <= KnownBy.MAKER]
    return others if any(rival.index in filled for rival in others) else rivals


def _best_for_one_role(rivals: list[Column]) -> list[Column]:
    best_merit = min(map(_merit, rivals))
    best = [column for column in rivals if _merit(column) == best_merit]
    first = best[0]
    if first.is_flow:
        return best if len(best) > 1 else []  # one flow is not the whole
    if first.role not in ADDITIVE:
        if first.known_by != KnownBy.MAKER:
            return [first]
        # Stand-ins, such as two batteries' monitors, cannot be added or told apart.
        return [] if first.rank and len(best) > 1 else best
    if first.known_by <= KnownBy.MAKER:
        return best
    best += _second_of(first, rivals)
    return best if _are_parts(best) else [replace(column, is_rival=True) for column in best]


def _merit(column: Column) -> tuple[int, bool, bool, int]:
    """The lowest is best."""
    if column.known_by <= KnownBy.MAKER:
        return column.known_by, False, False, column.rank
    # Rounded energy is coarser than power, but a counter also knows the nights and the gaps.
    unit = find_unit(column.role, column.unit)
    is_energy = column.is_energy or bool(column.role in ADDITIVE and unit and unit.is_amount)
    is_coarse = is_energy and not column.is_counter
    names_a_device = " | " in column.header or bool(re.search(r"\d", meaning(column.header).words))
    is_part = column.role in ADDITIVE and names_a_device
    return column.known_by, is_coarse, is_part, column.rank - bool(column.is_counter)


def lists_a_battery(table: Table) -> bool:
    return any(header_concepts(header) & {"battery", "state of charge"} for header in table.headers)


def _second_of(column: Column, rivals: list[Column]) -> list[Column]:
    """`Solar power 2` beside `Solar power` may be another inverter, unless there is a first."""
    numbered = {meaning(rival.header).words: rival for rival in rivals}
    words = meaning(column.header).words
    is_open = f"{words} 2" in numbered and f"{words} 1" not in numbered
    return [numbered[f"{words} 2"]] if is_open else []


def _without_vague_names(rivals: list[Column], has_battery: bool) -> list[Column]:
    """Beside a column that says solar, a plain `Power` may be a hybrid inverter's output."""
    concepts = {rival: header_concepts(rival.header) for rival in rivals}
    solar = [rival for rival in rivals if "solar" in concepts[rival] and not rival.is_flow]
    if not any(has_battery or "string" not in concepts[rival] for rival in solar):
        return rivals
    return [
        rival
        for rival in rivals
        if rival.known_by <= KnownBy.MAKER
        or rival in solar
        or ("yield" in concepts[rival] and "inverter" not in concepts[rival] and not has_battery)
    ]


def _are_parts(columns: list[Column]) -> bool:
    """Inverters or phases, whose names differ only in a number; or charge and discharge."""
    if sorted(column.sign for column in columns) == [-1, 1]:
        return True
    numbering = r"\d+|(?<![a-z])(?:[abcrst]|east|west|north|south|ost|süd|nord)(?![a-z])"
    return (
        len({(re.sub(numbering, "#", plain(column.header)), column.unit) for column in columns})
        == 1
    )
