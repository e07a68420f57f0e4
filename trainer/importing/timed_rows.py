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
from trainer.importing import weatherlink
from trainer.importing.body import MOST_UNREADABLE, Body, Values, read_body
from trainer.importing.columns import BY_WORDS, PLACE_ROLES, Column
from trainer.importing.findings import Findings
from trainer.importing.hours import usual_step_s
from trainer.importing.layout import Layout
from trainer.importing.makers import Maker, known_makers
from trainer.importing.notes import (
    ZONE_LABEL,
    offset_name,
    says_solar_time,
    stated_stamp,
    stated_zone,
    zone_in,
)
from trainer.importing.plausibility import confirmed
from trainer.importing.series import Series, convert, settle_unit
from trainer.importing.times import TimeCells, find_zone, unknown_form
from trainer.importing.vocabulary import plain

YEAR_S = 365.25 * DAY_S
# A few rows this far from all others come from a clock that was not set.
STRAY_AFTER_S, MOST_STRAYS = 5 * YEAR_S, 0.02


@dataclass
class TimedRows:
    body: Body
    wall_s: FloatArray
    offset_s: FloatArray
    """NaN where a stamp gives none."""
    rows: IntArray
    """Those that have a time."""
    groups: list[IntArray]
    """The rows of each station or inverter."""
    step_s: float
    series: list[Series]
    zone: tzinfo | None
    """As the flags, the maker or the file state it."""
    stamp_by_form: str | None


def read_timed_rows(
    site: Site, layout: Layout, columns: list[Column], maker: Maker, found: Findings
) -> TimedRows:
    body = _read_values(layout, columns, maker, found)
    wall_s, offset_s, has_24 = body.times.finish(maker.dates, found)
    rows = _usable_rows(body, wall_s, found)
    body.times = TimeCells()  # frees its memory
    if found.options.timezone and not np.isnan(offset_s[rows]).all():
        found.guesses.append("--timezone replaces the offsets that the file gives")
        offset_s[:] = np.nan
    group = body.group[rows]
    order = np.argsort(group, kind="stable") if len(body.groups) > 1 else slice(None)
    groups = np.split(rows[order], np.flatnonzero(np.diff(group[order])) + 1)
    longest = max(groups, key=len)
    stamps_s, firsts = np.unique(wall_s[longest], return_index=True)
    step_s = usual_step_s(stamps_s)
    series = confirmed(
        _converted(site, body.numbers, longest[firsts], step_s, found), wall_s, found
    )
    found.facts += map(_described, series)
    time_headers = plain(" ".join(c.header for c in columns if c.role in ("time", "date")))
    zone_name = found.options.timezone or maker.timezone or _zone_name(site, layout, time_headers)
    return TimedRows(
        body=body,
        wall_s=wall_s,
        offset_s=offset_s,
        rows=rows,
        groups=groups,
        step_s=step_s,
        series=series,
        zone=find_zone(zone_name) if zone_name else None,
        stamp_by_form="end"
        if has_24
        else stated_stamp(layout) or _stamp_by_header(time_headers, series),
    )


def _read_values(layout: Layout, columns: list[Column], maker: Maker, found: Findings) -> Body:
    columns = [each for each in columns if each.role not in PLACE_ROLES]
    if maker.name != known_makers()["davis-weatherlink"].name:
        return read_body(layout, columns, found)
    body = read_body(layout, columns + weatherlink.gust_columns(layout), found)
    body.numbers = weatherlink.with_units(body.numbers)
    return body


def _usable_rows(body: Body, wall_s: FloatArray, found: Findings) -> IntArray:
    is_timed, unread = np.isfinite(wall_s), body.times.example
    if not is_timed.any() or (~is_timed).sum() > max(MOST_UNREADABLE * len(is_timed), 10):
        raise UserError(unknown_form(unread))
    found.leave_out("rows with no time, such as totals", int((~is_timed).sum()), unread)
    if station := found.options.station:
        names = [name for name, _ in body.groups]
        is_timed &= (np.array(names) == station)[body.group]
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
    site: Site, numbers: list[Values], in_order: IntArray, step_s: float, found: Findings
) -> list[Series]:
    """A column that is known only by its words never costs the others."""
    series, errors = [], []
    for each in numbers:
        sample = Values(each.column, each.values[in_order], each.is_blank)
        try:
            unit = settle_unit(site, sample, step_s, found)
            converted = Series(sample.column, each.values, each.is_blank, unit)
            convert(converted, found)
            series.append(converted)
        except UserError as error:
            if each.column.known_by != BY_WORDS:
                raise
            errors.append((each.column.role, error))
    for _, problem in errors:
        if not series:
            raise problem
        found.guesses.append(f"a column is left out: {problem}")
    # A sum that lacks a part would be wrong.
    return [each for each in series if each.column.role not in dict(errors)]


def _described(series: Series) -> str:
    column, unit = series.column, series.unit
    text = f"{quoted(column.header)} → {'minus ' * (column.sign < 0)}{column.role}"
    if unit.name:
        text += f", from {unit.name}"
    if column.is_counter:
        return f"{text}, a counter"
    return text + " for each interval" * unit.is_amount


def _zone_name(site: Site, layout: Layout, time_headers: str) -> str | None:
    """From the time's own header, the notes around the table, or a column of zones."""
    if name := zone_in(time_headers):
        return name
    if says_solar_time(layout):
        return offset_name(site.longitude / 15)
    if "local" in time_headers:
        return None
    for place, header in enumerate(layout.headers):
        if re.fullmatch(ZONE_LABEL, plain(header)):
            return zone_in(plain("".join(layout.sample[0][place : place + 1])))
    return stated_zone(layout)


def _stamp_by_header(time_headers: str, series: list[Series]) -> str | None:
    if re.search(r"(?<![a-z])(?:end|bis\b|fin\b)|종료|结束|終了", time_headers):
        return "end"
    is_own_form = all(each.column.rank == -1 for each in series)
    if is_own_form or re.search("start|begin|début|inizio|inicio|시작|开始|開始", time_headers):
        return "start"
    return None
