"""One station's or inverter's rows, put in order and formed into hours."""

from typing import NamedTuple

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.hourly.cleaning import in_range
from edge.hourly.history import History
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import ADDITIVE, SOLAR
from trainer.importing.hourly.averaging import (
    LEAST_COVER,
    LONGEST_HOLD_S,
    LONGEST_SOLAR_HOLD_S,
    Grid,
    Intervals,
    counter_rates,
    held_intervals,
    hourly_direction,
    hourly_mean,
    intervals,
    is_hourly_mean,
)
from trainer.importing.options import HELD
from trainer.importing.rows.conversion import Series
from trainer.importing.rows.row_parser import MOST_UNREADABLE
from trainer.importing.rows.sampling import usual_step_s

DECIMALS = {"ghi_wm2": 1, "poa_wm2": 1} | dict.fromkeys(ADDITIVE, 6)
# A model's instants reach only half-way into its first and last hour.
LEAST_MODELLED_COVER = 0.5


class Readings(NamedTuple):
    """Instants in rising order, and the table's row for each."""

    times_s: FloatArray
    rows: IntArray


def in_order(
    times_s: FloatArray, rows: IntArray, all_series: list[Series], found: Findings
) -> Readings:
    """One row for each instant. Repeats fill each other's gaps; where they differ, neither
    counts."""
    if (np.diff(times_s) > 0).all():
        return Readings(times_s, rows)
    order = np.argsort(times_s, kind="stable")
    times_s, rows = times_s[order], rows[order]
    firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    clashes = np.zeros(len(firsts), dtype=bool)
    if len(firsts) < len(rows):
        for series in all_series:
            low = np.fmin.reduceat(series.values[rows], firsts)  # within each instant
            high = np.fmax.reduceat(series.values[rows], firsts)
            series.values[rows[firsts]] = np.where(low == high, low, np.nan)
            series.is_blank[rows[firsts]] &= np.isnan(low)
            clashes |= low < high
    if clashes.sum() > max(MOST_UNREADABLE * len(firsts), 2):
        raise UserError(
            "many times come twice with other values; if it holds several stations or inverters, "
            "name that column with --column 'HEADER=station' or 'HEADER=part'; or AM "
            "and PM were lost"
        )
    found.leave_out("repeated rows", len(rows) - len(firsts) - int(clashes.sum()))
    found.leave_out("values at times that come twice and disagree", int(clashes.sum()))
    return Readings(times_s[firsts], rows[firsts])


