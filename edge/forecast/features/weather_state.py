"""The weather's state at issue time: moving averages and slopes of whatever the site measures.

Each feature is a departure from normal, so 0 stands both for "as usual" and for "not known".
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.arrays import FloatArray, IntArray
from edge.forecast.array_response import DEAD_RATIO
from edge.forecast.features.timeline import Timeline
from edge.forecast.windows import or_zero

POWER_HALF_LIVES_H = (0.5, 1.5, 4, 12, 36, 120, 360)
IRRADIANCE_HALF_LIVES_H = (0.5, 4, 24)
IRRADIANCE_SENSORS = ("ghi_wm2", "poa_wm2")
WEATHER_SENSORS = (
    "temp_c",
    "module_temp_c",
    "humidity_pct",
    "rain_mm",
    "pressure_hpa",
    "wind_ms",
    "wind_deg",
    "cloud_pct",
)
SENSORS = IRRADIANCE_SENSORS + WEATHER_SENSORS
BASELINE_DAYS = 20
# Each sensor's averages, as a half-life and how long ago it ends; and the hours that they span.
SENSOR_AVERAGES_H, SENSOR_MEMORY_H = ((0.7, 0), (8, 0), (0.7, 4), (2, 0), (2, 24)), 65
LONGEST_AVERAGE_H = 45 * 24
# Light worth this share of a bright hour counts as much as the assumption "as usual".
PRIOR_LIGHT = 0.02


def state_features(timeline: Timeline) -> dict[str, FloatArray]:
    """Feature name to one value for each issue."""
    features = dict(power_features(timeline))
    for sensor in timeline.sensors:
        if sensor in IRRADIANCE_SENSORS:
            features.update(irradiance_features(timeline, sensor))
        else:
            features.update(sensor_features(timeline, sensor))
    alive = [np.isfinite(values) for name, values in features.items() if name.endswith(":8h")]
    features["sensors:alive"] = (
        np.mean(alive, axis=0) if alive else np.ones(len(timeline.issue_rows))
    )
    return {name: or_zero(values) for name, values in features.items()}


def power_features(timeline: Timeline) -> Iterator[tuple[str, FloatArray]]:
    excess = timeline.share - timeline.usual
    # A plant that is off or under snow says nothing of the weather in the days to come.
    is_dead = np.where(
        timeline.sensor_share > 0.15,
        timeline.share < DEAD_RATIO * timeline.sensor_share,
        (timeline.clear > 0.3) & (timeline.share < 0.002),
    )
    for half_life_h in POWER_HALF_LIVES_H:
        telling = np.where(is_dead, np.nan, excess) if half_life_h > 24 else excess
        yield (
            f"power_kw:{half_life_h}h",
            index_average(timeline, telling, timeline.clear, half_life_h),
        )
    light = np.where(np.isnan(excess), 0, timeline.clear)
    yield "power_kw:fresh", np.sqrt(decayed_sum(timeline, light, 0.5))
    steps = np.abs(np.diff(excess, prepend=np.nan))
    yield "power_kw:unrest", index_average(timeline, steps, timeline.clear, 3)


def irradiance_features(timeline: Timeline, sensor: str) -> Iterator[tuple[str, FloatArray]]:
    clear = timeline.sky.ghi_wm2 / 1000
    measured = np.clip(timeline.history.column(sensor) / 1000, 0, 1.5)
    usual_index = baseline(measured) / np.maximum(baseline(clear + 0 * measured), 0.01)
    excess = np.where(clear > 0, measured - usual_index * clear, 0)
    # Without its sensor, power stands in: the learners have split their weight between the two.
    by_power = (timeline.share - timeline.usual) / np.maximum(timeline.clear, 0.02) * clear
    excess = np.where(np.isnan(excess), by_power, excess)
    for half_life_h in IRRADIANCE_HALF_LIVES_H:
        yield f"{sensor}:{half_life_h}h", index_average(timeline, excess, clear, half_life_h)


def sensor_features(timeline: Timeline, sensor: str) -> dict[str, FloatArray]:
    return {
        f"{name}:{measure}": values
        for name, measures in _weather_measures(timeline).items()
        if name.partition(":")[0] == sensor
        for measure, values in measures.items()
    }


def sensor_series(timeline: Timeline, sensor: str) -> Iterator[tuple[str, FloatArray]]:
    """A sensor's values in a form that can be averaged."""
    values = timeline.history.column(sensor)
    if sensor == "wind_deg":
        speed_ms = timeline.history.column("wind_ms") if "wind_ms" in timeline.sensors else 1.0
        yield "wind_deg:east", speed_ms * np.sin(np.radians(values))
        yield "wind_deg:north", speed_ms * np.cos(np.radians(values))
    elif sensor == "rain_mm":
        yield sensor, np.log1p(np.maximum(values, 0))
    else:
        yield sensor, values


