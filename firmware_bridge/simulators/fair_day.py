"""What a simulated device shows unless it is told otherwise."""

from firmware_bridge.device import Values
from firmware_bridge.profiles.catalog import Profile

FAIR_DAY: Values = {
    "power_kw": 2.5,
    "energy_kwh": 1234.0,
    "curtailed": 0,
    "load_kw": 1.2,
    "generator_kw": 0,
    "generator_run_h": 321,
    "generator_energy_kwh": 4567,
    "fuel_pct": 65,
    "fuel_l": 650,
    "soc_pct": 80,
    "battery_kw": 1.3,
    "battery_v": 52.0,
    "pv_v": 120,
    "ghi_wm2": 600,
    "poa_wm2": 700,
    "temp_c": 18.5,
    "module_temp_c": 35,
    "humidity_pct": 60,
    "pressure_hpa": 1013,
    "wind_ms": 4,
    "wind_deg": 270,
}
WEATHER = ("ghi_wm2", "temp_c", "humidity_pct", "pressure_hpa", "wind_ms", "wind_deg")


def fair_day_values(profile: Profile) -> Values:
    names = FAIR_DAY if profile.protocol == "registers" else profile.quantities or WEATHER
    return {name: FAIR_DAY.get(name) for name in names}
