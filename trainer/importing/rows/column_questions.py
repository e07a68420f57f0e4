"""The other ways in which columns without a unit, or with many blanks, could be read."""

from collections.abc import Mapping

import numpy as np

from edge.clock import HOUR_S
from edge.hourly.cleaning import in_range
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import ADDITIVE
from trainer.importing.headers.header_names import header_concepts
from trainer.importing.headers.units import UNITS, Unit, find_unit
from trainer.importing.rows.conversion import Series

# Units that are in common use, and whose values look alike.
ALIKE_UNITS = ({"°C", "°F"}, {"m/s", "km/h", "mph", "knots"}, {"mm", "inch"}, {"tenths", "oktas"})
# Peaks of power that could be true, as shares of the capacity. It takes more than the
# least of them to suspect that power is energy, or energy power.
LEAST_PEAK, USUAL_PEAK, MOST_PEAK = 0.003, 0.05, 2


def question_units(site: Site, all_series: list[Series], step_s: float, found: Findings) -> None:
    """One question for each quantity, since the parts of a sum share their unit."""
    for role in dict.fromkeys(series.column.role for series in all_series):
        group = [series for series in all_series if series.column.role == role]
        bare = [series for series in group if not find_unit(role, series.column.unit)]
        if role not in UNITS or not bare or not np.nan_to_num(bare[0].values).any():
            continue
        answers = [_flags(group, {})]
        for unit in UNITS[role]:
            if unit != bare[0].unit and _is_plausible(site, bare[0], unit, step_s):
                changed = {series.column.index: _spelled(series, unit) for series in bare}
                answers.append(_flags(group, changed))
        headers = " and ".join(quoted(series.column.name) for series in bare)
        found.question(f"What is the unit of {headers}?", answers)


def question_blanks(series: Series, all_series: list[Series], found: Findings) -> None:
    group = [other for other in all_series if other.column.role == series.column.role]
    unit = _spelled(series, series.unit)
    found.question(
        f"What are the blanks of {quoted(series.column.name)}?",
        [_flags(group, {series.column.index: f"{unit}-{blank}"}) for blank in ("zeros", "gaps")],
    )


def _flags(group: list[Series], changed: Mapping[int, str]) -> str:
    """They name all columns of a quantity, as a flag for one would drop the others."""
    return " ".join(
        series.column.flag(changed.get(series.column.index) or _spelled(series, series.unit))
        for series in group
    )


def _spelled(series: Series, unit: Unit) -> str:
    column = series.column
    text = f"-{unit.name}" if column.sign < 0 else unit.name
    if unit.is_amount and column.role in ADDITIVE:
        return f"{text}-{'counter' if column.is_counter else 'interval'}"
    return text


def _is_plausible(site: Site, series: Series, unit: Unit, step_s: float) -> bool:
    column, taken = series.column, series.unit
    known = series.values[np.isfinite(series.values)]
    values = (known - taken.offset) / taken.factor * unit.factor + unit.offset
    if column.role not in ADDITIVE:
        is_alike = any({unit.name, taken.name} <= names for names in ALIKE_UNITS)
        return is_alike and bool(np.isfinite(in_range(column.role, values)).all())
    says_which = column.is_counter or header_concepts(column.header) & {"power", "energy"}
    if unit.is_amount != taken.is_amount and (says_which or step_s == HOUR_S):
        return False
    sizes = np.abs(np.diff(values, prepend=values[0]) if column.is_counter else values)
    peak_kw = np.quantile(sizes, 0.99) * (HOUR_S / step_s if unit.is_amount else 1)
    least_peak = LEAST_PEAK if unit.is_amount == taken.is_amount else USUAL_PEAK
    return bool(least_peak < peak_kw / site.capacity_kw < MOST_PEAK)
