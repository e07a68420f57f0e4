"""The reconstruction network's inputs: what shows how bright a curtailed hour really was.

Arrays run over the history's hours, and powers are shares of capacity. An index is a power over
the array's clear-sky power.
"""

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray, or_zero
from edge.forecast.curtailment import charging_power_kw, headroom_pct
from edge.forecast.shipped.networks import Columns
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.spread import index_scale
from edge.forecast.windows import earlier, fading_sum, trailing_max
from edge.hourly.history import History

# A missing value becomes 0, so the network is told whether these were measured.
OFTEN_MISSING = ("flag", "room", "charging", "clearness", "cloud", "humidity", "temp_c")
# Added to a power that divides, so that the ratio stays sane in the dark.
DARK_SHARE = 0.01


def reconstruction_inputs(
    plant: PlantHistory, clear: FloatArray, usual: FloatArray, rows: IntArray
) -> Columns:
    """For the curtailed hours at `rows`. The network gives the index that each of them lost."""
    scale = index_scale(clear)
    index = np.minimum(plant.measured / scale, 2)
    is_known = np.isfinite(plant.measured) & (clear > 0)
    is_free = is_known & ~plant.is_curtailed
    series = {
        "index": index,
        "usual": usual / scale,
        "curtailed": plant.curtailed,
        "flag": plant.history.column("curtailed"),
        "brightness": clear / (trailing_max(clear, 24) + DARK_SHARE),
        "up": plant.sky.up.mean(axis=-1),
        "east": plant.sky.east.mean(axis=-1),
        **_battery(plant, scale),
        **_last_hours(np.where(is_known, index, 0), is_free),
        **_recent_free_hours(plant.measured - usual, clear, is_free),
        **_light_sensor(plant, clear, is_free),
        **_weather(plant.history),
    }
    columns = {name: values[rows] for name, values in series.items()}
    for name in OFTEN_MISSING:
        columns[f"{name}:known"] = np.isfinite(columns[name]).astype(np.float64)
    return {name: or_zero(values) for name, values in columns.items()}


def _battery(plant: PlantHistory, scale: FloatArray) -> Columns:
    soc_pct, charging_kw = plant.history.column("soc_pct"), charging_power_kw(plant.history)
    return {
        "room": np.sqrt(headroom_pct(soc_pct, plant.sky) / 25),
        "rise": np.clip((soc_pct - earlier(soc_pct)) / 10, -1, 2),
        "charging": np.clip(charging_kw / plant.site.capacity_kw / scale, -1, 2),
    }


def _last_hours(index: FloatArray, is_free: BoolArray) -> Columns:
    series = {}
    for hours in (1, 2, 3):
        series[f"index:{hours}h_ago"] = earlier(index, hours)
        series[f"free:{hours}h_ago"] = earlier(is_free, hours)
    return series


def _recent_free_hours(excess: FloatArray, clear: FloatArray, is_free: BoolArray) -> Columns:
    """Their index above the usual one, and their share of the recent light."""
    series = {}
    for half_life_h in (1.5, 6, 24):
        light = fading_sum(clear, half_life_h)
        free_light = fading_sum(is_free * clear, half_life_h)
        free_excess = fading_sum(np.where(is_free, excess, 0), half_life_h)
        series[f"free:{half_life_h}h"] = np.clip(free_excess / (free_light + DARK_SHARE), -1, 1.5)
        series[f"free:{half_life_h}h:weight"] = free_light / (light + DARK_SHARE)
    return series


def _light_sensor(plant: PlantHistory, clear: FloatArray, is_free: BoolArray) -> Columns:
    """Its clear-sky index, also as corrected by what the last day's free hours gave."""
    sensed = plant.sensor_index * clear
    is_paired = is_free & np.isfinite(sensed)
    made = fading_sum(np.where(is_paired, plant.measured, 0), 24)
    expected = fading_sum(np.where(is_paired, sensed, 0), 24)
    corrected = plant.sensor_index * (made + DARK_SHARE) / (expected + DARK_SHARE)
    return {
        "clearness": plant.sensor_index,
        "clearness:1h_ago": earlier(plant.sensor_index),
        "promise": np.minimum(corrected, 2),
    }


def _weather(history: History) -> Columns:
    series = {
        "cloud": history.column("cloud_pct") / 100,
        "humidity": history.column("humidity_pct") / 100,
        "rain": np.log1p(history.column("rain_mm")),
    }
    for name in ("temp_c", "module_temp_c"):
        nights_lowest_c = -trailing_max(-history.column(name), 18)
        series[name] = (history.column(name) - nights_lowest_c) / 15
    return series
