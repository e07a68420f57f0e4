"""Simulated plants, each with the imperfect log that its controller would have kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.forecast.windows import earlier
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from trainer.pretraining.microgrids import Flows, simulate_microgrids
from trainer.pretraining.pv_arrays import Rng, SimulatedArray, simulate_array
from trainer.pretraining.stations import Station

DAYS = 180
OFF_GRID_SHARE, MAST_SHARE = 0.62, 0.7
# The chance that a plant with a weather mast has each sensor.
SENSOR_ODDS = {
    "temp_c": 0.85,
    "humidity_pct": 0.75,
    "pressure_hpa": 0.6,
    "wind_ms": 0.65,
    "wind_deg": 0.65,
    "rain_mm": 0.6,
    "cloud_pct": 0.5,
}


@dataclass(frozen=True)
class SimulatedPlant:
    site: Site
    log: History
    available: FloatArray
    """The truth that the log hides. Like `clear`, a share of capacity by hour."""
    clear: FloatArray


def simulate_plants(stations: Sequence[Station], seed: Sequence[int]) -> list[SimulatedPlant]:
    """One plant for each entry."""
    rng = np.random.default_rng(seed)
    periods = [station.period(DAYS, rng) for station in stations]
    arrays = [
        simulate_array(station.site, weather, clear_sky(station.site, weather.times_s), rng)
        for station, weather in zip(stations, periods, strict=True)
    ]
    solar_hour = [
        weather.times_s / HOUR_S + station.site.longitude / 15
        for station, weather in zip(stations, periods, strict=True)
    ]
    available = np.array([array.available for array in arrays])
    flows = simulate_microgrids(available, np.array(solar_hour), rng)
    return [
        _logged(array, weather, flows.of_plant(number), rng)
        for number, (array, weather) in enumerate(zip(arrays, periods, strict=True))
    ]


def _logged(array: SimulatedArray, weather: History, flows: Flows, rng: Rng) -> SimulatedPlant:
    columns = {"power_kw": array.available, **_weather_mast(weather, rng)}
    columns |= _array_sensors(array, weather, rng)
    if rng.random() < OFF_GRID_SHARE:
        columns |= _power_house(flows, rng)
    log = History(weather.start_s, weather.hours, _with_gaps(columns, rng))
    site = array.site
    if rng.random() < 0.15:  # a clock that is off looks like another longitude
        site = replace(site, longitude=site.longitude + rng.normal(0, 6))
    return SimulatedPlant(site, log, array.available, array.clear)


def _weather_mast(weather: History, rng: Rng) -> dict[str, FloatArray]:
    if rng.random() >= MAST_SHARE:
        return {}
    # Stations mostly read at the hour's end, where a controller takes the hour's mean.
    lag_h, columns = rng.choice([0, 0.5]), {}
    for name, odds in SENSOR_ODDS.items():
        if name in weather.columns and rng.random() < odds:
            values = weather.columns[name]
            blend = 0 if name in ("wind_deg", "rain_mm") else lag_h
            columns[name] = values + blend * (earlier(values) - values)
    return columns


def _array_sensors(array: SimulatedArray, weather: History, rng: Rng) -> dict[str, FloatArray]:
    columns = {}
    if rng.random() < 0.45:
        is_tilted = rng.random() < 0.3
        light_wm2 = array.plane_wm2 if is_tilted else weather.column("ghi_wm2")
        # A sensor some way off sees other clouds.
        error = rng.normal(0, 0.07) + rng.exponential(0.08) * rng.normal(size=weather.hours)
        name = "poa_wm2" if is_tilted and rng.random() < 0.8 else "ghi_wm2"
        columns[name] = light_wm2 * np.exp(np.clip(error, -1, 0.4))
    if "temp_c" in weather.columns and rng.random() < 0.2:
        columns["module_temp_c"] = array.module_temp_c + rng.normal(0, 0.7, weather.hours)
    return columns


def _power_house(flows: Flows, rng: Rng) -> dict[str, FloatArray]:
    columns = {"power_kw": flows.harvested}
    if rng.random() < 0.9:
        columns["soc_pct"] = _shown_soc_pct(flows.soc, rng)
    if rng.random() < 0.75:  # conversion losses do not pass the load's meter
        columns["load_kw"] = flows.load * min(rng.uniform(0.85, 1.1), 1)
    if rng.random() < 0.35:
        columns["battery_kw"] = flows.battery + rng.normal(0, 0.01) * flows.load.mean()
    if rng.random() < 0.3:
        columns["generator_kw"] = flows.generator
    flags = {
        "exact": flows.curtailed,
        "whole hours": np.ceil(flows.curtailed),
        "only when full": flows.curtailed * (flows.soc > 0.98),
        "always 0": 0 * flows.curtailed,
    }
    if rng.random() < 0.55:
        columns["curtailed"] = flags[str(rng.choice(list(flags)))]
    return columns


def _shown_soc_pct(soc: FloatArray, rng: Rng) -> FloatArray:
    """Charging may be set to end early, and a counter drifts until something resets it."""
    shown_pct = soc * rng.choice([100, 99, 95, 90, 85], p=[0.55, 0.2, 0.15, 0.07, 0.03])
    if rng.random() < 0.25:
        shown_pct += rng.normal(-0.1, 0.15) * (np.arange(len(soc)) / 24 % rng.uniform(10, 60))
    return np.asarray(np.clip(shown_pct, 0, 100).round(int(rng.integers(3))))


def _with_gaps(columns: dict[str, FloatArray], rng: Rng) -> dict[str, FloatArray]:
    """Now and then one sensor fails for days, or the whole controller for hours."""
    hours = len(columns["power_kw"])
    columns = {name: values.copy() for name, values in columns.items()}
    for values in columns.values():
        if rng.random() < 0.08:
            first = rng.integers(hours)
            values[first : first + int(rng.lognormal(5, 1.5))] = np.nan
    for first in rng.integers(hours, size=rng.poisson(1.5)):
        lost = slice(first, first + int(rng.lognormal(2, 1.5)))
        for values in columns.values():
            values[lost] = np.nan
    return columns
