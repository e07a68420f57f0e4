"""Tells the units of a Davis WeatherLink export, which names none, from its values."""

from dataclasses import replace

import numpy as np

from edge.arrays import FloatArray
from trainer.importing.headers.columns import Column
from trainer.importing.headers.table_finder import Table
from trainer.importing.opening.sheets import plain
from trainer.importing.rows.row_parser import ParsedColumn

# The station measures wind in whole miles an hour.
WIND_STEPS = {"mph": 1, "km/h": 1.609344, "m/s": 0.44704, "knots": 0.868976}
GUST = "gust"


def gust_columns(table: Table) -> list[Column]:
    """They are read only because they show the wind's unit."""
    headers = enumerate(table.headers)
    return [Column(index, name, GUST) for index, name in headers if plain(name) == "hi speed"]


def with_units(numbers: list[ParsedColumn]) -> list[ParsedColumn]:
    def joined(*roles: str) -> FloatArray:
        return np.concatenate(
            [[], *(parsed.values for parsed in numbers if parsed.column.role in roles)]
        )

    units = _units(joined("pressure_hpa"), joined("wind_ms", GUST))
    for parsed in numbers:
        parsed.column = replace(
            parsed.column, unit=parsed.column.unit or units.get(parsed.column.role, "")
        )
    return [parsed for parsed in numbers if parsed.column.role != GUST]


def _units(pressure: FloatArray, speeds: FloatArray) -> dict[str, str]:
    units = {"ghi_wm2": "W/m2"}
    if np.isfinite(pressure).any():
        is_us = np.nanmedian(pressure) < 40
        units |= {"temp_c": "°F" if is_us else "°C", "rain_mm": "inch" if is_us else "mm"}
    speeds = np.unique(speeds[speeds > 0])
    for name, step in WIND_STEPS.items():
        if len(speeds) and (abs(speeds - step * np.round(speeds / step)) < 0.051).all():
            return units | {"wind_ms": name}
    return units
