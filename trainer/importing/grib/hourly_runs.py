"""Sorts GRIB fields into runs, and puts each run on the hour."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from edge.clock import HOUR_S
from edge.outside.runs import LONGEST_RUN_S
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from trainer.importing.grib.fields import Field
from trainer.importing.grib.parameters import EAST, NORTH, RAIN_RATE, ZERO_CELSIUS_K, Parameter

ANALYSIS_CYCLE_S = 6 * HOUR_S
# The standard atmosphere.
LAPSE_K_PER_M, SEA_LEVEL_K, BAROMETRIC_EXPONENT = 0.0065, 288.15, 5.256
# Packing rounds each sum, so their differences can stray just past what is possible.
LIMITS = {"rain_mm": (0, None), "ghi_wm2": (0, None), "cloud_pct": (0, 100)}


def has_a_reference_time_per_step(fields: Sequence[Field]) -> bool:
    """True of one forecast as some services write it, and of an archive of analyses.

    Successive runs look ahead from their reference times, and these do not.
    """
    references_s = np.unique([field.reference_s for field in fields])
    if len(references_s) < 2 or np.ptp(references_s) > LONGEST_RUN_S:
        return False
    widest_step_s = np.diff(references_s).max()
    return all(
        field.start_s == field.reference_s and field.end_s - field.start_s <= widest_step_s
        for field in fields
    ) and any(field.start_s == field.end_s for field in fields)


def seems_a_forecast(fields: Sequence[Field], saved_s: float) -> bool:
    """Tells those two apart. `saved_s` is when their file was written."""
    references_s = np.unique([field.reference_s for field in fields])
    if references_s[-1] > saved_s:
        return True
    if all(field.is_analysis for field in fields):
        return False
    return bool(np.diff(references_s).min() < ANALYSIS_CYCLE_S)


def hourly_runs(site: Site, fields: Sequence[Field]) -> pd.DataFrame:
    """Indexed by issue and hour in Unix seconds. The fields of one reference time are a run."""
    by_run: dict[int, list[Field]] = defaultdict(list)
    for field in fields:
        by_run[field.reference_s].append(field)
    rows = {
        (issued_s, hour_s): values
        for issued_s, run in by_run.items()
        for hour_s, values in _hours_of_run(site, run).items()
    }
    runs = pd.DataFrame(list(rows.values()), index=pd.MultiIndex.from_tuples(list(rows)))
    for column in LIMITS.keys() & set(runs):
        runs[column] = runs[column].clip(*LIMITS[column])
    if {EAST, NORTH} <= set(runs):
        runs["wind_ms"] = np.hypot(runs[EAST], runs[NORTH])
        runs["wind_deg"] = np.degrees(np.arctan2(-runs[EAST], -runs[NORTH])) % 360
    return runs.drop(columns=[EAST, NORTH], errors="ignore").sort_index().round(3)


def preferred(fields: Sequence[Field]) -> list[Field]:
    """In each run, only the best parameter for each column: two would not join smoothly."""
    best: dict[tuple[int, str], int] = {}
    for field in fields:
        key = field.reference_s, field.parameter.column
        best[key] = min(best.get(key, field.parameter.rank), field.parameter.rank)
    return [
        field
        for field in fields
        if field.parameter.rank == best[field.reference_s, field.parameter.column]
    ]


def is_at_sea_level(parameter: Parameter) -> bool:
    return parameter.column == "pressure_hpa" and parameter.rank > 0


def pressure_at_altitude_hpa(
    sea_level_hpa: float, altitude_m: float, temp_c: float | None
) -> float:
    """The barometric formula, from the air's temperature at that altitude if it is known."""
    cooling_k = LAPSE_K_PER_M * altitude_m
    sea_level_k = SEA_LEVEL_K if temp_c is None else temp_c + ZERO_CELSIUS_K + cooling_k
    return float(sea_level_hpa * (1 - cooling_k / sea_level_k) ** BAROMETRIC_EXPONENT)


def _hours_of_run(site: Site, run: list[Field]) -> dict[int, dict[str, float]]:
    hours: dict[int, dict[str, float]] = defaultdict(dict)
    for field in sorted(_without_overlap(run), key=_precedence):
        for hour_s, value in _spread(site, field):
            hours[hour_s].setdefault(field.parameter.column, value)
    if any(is_at_sea_level(field.parameter) for field in run):
        for values in hours.values():
            if "pressure_hpa" in values:
                values["pressure_hpa"] = pressure_at_altitude_hpa(
                    values["pressure_hpa"], site.altitude_m, values.get("temp_c")
                )
    return hours


def _precedence(field: Field) -> tuple[bool, int]:
    """The shortest range says most about an hour, but one instant's rain says least."""
    return field.parameter == RAIN_RATE and not field.hours, field.hours


def _without_overlap(run: list[Field]) -> Iterator[Field]:
    """Of hours 6 to 9 and 6 to 12, makes 6 to 9 and 9 to 12. A range's value becomes its sum."""
    shorter: dict[tuple[Parameter, int], Field] = {}
    for field in sorted(run, key=lambda field: field.end_s):
        if not field.hours:
            yield field
            continue
        total = field if field.parameter.is_sum else replace(field, value=field.value * field.hours)
        before = shorter.get((field.parameter, field.start_s))
        if before and before.end_s == field.end_s:
            continue  # the same range again
        shorter[field.parameter, field.start_s] = total
        if before:
            yield replace(total, start_s=before.end_s, value=total.value - before.value)
        else:
            yield total


def _spread(site: Site, field: Field) -> list[tuple[int, float]]:
    """A sum goes evenly to its hours; sunlight as a clear sky's would."""
    if not field.hours:
        return [(field.start_s, field.value)]
    hours_s = np.arange(field.start_s, field.end_s, HOUR_S)
    weights = np.ones(len(hours_s))
    if field.parameter.column == "ghi_wm2":
        weights = clear_sky(site, hours_s).ghi_wm2 + 1e-9
    values = field.value * weights / weights.sum()
    return list(zip(hours_s.tolist(), values.tolist(), strict=True))
