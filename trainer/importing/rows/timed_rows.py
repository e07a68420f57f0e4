"""Reads a table's rows into times and converted values, for hours or for forecasts."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S
from edge.errors import UserError
from edge.hourly.history_csv import LONGEST_YEARS
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import POSITION_ROLES, Column, KnownBy
from trainer.importing.headers.header_names import OWN_NAME_RANK
from trainer.importing.headers.makers import MakerLayout, is_maker
from trainer.importing.headers.stated_facts import (
    ZONE_LABEL,
    offset_name,
    says_solar_time,
    stated_stamp,
    stated_zone,
    zone_in,
)
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.time_forms import find_zone, unknown_form
from trainer.importing.opening.sheets import plain
from trainer.importing.rows import weatherlink
from trainer.importing.rows.column_questions import question_units
from trainer.importing.rows.conversion import Series, convert, settle_unit
from trainer.importing.rows.plausibility import confirmed
from trainer.importing.rows.row_parser import MOST_UNREADABLE, ParsedColumn, ParsedRows, parse_rows
from trainer.importing.rows.sampling import usual_step_s
from trainer.importing.rows.time_cells import TimeCells

YEAR_S = 365.25 * DAY_S
# A few rows this far from all others come from a clock that was not set.
STRAY_AFTER_S, MOST_STRAYS = 5 * YEAR_S, 0.02


@dataclass
class TimedRows:
    parsed: ParsedRows
    wall_s: FloatArray
    offset_s: FloatArray
    """Both are as in `WallTimes`, for every row of the table."""
    rows: IntArray
    """Those that have a time."""
    groups: list[IntArray]
    """The rows of each station or inverter."""
    step_s: float
    series: list[Series]
    zone: tzinfo | None
    """As the flags, the maker or the file state it."""
    stamp_by_form: str | None
    """What a stamp marks, if the headers or the notes say so."""


def read_timed_rows(
    site: Site, table: Table, columns: list[Column], maker: MakerLayout, found: Findings
) -> TimedRows:
    parsed = _read_values(table, columns, maker, found)
    wall_s, offset_s, says_24 = parsed.times.finish(maker.dates, found)
    rows = _usable_rows(parsed, wall_s, found)
    parsed.times = TimeCells()  # frees its memory
    if maker.has_event_rows:
        rows = _without_events(parsed, rows)
    if found.options.timezone and not np.isnan(offset_s[rows]).all():
        found.guesses.append("--timezone replaces the offsets that the file gives")
        offset_s[:] = np.nan
    groups = _rows_by_group(parsed, rows)
    longest = max(groups, key=len)
    stamps_s, firsts = np.unique(wall_s[longest], return_index=True)
    step_s = usual_step_s(stamps_s)
    series = confirmed(
        _converted(site, parsed.numbers, longest[firsts], step_s, found), wall_s, found
    )
    found.facts += map(_described, series)
    question_units(site, series, step_s, found)
    time_headers = plain(
        " ".join(column.header for column in columns if column.role in ("time", "date"))
    )
    zone_name = found.options.timezone or maker.timezone or _zone_name(site, table, time_headers)
    stamp = stated_stamp(table) or _stamp_by_header(time_headers, series)
    return TimedRows(
        parsed=parsed,
        wall_s=wall_s,
        offset_s=offset_s,
        rows=rows,
        groups=groups,
        step_s=step_s,
        series=series,
        zone=find_zone(zone_name) if zone_name else None,
        stamp_by_form="end" if says_24 else stamp,
    )


def _without_events(parsed: ParsedRows, rows: IntArray) -> IntArray:
    is_event = np.all([column.is_blank for column in parsed.numbers], axis=0)
    if not parsed.numbers or is_event[rows].all():
        raise UserError("it has messages but no values; export a period that has some")
    return np.asarray(rows[~is_event[rows]])


def _rows_by_group(parsed: ParsedRows, rows: IntArray) -> list[IntArray]:
    if len(parsed.groups) == 1:
        return [rows]
    rows = rows[np.argsort(parsed.group[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(parsed.group[rows])) + 1)


def _read_values(
    table: Table, columns: list[Column], maker: MakerLayout, found: Findings
) -> ParsedRows:
    columns = [column for column in columns if column.role not in POSITION_ROLES]
    if not is_maker(maker, "davis-weatherlink"):
        return parse_rows(table, columns, found)
    parsed = parse_rows(table, columns + weatherlink.gust_columns(table), found)
    parsed.numbers = weatherlink.with_units(parsed.numbers)
    return parsed


def _usable_rows(parsed: ParsedRows, wall_s: FloatArray, found: Findings) -> IntArray:
    is_timed, unread = np.isfinite(wall_s), parsed.times.example
    if not is_timed.any() or (~is_timed).sum() > max(MOST_UNREADABLE * len(is_timed), 10):
        raise UserError(unknown_form(unread))
    found.leave_out("rows with no time, such as totals", int((~is_timed).sum()), unread)
    if station := found.options.station:
        names = [group.station for group in parsed.groups]
        is_timed &= (np.array(names) == station)[parsed.group]
        if not is_timed.any():
            raise UserError(f"it has no station {quoted(station)}; it has {quoted(names)}")
    rows = np.flatnonzero(is_timed)
    if found.modelled:  # the months of a typical year lie decades apart
        longest_years = 100
    else:
        rows, longest_years = _without_strays(rows, wall_s[rows], found), LONGEST_YEARS
    if np.ptp(wall_s[rows]) > longest_years * YEAR_S:
        raise UserError(
            f"it spans over {longest_years} years; mend or remove the rows with a wrong year"
        )
    return rows


def _without_strays(rows: IntArray, times_s: FloatArray, found: Findings) -> IntArray:
    first_s, last_s = np.quantile(times_s, [MOST_STRAYS, 1 - MOST_STRAYS], method="nearest")
    is_stray = (times_s < first_s - STRAY_AFTER_S) | (times_s > last_s + STRAY_AFTER_S)
    found.leave_out("rows that lie years from all others", int(is_stray.sum()))
    return np.asarray(rows[~is_stray])


def _converted(
    site: Site, numbers: list[ParsedColumn], in_order: IntArray, step_s: float, found: Findings
) -> list[Series]:
    """A column that is known only by its words never costs the others."""
    series, errors = [], []
    for parsed in numbers:
        sample = ParsedColumn(parsed.column, parsed.values[in_order], parsed.is_blank)
        try:
            unit = settle_unit(site, sample, step_s, found)
            converted = Series(sample.column, parsed.values, parsed.is_blank, unit)
            convert(converted, found)
            series.append(converted)
        except UserError as error:
            if parsed.column.known_by != KnownBy.WORDS:
                raise
            errors.append((parsed.column.role, error))
    for _, problem in errors:
        if not series:
            raise problem
        found.guesses.append(f"a column is left out: {problem}")
    # A sum that lacks a part would be wrong.
    return [converted for converted in series if converted.column.role not in dict(errors)]


def _described(series: Series) -> str:
    column, unit = series.column, series.unit
    role = f"minus {column.role}" if column.sign < 0 else column.role
    text = f"{quoted(column.header)} → {role}"
    if unit.name:
        text += f", from {unit.name}"
    if column.is_counter:
        return f"{text}, a counter"
    return f"{text} for each interval" if unit.is_amount else text


def _zone_name(site: Site, table: Table, time_headers: str) -> str | None:
    """From the time's own header, the notes around the table, or a column of zones."""
    if name := zone_in(time_headers):
        return name
    if says_solar_time(table):
        return offset_name(site.longitude / 15)
    if "local" in time_headers:
        return None
    for index, header in enumerate(table.headers):
        if re.fullmatch(ZONE_LABEL, plain(header)):
            return zone_in(plain("".join(table.sample[0][index : index + 1])))
    return stated_zone(table)


def _stamp_by_header(time_headers: str, series: list[Series]) -> str | None:
    if re.search(r"(?<![a-z])(?:end|bis\b|fin\b)|종료|结束|終了", time_headers):
        return "end"
    is_own_form = all(converted.column.rank == OWN_NAME_RANK for converted in series)
    if is_own_form or re.search("start|begin|début|inizio|inicio|시작|开始|開始", time_headers):
        return "start"
    return None
