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
OFF_GRID_SHARE = 0.62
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
    flows = simulate_microgrids(np.array([a.available for a in arrays]), np.array(solar_hour), rng)
    plants = []
    for place, (array, weather) in enumerate(zip(arrays, periods, strict=True)):
        columns = {"power_kw": array.available.copy(), **_sensors(array, weather, rng)}
        if rng.random() < OFF_GRID_SHARE:
            columns |= _power_house(Flows(*(each[place] for each in vars(flows).values())), rng)
        _lose_hours(columns, rng)
        log = History(weather.start_s, weather.hours, columns)
        site = array.site
        if rng.random() < 0.15:  # a clock that is off looks like another longitude
            site = replace(site, longitude=site.longitude + rng.normal(0, 6))
        plants.append(SimulatedPlant(site, log, array.available, array.clear))
    return plants


def _sensors(array: SimulatedArray, weather: History, rng: Rng) -> dict[str, FloatArray]:
    columns = {}
    if rng.random() < 0.7:
        # Stations mostly read at the hour's end, where a controller takes the hour's mean.
        lag = rng.choice([0, 0.5])
        for name, odds in SENSOR_ODDS.items():
            if name in weather.columns and rng.random() < odds:
                now = weather.columns[name]
                is_level = name not in ("wind_deg", "rain_mm")
                columns[name] = now + lag * is_level * (earlier(now) - now)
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
        columns["soc_pct"] = _shown_charge_pct(flows.charge, rng)
    if rng.random() < 0.75:  # conversion losses do not pass the load's meter
        columns["load_kw"] = flows.load * min(rng.uniform(0.85, 1.1), 1)
    if rng.random() < 0.35:
        columns["battery_kw"] = flows.battery + rng.normal(0, 0.01) * flows.load.mean()
    if rng.random() < 0.3:
        columns["generator_kw"] = flows.generator
    flags = {
        "exact": flows.throttled,
        "whole hours": np.ceil(flows.throttled),
        "only when full": flows.throttled * (flows.charge > 0.98),
        "always 0": 0 * flows.throttled,
    }
    if rng.random() < 0.55:
        columns["curtailed"] = flags[str(rng.choice(list(flags)))]
    return columns


def _shown_charge_pct(charge: FloatArray, rng: Rng) -> FloatArray:
    """Charging may be set to end early, and a counter drifts until something resets it."""
    shown_pct = charge * rng.choice([100, 99, 95, 90, 85], p=[0.55, 0.2, 0.15, 0.07, 0.03])
    if rng.random() < 0.25:
        shown_pct += rng.normal(-0.1, 0.15) * (np.arange(len(charge)) / 24 % rng.uniform(10, 60))
    return np.asarray(np.clip(shown_pct, 0, 100).round(int(rng.integers(3))))


def _lose_hours(columns: dict[str, FloatArray], rng: Rng) -> None:
    hours = len(columns["power_kw"])
    for name in columns:
        columns[name] = columns[name].copy()
        if rng.random() < 0.08:
            first = rng.integers(hours)
            columns[name][first : first + int(rng.lognormal(5, 1.5))] = np.nan
    for first in rng.integers(hours, size=rng.poisson(1.5)):
        lost = slice(first, first + int(rng.lognormal(2, 1.5)))
        for values in columns.values():
            values[lost] = np.nan