def _weather_measures(timeline: Timeline) -> dict[str, dict[str, FloatArray]]:
    """All weather sensors at once, and once for both models: this is much of a forecast's time."""
    key = "wind_ms" in timeline.sensors, timeline.issue_rows.tobytes()
    if key not in timeline.feature_cache:
        series = dict(pair for each in WEATHER_SENSORS for pair in sensor_series(timeline, each))
        first = max(int(timeline.issue_rows.min()) - 24 * BASELINE_DAYS - SENSOR_MEMORY_H, 0)
        values = np.column_stack(
            [each[first : timeline.issue_rows.max()] for each in series.values()]
        )
        now, hours_8, ago_4, lately, ago_24 = _averages(
            values - baseline(values), timeline.issue_rows - first
        )
        measures = {"now": now, "8h": hours_8, "slope": now - ago_4, "change": lately - ago_24}
        timeline.feature_cache[key] = {
            name: {measure: table[:, place] for measure, table in measures.items()}
            for place, name in enumerate(series)
        }
    kept: dict[str, dict[str, FloatArray]] = timeline.feature_cache[key]
    return kept


def _averages(anomaly: FloatArray, issue_rows: IntArray) -> FloatArray:
    """By each of SENSOR_AVERAGES_H, issue and series. NaN where next to nothing is known."""
    weights = np.zeros((SENSOR_MEMORY_H, len(SENSOR_AVERAGES_H)))
    for place, (half_life_h, ago_h) in enumerate(SENSOR_AVERAGES_H):
        fading = _fading_weights(half_life_h)
        weights[ago_h : ago_h + len(fading), place] = fading
    total, known = (
        np.concatenate(
            [
                sliding_window_view(each, SENSOR_MEMORY_H, axis=0)[rows - SENSOR_MEMORY_H]
                @ weights[::-1].copy()
                for rows in np.array_split(issue_rows, len(issue_rows) // 1000 + 1)
            ]
        )
        for each in (or_zero(anomaly), np.isfinite(anomaly).astype(np.float64))
    )
    return np.moveaxis(np.where(known > 0.05, total / np.maximum(known, 0.05), np.nan), -1, 0)


def baseline(values: FloatArray) -> FloatArray:
    """The mean of the same hour over the preceding days, which also cancels a sensor's drift."""
    days = BASELINE_DAYS + 1 - (-len(values) // 24)
    padded = np.full((24 * days, *values.shape[1:]), np.nan)
    padded[24 * (BASELINE_DAYS + 1) :][: len(values)] = values
    table = padded.reshape(days, -1)
    total, count = (
        running[BASELINE_DAYS:-1] - running[: -BASELINE_DAYS - 1]
        for running in (np.cumsum(or_zero(table), axis=0), np.cumsum(np.isfinite(table), axis=0))
    )
    mean = np.where(count >= 3, total / np.maximum(count, 1), np.nan)
    return mean.reshape(-1, *values.shape[1:])[: len(values)]


def index_average(
    timeline: Timeline, excess: FloatArray, clear: FloatArray, half_life_h: float
) -> FloatArray:
    """Recent excess as a clear-sky index. Bright hours count most, and it fades in the dark."""
    light = np.where(np.isnan(excess), 0, clear)
    total = decayed_sum(timeline, np.where(light > 0, excess, 0), half_life_h)
    return total / (decayed_sum(timeline, light, half_life_h) + PRIOR_LIGHT)


def decayed_sum(timeline: Timeline, values: FloatArray, half_life_h: float) -> FloatArray:
    """For each issue, earlier values under weights that halve with age and add up to 1."""
    weights, rows = _fading_weights(half_life_h), timeline.issue_rows
    first = rows[0]
    sums = np.convolve(values[first - len(weights) : rows[-1]], weights, mode="valid")
    return np.asarray(sums[rows - first])


@cache
def _fading_weights(half_life_h: float) -> FloatArray:
    """From the last hour backwards."""
    weights = 0.5 ** (np.arange(min(int(8 * half_life_h) + 1, LONGEST_AVERAGE_H)) / half_life_h)
    return np.asarray(weights / weights.sum())
