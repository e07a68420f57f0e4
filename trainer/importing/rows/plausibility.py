"""Lets the values confirm what the headers only suggest."""

from dataclasses import replace

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import KnownBy
from trainer.importing.headers.header_names import OWN_NAME_RANK, header_concepts
from trainer.importing.opening.sheets import plain
from trainer.importing.options import SAME_WITHIN
from trainer.importing.rows.conversion import Series

# A sunlit array rests for at least this share of the time.
LEAST_REST = 0.15
MIDDAY_HOURS, MIDNIGHT_HOURS = list(range(9, 16)), [22, 23, 0, 1, 2]


def confirmed(all_series: list[Series], wall_s: FloatArray, found: Findings) -> list[Series]:
    """Without the columns that stay in doubt. It asks if that would leave no sure column."""
    questions, accepted = [], []
    for role in dict.fromkeys(series.column.role for series in all_series):
        group = [series for series in all_series if series.column.role == role]
        group = [series for series in group if np.isfinite(series.values).any()] or group[:1]
        question = _rivalry(group)
        if question and group[0].column.known_by != KnownBy.WORDS and role != "battery_kw":
            raise UserError(question)
        group = group[:1] if group[0].column.is_rival else group
        if not question and group[0].column.known_by == KnownBy.WORDS:
            question = _misnamed(group[0], wall_s) or _settle_battery_sign(
                group, all_series, wall_s
            )
        question = question or _sunlight_as_energy(group[0], all_series) or _unmetered_load(group)
        if question:
            questions.append((role, question))
        else:
            accepted += group
    is_sure = any(series.column.known_by != KnownBy.WORDS for series in accepted)
    for role, question in questions:
        if not accepted or (role == "power_kw" and not is_sure):
            raise UserError(question)
        found.guesses.append(f"{role} is left out: {question}")
    return accepted


def _rivalry(group: list[Series]) -> str | None:
    first = group[0]
    if not first.column.is_rival:
        return None
    for other in group[1:]:
        difference = np.nansum(np.abs(_per_row(first) - _per_row(other)))
        if difference > SAME_WITHIN * np.nansum(np.abs(_per_row(first))):
            largest = max(group, key=lambda each: np.nansum(_per_row(each)))
            return (
                f"{quoted(first.column.header)} and {quoted(other.column.header)} could both be "
                f"{first.column.role}, and they differ; name one, as in "
                f"{largest.column.flag(largest.unit.name)}, or several to have them added"
            )
    return None


def _sunlight_as_energy(series: Series, all_series: list[Series]) -> str | None:
    """Weather stations call the sum of their irradiance `solar energy`."""
    column = series.column
    is_bare = plain(column.header).replace(" ", "").replace("_", "") == "solarenergy"
    has_irradiance = any(series.column.role == "ghi_wm2" for series in all_series)
    if not (is_bare and has_irradiance) or column.unit or column.known_by == KnownBy.FLAG:
        return None
    flag = column.flag(series.unit.name)
    return f"{quoted(column.header)} may be summed irradiance; if it is the array's, give {flag}"


def _unmetered_load(group: list[Series]) -> str | None:
    """Without a meter for it, portals still have the column, and fill it with zeros."""
    column = group[0].column
    if column.role != "load_kw" or column.known_by == KnownBy.FLAG or column.rank == OWN_NAME_RANK:
        return None
    values = np.concatenate([series.values for series in group])
    if np.nan_to_num(values).any() or np.isnan(values).all():
        return None
    flag = column.flag(group[0].unit.name)
    return f"{quoted(column.header)} is always 0, as if not measured; if it is true, give {flag}"


def _per_row(series: Series) -> FloatArray:
    if series.column.is_counter:
        return np.diff(series.values, prepend=np.nan).clip(0)
    return series.values


def _misnamed(series: Series, wall_s: FloatArray) -> str | None:
    """Solar power rests for hours each day, in any zone; a generator keeps no such hours."""
    column, unit = series.column, series.unit.name
    if column.role not in ("power_kw", "generator_kw") or column.is_flow:
        return None
    is_busy = _busy_hours(series, wall_s)
    if column.role == "generator_kw":
        if not is_busy[MIDDAY_HOURS].all() or is_busy[MIDNIGHT_HOURS].any():
            return None
        return (
            f"{quoted(column.header)} follows the sun; give {column.flag(unit)} if it is an "
            f"engine, or {replace(column, role='power_kw').flag(unit)}"
        )
    # Of a column that says solar, the check against the sun will speak.
    if 1 - is_busy.mean() >= LEAST_REST or "solar" in header_concepts(column.header):
        return None
    return (
        f"{quoted(column.header)} does not rest at night; give {column.flag(unit)} if it is "
        f"solar, or {replace(column, role='load_kw').flag(unit)}"
    )


def _busy_hours(series: Series, wall_s: FloatArray) -> BoolArray:
    """For each of the day's 24 hours, whether the column is often well above 0 in it."""
    values = np.nan_to_num(np.abs(_per_row(series)))
    is_active = (values > 0.02 * np.quantile(values, 0.99)) & np.isfinite(wall_s)
    rows_by_hour = np.bincount((wall_s[is_active] // HOUR_S % 24).astype(int), minlength=24)
    return np.asarray(rows_by_hour > 0.1 * rows_by_hour.max())


def _settle_battery_sign(
    group: list[Series], all_series: list[Series], wall_s: FloatArray
) -> str | None:
    """Makers differ in which way is positive, but the state of charge shows it."""
    battery = group[0]
    if battery.column.role != "battery_kw" or len({series.column.sign for series in group}) == 2:
        return None
    charge = next((series for series in all_series if series.column.role == "soc_pct"), None)
    concepts = header_concepts(battery.column.header)
    is_one_way = concepts & {"charge", "discharge"} and "both ways" not in concepts
    if charge and not (is_one_way or battery.column.is_flow or battery.column.is_counter):
        rises = np.diff(charge.values) * np.sign(np.diff(wall_s))
        agreement = rises * (battery.values[1:] + battery.values[:-1])
        if abs(np.nansum(agreement)) > 0.5 * np.nansum(np.abs(agreement)):
            sign = int(np.sign(np.nansum(agreement)))
            for series in group:
                series.values *= sign
                series.column = replace(series.column, sign=sign * series.column.sign)
            return None
    unit = battery.unit.name
    return (
        f"{quoted(battery.column.header)} does not show which way is charging; give "
        f"{battery.column.flag(unit)} if that is positive, else -{unit}"
    )
