"""Lets the values confirm what the headers only suggest."""

import numpy as np

from edge.arrays import FloatArray
from edge.errors import UserError
from edge.site.text import quoted
from trainer.importing.columns import BY_WORDS
from trainer.importing.findings import Findings
from trainer.importing.header_words import concepts_in
from trainer.importing.series import Series
from trainer.importing.vocabulary import meaning

SAME_WITHIN = 0.03
# A sunlit array rests for at least this share of the time.
LEAST_REST = 0.15


def confirmed(all_series: list[Series], wall_s: FloatArray, found: Findings) -> list[Series]:
    """Without the columns that stay in doubt. It asks if that would leave no sure column."""
    questions, kept = [], []
    for role in dict.fromkeys(each.column.role for each in all_series):
        group = [each for each in all_series if each.column.role == role]
        group = [each for each in group if np.isfinite(each.values).any()] or group[:1]
        question = _rivalry(group)
        if question and group[0].column.known_by != BY_WORDS and role != "battery_kw":
            raise UserError(question)
        group = group[:1] if group[0].column.is_rival else group
        if not question and group[0].column.known_by == BY_WORDS:
            question = _unlike_solar(group[0], wall_s) or _settle_battery_sign(
                group, all_series, wall_s
            )
        if question:
            questions.append((role, question))
        else:
            kept += group
    is_sure = any(each.column.known_by != BY_WORDS for each in kept)
    for role, question in questions:
        if not kept or (role == "power_kw" and not is_sure):
            raise UserError(question)
        found.guesses.append(f"{role} is left out: {question}")
    return kept


def _rivalry(group: list[Series]) -> str | None:
    first = group[0]
    for other in group[1:] if first.column.is_rival else ():
        difference = np.nansum(np.abs(first.values - other.values))
        if difference > SAME_WITHIN * np.nansum(np.abs(first.values)):
            largest = max(group, key=lambda each: np.nansum(each.values))
            return (
                f"{quoted(first.column.header)} and {quoted(other.column.header)} could both be "
                f"{first.column.role}, and they differ; name one, as in "
                f"{largest.column.flag(largest.unit.name)}, or several to have them added"
            )
    return None


def _unlike_solar(series: Series, wall_s: FloatArray) -> str | None:
    """Rows that are absent or blank count as rest, and so the zone does not matter."""
    column = series.column
    if column.role != "power_kw" or not np.isfinite(series.values).any():
        return None
    values = np.diff(series.values, prepend=np.nan) if column.is_counter else series.values
    values = np.nan_to_num(np.abs(values))
    is_active = (values > 0.02 * np.quantile(values, 0.99)) & np.isfinite(wall_s)
    rows_by_hour = np.bincount((wall_s[is_active] // 3600 % 24).astype(int), minlength=24)
    if np.mean(rows_by_hour <= 0.1 * rows_by_hour.max()) >= LEAST_REST:
        return None
    if "solar" in concepts_in(meaning(column.header).words):
        return None  # the check against the sun will speak of it
    return (
        f"{quoted(column.header)} does not rest at night, so it may not be solar; give "
        f"{column.flag(series.unit.name)} if it is, or the same with load_kw"
    )


def _settle_battery_sign(
    group: list[Series], all_series: list[Series], wall_s: FloatArray
) -> str | None:
    """Makers differ in which way is positive, but the state of charge shows it."""
    battery = group[0]
    if battery.column.role != "battery_kw" or len({each.column.sign for each in group}) == 2:
        return None
    charge = next((each for each in all_series if each.column.role == "soc_pct"), None)
    is_one_way = concepts_in(meaning(battery.column.header).words) & {"charge", "discharge"}
    if charge and not is_one_way and not battery.column.is_counter:
        rises = np.diff(charge.values) * np.sign(np.diff(wall_s))
        agreement = rises * (battery.values[1:] + battery.values[:-1])
        if abs(np.nansum(agreement)) > 0.5 * np.nansum(np.abs(agreement)):
            for each in group:
                each.values *= np.sign(np.nansum(agreement))
            return None
    unit = battery.unit.name
    return (
        f"{quoted(battery.column.header)} does not show which way is charging; give "
        f"{battery.column.flag(unit)} if that is positive, else -{unit}"
    )
