"""One station's or inverter's rows: put in order, converted, and formed into hours."""

from dataclasses import dataclass, replace

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.hourly.cleaning import in_range
from edge.hourly.history import History
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing import hours
from trainer.importing.body import MOST_UNREADABLE, Values
from trainer.importing.columns import ADDED
from trainer.importing.findings import Findings
from trainer.importing.units import UNITS, Unit, find_unit, guess_unit

# Loggers also write these for "no value". Power can be any of them.
LOGGER_SENTINELS = 6999, 7999, 9999, 99999, 32767, 65535
DECIMALS = {"ghi_wm2": 1, "poa_wm2": 1} | dict.fromkeys(ADDED, 6)
# One reading this many times above the usual peak is a logger's glitch.
GLITCH_FACTOR = 50
# A model's instants reach only half-way into its first and last hour.
LEAST_MODELLED_COVER = 0.5


@dataclass
class Series(Values):
    """A column whose unit is settled."""

    unit: Unit


def settle_unit(site: Site, each: Values, step_s: float, found: Findings) -> Unit:
    """Also settles whether the column is a counter."""
    column, header = each.column, quoted(each.column.header)
    if column.role not in UNITS:
        return Unit("")
    unit = find_unit(column.role, column.unit)
    can_count = (unit.is_amount if unit else column.is_energy) and column.role in (
        *ADDED,
        "rain_mm",
    )
    is_counter = bool(column.is_counter)
    if can_count and column.is_counter is None:
        verdict = hours.looks_like_counter(each.values)
        if verdict is None and column.role in ADDED:
            name = unit.name if unit else "kWh"
            raise UserError(
                f"{header} could be a counter or each interval's energy; give "
                f"{column.flag(name + '-counter')} or {column.flag(name + '-interval')}"
            )
        is_counter = bool(verdict) and (column.role in ADDED or (each.values > 0).mean() > 0.5)
    if unit is None:
        sizes = (
            np.diff(each.values[np.isfinite(each.values)]).clip(0) if is_counter else each.values
        )
        is_energy = column.is_energy or is_counter
        try:
            name = guess_unit(
                column.role,
                sizes * (HOUR_S / step_s if is_energy else 1),
                is_energy,
                site.capacity_kw,
            )
        except UserError as error:
            raise UserError(f"{header} has no unit, and {error}; give {column.flag()}") from None
        unit = find_unit(column.role, name) or Unit(name)
        is_plain = column.role == "pressure_hpa" or name == "%"
        if len(UNITS[column.role]) > 1 and np.nan_to_num(each.values).any() and not is_plain:
            found.guesses.append(
                f"{header} has no unit and is read as {name}; if that is wrong, give "
                f"{column.flag()}"
            )
    each.column = replace(column, is_counter=is_counter and unit.is_amount)
    return unit


def convert(each: Series, found: Findings) -> None:
    column, values, unit = each.column, each.values, each.unit
    if not column.role.endswith("_kw"):
        values[np.isin(np.abs(values), LOGGER_SENTINELS) & (column.role != "pressure_hpa")] = np.nan
    values *= column.sign * unit.factor
    values += unit.offset
    if column.role in ADDED or column.is_counter:
        values[np.abs(values) > 1e11] = np.nan
        if column.role in ("power_kw", "load_kw") and not column.is_counter and (values > 0).any():
            is_glitch = np.abs(values) > GLITCH_FACTOR * np.quantile(
                values[values > 0], 0.95, method="lower"
            )
            if is_glitch.sum() < np.sum(values > 0) / 20:
                found.leave_out(f"wild values of {quoted(column.header)}", int(is_glitch.sum()))
                values[is_glitch] = np.nan
        return
    is_odd = np.isfinite(values) & np.isnan(in_range(column.role, values))
    if is_odd.sum() > max(0.5 * np.isfinite(values).sum(), 3):
        raise UserError(
            f"most values of {quoted(column.header)} are impossible in {unit.name}; give "
            f"{column.flag()}, or --column '{column.header}=ignore'"
        )
    found.leave_out(f"impossible values of {quoted(column.header)}", int(is_odd.sum()))
    values[is_odd] = np.nan


def in_order(
    times_s: FloatArray, rows: IntArray, numbers: list[Series], found: Findings
) -> tuple[FloatArray, IntArray]:
    """One row for each instant. Repeats fill each other's gaps; where they differ, neither
    counts."""
    if (np.diff(times_s) > 0).all():
        return times_s, rows
    order = np.argsort(times_s, kind="stable")
    times_s, rows = times_s[order], rows[order]
    firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    clashes = np.zeros(len(firsts), dtype=bool)
    if len(firsts) < len(rows):
        for each in numbers:
            low, high = (f.reduceat(each.values[rows], firsts) for f in (np.fmin, np.fmax))
            each.values[rows[firsts]] = np.where(low == high, low, np.nan)
            each.is_blank[rows[firsts]] &= np.isnan(low)
            clashes |= low < high
    if clashes.sum() > max(MOST_UNREADABLE * len(firsts), 2):
        raise UserError(
            "many times come twice with other values; if it holds several stations or inverters, "
            "name that column with --column 'HEADER=station' or 'HEADER=part'; or AM "
            "and PM were lost"
        )
    found.leave_out("repeated rows", len(rows) - len(firsts) - int(clashes.sum()))
    found.leave_out("values at times that come twice and disagree", int(clashes.sum()))
    return times_s[firsts], rows[firsts]


