"""Lets the nights tell solar power from a meter's, and from a hybrid inverter's output."""

import re
from dataclasses import replace

from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.column_choice import column_flags
from trainer.importing.headers.columns import Column, KnownBy
from trainer.importing.headers.header_names import OWN_NAME_RANK, header_concepts, meaning
from trainer.importing.headers.rival_columns import best_columns, lists_a_battery
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.units import find_unit
from trainer.importing.rows.preview import NOT_SOLAR, Preview

# Shares of the night. Twilight and a wrong zone account for some of it.
MOST_IF_SOLAR, LEAST_IF_NOT_SOLAR = 0.1, 0.3


def with_true_solar(
    site: Site, table: Table, columns: list[Column], found: Findings
) -> list[Column]:
    """Second-guesses only columns that do not say solar, such as `Pac` or `Active power`."""
    taken = [column for column in columns if column.role == "power_kw"]
    others = [column for column in columns if column.role != "power_kw"]
    if any(map(_is_surely_solar, taken)):
        return columns
    inputs = _dc_inputs(table, others, found)
    if not inputs and len(taken) < 2:
        return columns
    preview = Preview(site, table, columns, found)
    busy = [each for each in taken if preview.busy_share_of_night([each]) > LEAST_IF_NOT_SOLAR]
    resting = [replace(column, is_rival=False) for column in taken if column not in busy]
    if busy and resting:
        found.guesses.append(
            f"{quoted(busy[0].header)} does not rest at night, so it and any like it are not read "
            "as solar; if that is wrong, name all solar columns with --column"
        )
        return others + best_columns(table, resting)
    may_be_hybrid = not resting or lists_a_battery(table)
    if inputs and may_be_hybrid and preview.busy_share_of_night(inputs) < MOST_IF_SOLAR:
        return others + inputs
    return columns


def _is_surely_solar(column: Column) -> bool:
    is_named = column.known_by <= KnownBy.MAKER or column.rank == OWN_NAME_RANK
    return is_named or "solar" in header_concepts(column.header)


def _dc_inputs(table: Table, others: list[Column], found: Findings) -> list[Column]:
    """The power of all strings, as one total or as its parts."""
    used, flags = {column.index for column in others}, column_flags(table, found.options)
    offered = []
    for index, (header, row_unit) in enumerate(zip(table.headers, table.units, strict=True)):
        means, concepts = meaning(header, row_unit), header_concepts(header)
        unit = find_unit("power_kw", means.unit)
        is_power = not unit.is_amount if unit else "power" in concepts and not means.unit
        is_dc = "string" in concepts or re.fullmatch(r"(total )?input power", means.words)
        if is_power and is_dc and not (concepts & NOT_SOLAR or flags[index] or index in used):
            column = Column(index, header, "power_kw", means.unit, known_by=KnownBy.WORDS)
            offered.append(replace(column, rank=0 if "total" in concepts else 1))
    return best_columns(table, offered)
