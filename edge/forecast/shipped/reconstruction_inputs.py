"""The lifting network's inputs: what shows how bright a throttled hour really was."""

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.forecast.curtailment import charging_power_kw, room_pct
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.spread import index_scale
from edge.forecast.windows import earlier, fading_sum, or_zero, trailing_max


def reconstruction_inputs(
    log: PlantHistory, clear: FloatArray, usual: FloatArray, rows: IntArray
) -> dict[str, FloatArray]:
    """For these throttled hours. The network gives their index over that measured."""
    history, scale = log.history, index_scale(clear)
    index, is_known = np.minimum(log.measured / scale, 2), np.isfinite(log.measured) & (clear > 0)
    is_free = is_known & (log.curtailed == 0)
    soc_pct, charging_kw = history.column("soc_pct"), charging_power_kw(history)
    series = {
        "index": index,
        "usual": usual / scale,
        "curtailed": log.curtailed,
        "flag": history.column("curtailed"),
        "brightness": clear / (trailing_max(clear, 24) + 0.01),
        "up": log.sky.up.mean(axis=-1),
        "east": log.sky.east.mean(axis=-1),
        "room": np.sqrt(room_pct(soc_pct, log.sky) / 25),
        "rise": np.clip((soc_pct - earlier(soc_pct)) / 10, -1, 2),
        "charging": np.clip(charging_kw / log.site.capacity_kw / scale, -1, 2),
    }
    for hours in (1, 2, 3):
        series[f"index:{hours}h_ago"] = earlier(np.where(is_known, index, 0), hours)
        series[f"free:{hours}h_ago"] = earlier(is_free * 1.0, hours)
    for half_life_h in (1.5, 6, 24):
        light = fading_sum(is_free * clear, half_life_h)
        excess = fading_sum(np.where(is_free, log.measured - usual, 0), half_life_h)
        series[f"free:{half_life_h}h"] = np.clip(excess / (light + 0.01), -1, 1.5)
        series[f"free:{half_life_h}h:weight"] = light / (fading_sum(clear, half_life_h) + 0.01)

    sensed = log.clearness * clear
    is_paired = is_free & np.isfinite(sensed)
    made, promised = (
        fading_sum(np.where(is_paired, each, 0), 24) for each in (log.measured, sensed)
    )
    series["clearness"] = log.clearness
    series["clearness:1h_ago"] = earlier(log.clearness)
    series["promise"] = np.minimum(log.clearness * (made + 0.01) / (promised + 0.01), 2)
    series["cloud"] = history.column("cloud_pct") / 100
    series["humidity"] = history.column("humidity_pct") / 100
    series["rain"] = np.log1p(history.column("rain_mm"))
    for name in ("temp_c", "module_temp_c"):
        values = history.column(name)
        series[name] = (values + trailing_max(-values, 18)) / 15  # above the night's lowest

    columns = {name: values[rows] for name, values in series.items()}
    for name in ("flag", "room", "charging", "clearness", "cloud", "humidity", "temp_c"):
        columns[f"{name}:known"] = np.isfinite(columns[name]) * 1.0
    return {name: or_zero(values) for name, values in columns.items()}
