"""Takes impossible and stuck values out of hourly data. No hour's fate depends on a later one."""

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.hourly.dark_readings import DARK_WM2, dark_kw
from edge.hourly.frozen_meters import PLANT_QUANTITIES, Flows, Stillness, is_frozen
from edge.hourly.history import History
from edge.site.settings import Battery
from firmware_bridge.quantities import GLOSSARY

EAST, NORTH = "wind_east_ms", "wind_north_ms"
# Hours of exactly one value after which a sensor counts as stuck.
STILL_FOR_H = {
    "ghi_wm2": 4,
    "poa_wm2": 4,
    "temp_c": 10,
    "module_temp_c": 10,
    "humidity_pct": 24,
    "pressure_hpa": 24,
    "wind_ms": 24,
    "wind_deg": 36,
    "power_kw": 16,
}
BRIGHT_WM2, UNLIT_WM2 = 250, 5
# A load that changed in nearly every hour of a day does not then hold one value for this long.
LIVELY_CHANGES, LIVELY_STILL_H = 22, 4


def in_range(quantity: str, values: FloatArray) -> FloatArray:
    if quantity not in GLOSSARY or quantity == "power_kw":
        return values
    limits = GLOSSARY[quantity]
    return np.where((values >= limits.lowest) & (values <= limits.highest), values, np.nan)


def with_wind_components(columns: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """Directions cannot be averaged or interpolated; components can."""
    columns = dict(columns)
    if "wind_deg" in columns:
        direction, speed_ms = np.radians(columns.pop("wind_deg")), columns.get("wind_ms", 1.0)
        columns |= {EAST: speed_ms * np.sin(direction), NORTH: speed_ms * np.cos(direction)}
    return columns


def cleaned(history: History, clear_ghi_wm2: FloatArray, capacity_kw: float = 0) -> History:
    columns = {}
    for quantity, values in history.columns.items():
        values = in_range(quantity, values)
        if quantity in STILL_FOR_H:
            is_stuck = _is_stuck(quantity, values, clear_ghi_wm2, capacity_kw)
            values = np.where(is_stuck, np.nan, values)
        columns[quantity] = values
    return without_frozen(History(history.start_s, history.hours, columns))


def _is_stuck(
    quantity: str, values: FloatArray, clear_ghi_wm2: FloatArray, capacity_kw: float
) -> BoolArray:
    """Light and power may stand still in the dark. No light under a high sun is a fault too."""
    is_still = Stillness(values, 1).hours + 1 >= STILL_FOR_H[quantity]
    if quantity == "power_kw":
        return is_still & (values > dark_kw(capacity_kw))
    if quantity.endswith("_wm2"):
        is_sun_high = clear_ghi_wm2 > BRIGHT_WM2
        is_lit = values > np.where(is_sun_high, UNLIT_WM2, DARK_WM2)
        return np.asarray((is_still & is_lit) | (is_sun_high & (values <= 1)))
    return is_still


def without_frozen(
    history: History, battery: Battery | None = None, *, in_hindsight: bool = False
) -> History:
    """Without the soc, load and powers that froze. Hindsight also takes the hours before that
    was plain, so it is for a history that ends at the present."""
    flows, columns = Flows(history.columns, history.hours), dict(history.columns)
    for quantity in columns.keys() & PLANT_QUANTITIES:
        values = columns[quantity]
        bad = is_frozen(quantity, values, flows, battery)
        if quantity == "load_kw":
            bad |= _has_stopped_varying(values)
        if in_hindsight and bad.any():
            # All of each still run that ended up frozen, but for its first hour.
            first = Stillness(values, 1).first
            bad = np.isin(first, first[bad]) & (first != np.arange(history.hours))
        columns[quantity] = np.where(bad, np.nan, values)
    return History(history.start_s, history.hours, columns)


def _has_stopped_varying(load_kw: FloatArray) -> BoolArray:
    still = Stillness(load_kw, 1)
    changes = np.cumsum(np.abs(np.diff(load_kw, prepend=np.nan)) > 0)
    was_lively = changes[still.first] - changes[np.maximum(still.first - 24, 0)] >= LIVELY_CHANGES
    return np.asarray(was_lively & (still.hours + 1 >= LIVELY_STILL_H) & (load_kw > 0))