def form_hours(
    site: Site, readings: Readings, all_series: list[Series], stamp: str, found: Findings
) -> History:
    times_s, rows = readings
    # The grid has hours to spare at both ends, for intervals that reach past their stamps.
    first_s = site.hour_start_s(times_s[0]) - 3 * HOUR_S
    least_cover = LEAST_MODELLED_COVER if found.modelled else LEAST_COVER
    grid = Grid(first_s, int(times_s[-1] - first_s) // HOUR_S + 4, least_cover)
    stamps = {series.column.stamp or stamp for series in all_series} - {HELD}
    by_stamp = {name: intervals(times_s, name) for name in stamps}
    speeds = next(
        (series.values[rows] for series in all_series if series.column.role == "wind_ms"), None
    )
    parts: dict[str, list[FloatArray]] = {}
    for series in all_series:
        column, values = series.column, series.values[rows]
        own_stamp, is_known = column.stamp or stamp, np.isfinite(values)
        if own_stamp == HELD:
            means = _held_means(grid, readings, series)
        elif column.role == "wind_deg":
            means = hourly_direction(grid, by_stamp[own_stamp], values, speeds)
        elif column.is_counter:
            between, rates, breaks = counter_rates(times_s, values)
            means = hourly_mean(grid, between, rates)
            found.leave_out(f"resets or jumps of the counter {quoted(column.header)}", breaks)
        elif not series.unit.is_amount and _is_logged_less_often(times_s, is_known):
            means = hourly_mean(grid, intervals(times_s[is_known], own_stamp), values[is_known])
        else:
            start_s, length_s = by_stamp[own_stamp]
            if series.unit.is_amount:
                values *= HOUR_S / length_s
            means = hourly_mean(grid, Intervals(start_s + column.delay_s, length_s), values)
        parts.setdefault(column.role, []).append(means)
    columns = {role: _total(role, means) for role, means in parts.items()}
    return History(grid.start_s, grid.hours, columns)


def _is_logged_less_often(times_s: FloatArray, known: BoolArray) -> bool:
    return bool(24 < known.sum() < len(known) / 2) and usual_step_s(times_s[known]) <= HOUR_S


def _held_means(grid: Grid, readings: Readings, series: Series) -> FloatArray:
    """Of a state that holds until the next. A blank cell is a state that did not change."""
    column, (times_s, rows) = series.column, readings
    if series.unit.is_amount and not column.is_counter:
        flag = column.flag(f"{series.unit.name}-counter")
        raise UserError(f"{quoted(column.header)} is a state, so it must be a counter; give {flag}")
    is_written = ~series.is_blank[rows] | np.isfinite(series.values[rows])
    changes_s, states = times_s[is_written], series.values[rows[is_written]]
    if not len(states):
        return np.full(grid.hours, np.nan)
    is_mean = is_hourly_mean(changes_s)
    longest_s = np.full(len(states), float(LONGEST_HOLD_S))
    if column.role in SOLAR and not column.is_counter:
        longest_s[states > 0] = LONGEST_SOLAR_HOLD_S
        longest_s[(states > 0) & is_mean] = HOUR_S
    until_s = max(times_s[-1], changes_s[-1] + (HOUR_S if is_mean[-1] else 0))
    pieces, state = held_intervals(changes_s, longest_s, until_s)
    if column.is_counter:
        # An older hour's row has the count at that hour's end.
        read_s = pieces.start_s + np.where(is_mean[state], pieces.length_s, 0)
        read_s, firsts = np.unique(read_s, return_index=True)
        between, rates, _ = counter_rates(read_s, states[state][firsts])
        return hourly_mean(grid, between, rates)
    if column.role == "wind_deg":
        return hourly_direction(grid, pieces, states[state], None)
    return hourly_mean(grid, pieces, states[state])


def _total(role: str, parts: list[FloatArray]) -> FloatArray:
    """Parts add up while each is in service, and a silent one makes the sum unknown."""
    table = np.array(parts)  # (part, hour)
    known = np.isfinite(table)
    has_begun = np.maximum.accumulate(known, axis=1)
    has_not_ended = np.maximum.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    total = np.where(has_begun & has_not_ended, table, 0).sum(axis=0)
    total = np.where(known.any(axis=0), total, np.nan)
    if role == "battery_kw" or role not in ADDITIVE:
        total = in_range(role, total)
    return np.asarray(total.round(DECIMALS.get(role, 3)) + 0.0)  # adding 0 turns -0 into 0


def added_up(parts: list[History]) -> History:
    """The hours of several inverters as one."""
    whole = History()
    for part in parts:
        whole = whole.overlaid(part)
    if len(parts) == 1:
        return whole
    columns = dict(whole.columns)
    for name in set(ADDITIVE) & set(columns):
        windows = (part.window(whole.start_s, whole.end_s) for part in parts)
        columns[name] = _total(name, [window.column(name) for window in windows])
    return History(whole.start_s, whole.hours, columns)


def trimmed(history: History) -> History:
    columns = {name: values for name, values in history.columns.items() if history.has(name)}
    if not columns:
        return History()
    known_s = history.times_s[history.has_any_value()]
    return History(history.start_s, history.hours, columns).window(
        int(known_s[0]), int(known_s[-1]) + HOUR_S
    )
