"""Settles each column's unit, and converts its values to the site's."""

from dataclasses import dataclass, replace

import numpy as np

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.hourly.cleaning import in_range
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import ADDITIVE
from trainer.importing.headers.units import UNITS, Unit, find_unit, guess_unit
from trainer.importing.rows.row_parser import ParsedColumn
from trainer.importing.rows.sampling import looks_like_counter

# Loggers also write these for "no value". Power can be any of them.
LOGGER_SENTINELS = 6999, 7999, 9999, 99999, 32767, 65535
# One reading this many times above the usual peak is a logger's glitch.
GLITCH_FACTOR = 50
LARGEST = 1e11


@dataclass
class Series(ParsedColumn):
    """A column whose unit is settled."""

    unit: Unit


def settle_unit(site: Site, parsed: ParsedColumn, step_s: float, found: Findings) -> Unit:
    """Also settles whether the column is a counter. Its values must be in the order of time."""
    column = parsed.column
    if column.role not in UNITS:
        return Unit("")
    unit = find_unit(column.role, column.unit)
    is_counter = _is_counter(parsed, unit)
    unit = unit or _guessed_unit(site, parsed, is_counter, step_s, found)
    parsed.column = replace(column, is_counter=is_counter and unit.is_amount)
    return unit


def _is_counter(parsed: ParsedColumn, unit: Unit | None) -> bool:
    column = parsed.column
    if column.is_counter is not None:
        return column.is_counter
    is_amount = unit.is_amount if unit else column.is_energy
    if is_amount and column.role == "rain_mm":
        return bool(looks_like_counter(parsed.values) and (parsed.values > 0).mean() > 0.5)
    if not is_amount or column.role not in ADDITIVE:
        return False
    verdict = looks_like_counter(parsed.values)
    if verdict is None:
        name = unit.name if unit else "kWh"
        raise UserError(
            f"{quoted(column.header)} could be a counter or each interval's energy; give "
            f"{column.flag(name + '-counter')} or {column.flag(name + '-interval')}"
        )
    return verdict


def _guessed_unit(
    site: Site, parsed: ParsedColumn, is_counter: bool, step_s: float, found: Findings
) -> Unit:
    column, values, header = parsed.column, parsed.values, quoted(parsed.column.header)
    sizes = np.diff(values[np.isfinite(values)]).clip(0) if is_counter else values
    is_energy = column.is_energy or is_counter
    if is_energy:
        sizes = sizes * (HOUR_S / step_s)
    try:
        name = guess_unit(column.role, sizes, is_energy, site.capacity_kw)
    except UserError as error:
        raise UserError(f"{header} has no unit, and {error}; give {column.flag()}") from None
    is_evident = column.role == "pressure_hpa" or name == "%" or len(UNITS[column.role]) == 1
    if not is_evident and np.nan_to_num(values).any():
        found.guesses.append(
            f"{header} has no unit and is read as {name}; if that is wrong, give {column.flag()}"
        )
    return find_unit(column.role, name) or Unit(name)


def convert(series: Series, found: Findings) -> None:
    """Changes its values to the site's unit, and those that cannot be true to NaN."""
    column, values = series.column, series.values
    if not column.role.endswith("_kw") and column.role != "pressure_hpa":
        values[np.isin(np.abs(values), LOGGER_SENTINELS)] = np.nan
    values *= column.sign * series.unit.factor
    values += series.unit.offset
    if column.role in ADDITIVE or column.is_counter:
        values[np.abs(values) > LARGEST] = np.nan
    else:
        _drop_impossible(series, found)
    if column.role in ("power_kw", "load_kw") and not column.is_counter:
        _drop_glitches(series, found)


def _drop_glitches(series: Series, found: Findings) -> None:
    positive = series.values[series.values > 0]
    if not len(positive):
        return
    is_glitch = np.abs(series.values) > GLITCH_FACTOR * np.quantile(positive, 0.95, method="lower")
    if is_glitch.sum() < len(positive) / 20:
        found.leave_out(f"wild values of {quoted(series.column.header)}", int(is_glitch.sum()))
        series.values[is_glitch] = np.nan


def _drop_impossible(series: Series, found: Findings) -> None:
    column, values = series.column, series.values
    is_impossible = np.isfinite(values) & np.isnan(in_range(column.role, values))
    if is_impossible.sum() > max(0.5 * np.isfinite(values).sum(), 3):
        raise UserError(
            f"most values of {quoted(column.header)} are impossible in {series.unit.name}; give "
            f"{column.flag()}, or --column '{column.header}=ignore'"
        )
    found.leave_out(f"impossible values of {quoted(column.header)}", int(is_impossible.sum()))
    values[is_impossible] = np.nan