def form_hours(
    site: Site,
    times_s: FloatArray,
    rows: IntArray,
    all_series: list[Series],
    stamp: str,
    found: Findings | None = None,
) -> History:
    first_s = site.hour_start_s(times_s[0]) - 3 * HOUR_S
    least_cover = LEAST_MODELLED_COVER if found and found.modelled else hours.LEAST_COVER
    grid = hours.Grid(first_s, int(times_s[-1] - first_s) // HOUR_S + 4, least_cover)
    stamps = {each.column.stamp or stamp for each in all_series} - {hours.HELD}
    spans = {each: hours.intervals(times_s, each) for each in stamps}
    speeds = next((each.values[rows] for each in all_series if each.column.role == "wind_ms"), None)
    parts: dict[str, list[FloatArray]] = {}
    for each in all_series:
        column, values, own_stamp = each.column, each.values[rows], each.column.stamp or stamp
        if own_stamp == hours.HELD:
            means = _held_means(grid, times_s, rows, each)
        elif column.role == "wind_deg":
            means = hours.hourly_direction(grid, *spans[own_stamp], values, speeds)
        elif column.is_counter:
            *rates, breaks = hours.counter_rates(times_s, values)
            means = hours.hourly_mean(grid, *rates)
            if found:
                found.leave_out(
                    f"resets or jumps of the counter {quoted(column.header)}", len(breaks)
                )
        elif not each.unit.is_amount and _is_logged_less_often(
            times_s, known := np.isfinite(values)
        ):
            means = hours.hourly_mean(
                grid, *hours.intervals(times_s[known], own_stamp), values[known]
            )
        else:
            start_s, length_s = spans[own_stamp]
            if each.unit.is_amount:
                values *= HOUR_S / length_s
            means = hours.hourly_mean(grid, start_s + column.delay_s, length_s, values)
        parts.setdefault(column.role, []).append(means)
    columns = {role: _total(role, means) for role, means in parts.items()}
    return History(grid.start_s, grid.hours, columns)


def _is_logged_less_often(times_s: FloatArray, known: BoolArray) -> bool:
    return bool(24 < known.sum() < len(known) / 2) and hours.usual_step_s(times_s[known]) <= HOUR_S


def _held_means(
    grid: hours.Grid, times_s: FloatArray, rows: IntArray, series: Series
) -> FloatArray:
    """A blank cell is a state that did not change."""
    if series.unit.is_amount and not series.column.is_counter:
        flag = series.column.flag(f"{series.unit.name}-counter")
        raise UserError(
            f"{quoted(series.column.header)} is a state, so it must be a counter; give {flag}"
        )
    column, is_written = series.column, ~series.is_blank[rows] | np.isfinite(series.values[rows])
    changes_s, states = times_s[is_written], series.values[rows[is_written]]
    if not len(states):
        return np.full(grid.hours, np.nan)
    is_mean = hours.is_hourly_mean(changes_s)
    is_lit = (
        (column.role in ("power_kw", "ghi_wm2", "poa_wm2")) & (states > 0) & (not column.is_counter)
    )
    longest_s = np.where(is_lit, hours.LONGEST_SOLAR_HOLD_S, hours.LONGEST_HOLD_S).astype(float)
    longest_s[is_mean & is_lit] = HOUR_S
    until_s = max(times_s[-1], changes_s[-1] + HOUR_S * is_mean[-1])
    start_s, length_s, state = hours.held_intervals(changes_s, longest_s, until_s)
    if column.is_counter:
        # An older hour's row has the count at that hour's end.
        read_s, firsts = np.unique(start_s + length_s * is_mean[state], return_index=True)
        *rates, _ = hours.counter_rates(read_s, states[state][firsts])
        return hours.hourly_mean(grid, *rates)
    if column.role == "wind_deg":
        return hours.hourly_direction(grid, start_s, length_s, states[state], None)
    return hours.hourly_mean(grid, start_s, length_s, states[state])


def _total(role: str, parts: list[FloatArray]) -> FloatArray:
    """Parts add up while each is in service, and a silent one makes the sum unknown."""
    table = np.array(parts)
    known = np.isfinite(table)
    has_begun = np.maximum.accumulate(known, axis=1)
    has_not_ended = np.maximum.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    total = np.where(has_begun & has_not_ended, table, 0).sum(axis=0)
    total = np.where(known.any(axis=0), total, np.nan)
    if role == "battery_kw" or role not in ADDED:
        total = in_range(role, total)
    return np.asarray(total.round(DECIMALS.get(role, 3)) + 0.0)


def added_up(parts: list[History]) -> History:
    """The hours of several inverters as one."""
    whole = History()
    for part in parts:
        whole = whole.overlaid(part)
    columns = dict(whole.columns)
    for name in set(ADDED) & set(columns) if len(parts) > 1 else ():
        windows = (part.window(whole.start_s, whole.end_s) for part in parts)
        columns[name] = _total(name, [window.column(name) for window in windows])
    return History(whole.start_s, whole.hours, columns)


def trimmed(history: History) -> History:
    columns = {name: v for name, v in history.columns.items() if history.has(name)}
    if not columns:
        return History()
    known_s = history.times_s[history.has_any_value()]
    return History(history.start_s, history.hours, columns).window(
        int(known_s[0]), int(known_s[-1]) + HOUR_S
    )
