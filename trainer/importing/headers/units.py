"""Units, and how each becomes the site's."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray
from edge.errors import UserError


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float = 1.0
    offset: float = 0.0
    is_amount: bool = False
    """It adds up over time, as kWh and mm do; the result is then the amount for each hour."""


def _units(is_amount: bool = False, **factors: float) -> list[Unit]:
    """Each keyword is a unit, with _ for its slash, and its factor to the site's unit."""
    return [Unit(name.replace("_", "/"), factor, 0, is_amount) for name, factor in factors.items()]


POWER = _units(kW=1, W=1e-3, MW=1e3) + _units(True, kWh=1, Wh=1e-3, MWh=1e3, J=1 / 3.6e6)
LIGHT = _units(W_m2=1, kW_m2=1e3) + _units(
    True, Wh_m2=1, kWh_m2=1e3, MJ_m2=1e6 / 3600, kJ_m2=1 / 3.6, J_m2=1 / 3600, J_cm2=1 / 0.36
)
HEAT = [Unit("°C"), Unit("°F", 5 / 9, -160 / 9), Unit("K", 1, -273.15)]
SHARE = [Unit("%"), *_units(fraction=100)]
UNITS = {
    "power_kw": POWER,
    "load_kw": POWER,
    "battery_kw": POWER,
    "generator_kw": POWER,
    "other_kw": POWER,
    "ghi_wm2": LIGHT,
    "poa_wm2": LIGHT,
    "temp_c": HEAT,
    "module_temp_c": HEAT,
    "humidity_pct": SHARE,
    "soc_pct": SHARE,
    "cloud_pct": SHARE + _units(tenths=10, oktas=12.5),
    "rain_mm": _units(True, mm=1, cm=10, m=1000, inch=25.4)
    + _units(mm_h=1, inch_h=25.4, mm_day=1 / 24),
    "pressure_hpa": _units(hPa=1, Pa=0.01, kPa=10, inHg=33.8639, mmHg=1.33322, bar=1000),
    "wind_ms": _units(m_s=1, km_h=1 / 3.6, mph=0.44704, knots=0.514444),
    "wind_deg": [Unit("°")],
    "curtailed": [*_units(fraction=1), Unit("%", 0.01)],
    "sunshine_h": _units(True, h=1, min=1 / 60, s=1 / 3600),
}
# With no unit stated, the first whose number the column's high values pass.
UNITS_BY_SIZE = {
    "temp_c": {"K": 200, "°F": 55},
    "module_temp_c": {"K": 200, "°F": 90},
    "pressure_hpa": {"Pa": 20_000, "hPa": 200, "kPa": 40, "inHg": -1},
}
SPELLINGS = {
    "°C": "c degc oc celsius degreesc degreecelsius ºc 0c °с",
    "°F": "f degf fahrenheit degreesf",
    "K": "kelvin",
    "%": "pct percent %rh rh%",
    "°": "deg degree degrees 16방위 도",
    "W": "watt watts вт",
    "kW": "квт",
    "Wh": "втч",
    "kWh": "квтч",
    "W/m2": "wm2 wm-2 w/meter2 w/sqm watts/m2 вт/м2",
    "MJ/m2": "mjm2 mj mj/hr mj/m2/hr",
    "kWh/m2": "kw-hr/m2",
    "m/s": "ms mps ms-1 meters/second м/с",
    "km/h": "kmh kph kmph",
    "mph": "mp/h",
    "knots": "kn kt kts knot",
    "hPa": "mb mbar гпа",
    "mm": "мм",
    "inch": "in inches",
    "inch/h": "in/h in/hr",
    "mm/h": "mm/hr mm/hour",
    "tenths": "10분위 0-10 1/10",
    "oktas": "okta octas",
    "h": "hr hours",
}


def _key(text: str) -> str:
    return re.sub(r"[\s^*·⋅()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())


_NAMES = {_key(unit.name): unit.name for units in UNITS.values() for unit in units}
_NAMES |= {spelling: name for name, text in SPELLINGS.items() for spelling in text.split()}


def unit_name(text: str) -> str | None:
    """The usual spelling of any known unit."""
    return _NAMES.get(_key(text))


def find_unit(quantity: str, text: str) -> Unit | None:
    return next((unit for unit in UNITS.get(quantity, ()) if unit.name == unit_name(text)), None)


def guess_unit(quantity: str, values: FloatArray, is_energy: bool, capacity_kw: float) -> str:
    """From the size of the values, which for energy are those of an hour."""
    known = values[np.isfinite(values)]
    high = float(np.quantile(np.abs(known), 0.99)) if len(known) else 0.0
    if quantity.endswith("_kw"):
        return _power_prefix(high, capacity_kw) + ("Wh" if is_energy else "W")
    if quantity.endswith("_wm2") and 0 < high < 8:
        raise UserError("could be MJ/m2 or kW/m2")
    if quantity == "cloud_pct" and 1 < high <= 10:
        return "tenths" if high > 8 else "oktas"
    if quantity.endswith("_pct") and 0 < high <= 1:
        return "fraction"
    for name, least in UNITS_BY_SIZE.get(quantity, {}).items():
        if high > least:
            return name
    return UNITS[quantity][0].name


def _power_prefix(high: float, capacity_kw: float) -> str:
    if high > 30 * capacity_kw:
        return ""
    return "M" if 0 < high < capacity_kw / 500 else "k"
