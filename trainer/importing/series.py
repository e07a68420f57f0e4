"""One station's or inverter's rows: put in order, converted, and formed into hours."""

from dataclasses import replace

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.site.cleaning import in_range
from edge.site.history import History
from edge.site.settings import Site
from edge.site.text import quoted
from trainer.importing import hours
from trainer.importing.body import MOST_UNREADABLE, Values
from trainer.importing.columns import ADDED
from trainer.importing.findings import Findings
from trainer.importing.units import UNITS, Unit, find_unit, guess_unit

# Loggers also write these for "no value". Power can be any of them.
LOGGER_SENTINELS = 6999, 7999, 9999, 99999, 32767, 65535
DECIMALS = {"ghi_wm2": 1, "poa_wm2": 1} | dict.fromkeys((*ADDED, "battery_kw"), 6)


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
        sizes = np.diff(each.values).clip(0) if is_counter else each.values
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


def convert(each: Values, unit: Unit, found: Findings) -> None:
    column, values = each.column, each.values
    if not column.role.endswith("_kw"):
        values[np.isin(np.abs(values), LOGGER_SENTINELS) & (column.role != "pressure_hpa")] = np.nan
    values *= column.sign * unit.factor
    values += unit.offset
    if column.role in ADDED or column.is_counter:
        values[np.abs(values) > 1e11] = np.nan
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
    times_s: FloatArray, rows: IntArray, numbers: list[Values], found: Findings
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
    numbers: list[tuple[Values, Unit]],
    stamp: str,
    found: Findings | None = None,
) -> History:
    first_s = site.hour_start_s(times_s[0]) - HOUR_S
    grid = hours.Grid(first_s, int(times_s[-1] - first_s) // HOUR_S + 2)
    spans, columns = hours.intervals(times_s, stamp), dict[str, FloatArray]()
    speeds = next((each.values[rows] for each, _ in numbers if each.column.role == "wind_ms"), None)
    for each, unit in numbers:
        role, values = each.column.role, each.values[rows]
        known = np.isfinite(values)
        if role == "wind_deg":
            means = hours.hourly_direction(grid, *spans, values, speeds)
        elif each.column.is_counter:
            *rates, breaks = hours.counter_rates(times_s, values)
            means = hours.hourly_mean(grid, *rates)
            if found:
                found.leave_out(
                    f"resets or jumps of the counter {quoted(each.column.header)}", len(breaks)
                )
        elif unit.is_amount:
            means = hours.hourly_mean(grid, *spans, values * HOUR_S / spans[1])
        elif 24 < known.sum() < len(known) / 2 and hours.usual_step_s(times_s[known]) <= HOUR_S:
            # A sensor that is logged less often than the rows come.
            means = hours.hourly_mean(grid, *hours.intervals(times_s[known], stamp), values[known])
        else:
            means = hours.hourly_mean(grid, *spans, values)
        means = means if role in ADDED else in_range(role, means)
        columns[role] = np.round(columns.get(role, 0) + means, DECIMALS.get(role, 3)) + 0.0
    return History(grid.start_s, grid.hours, columns)


def added_up(parts: list[History]) -> History:
    """Inverters add up while each is in service, and a silent one makes the sum unknown."""
    whole = History()
    for part in parts:
        whole = whole.overlaid(part)
    columns = dict(whole.columns)
    for name in set(ADDED) & set(columns) if len(parts) > 1 else ():
        table = np.array([part.window(whole.start_s, whole.end_s).column(name) for part in parts])
        known = np.isfinite(table)
        in_service = (
            np.maximum.accumulate(known, 1) & np.maximum.accumulate(known[:, ::-1], 1)[:, ::-1]
        )
        total = np.where(in_service, table, 0).sum(axis=0).round(DECIMALS[name])
        columns[name] = np.where(known.any(axis=0), total, np.nan)
    return History(whole.start_s, whole.hours, columns)


def trimmed(history: History) -> History:
    columns = {name: v for name, v in history.columns.items() if np.isfinite(v).any()}
    if not columns:
        return History()
    known_s = history.times_s[np.any([np.isfinite(v) for v in columns.values()], axis=0)]
    return History(history.start_s, history.hours, columns).window(
        int(known_s[0]), int(known_s[-1]) + HOUR_S
    )
