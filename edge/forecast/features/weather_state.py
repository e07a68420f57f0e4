"""The weather's state at issue time: moving averages and slopes of whatever the site measures.

Each feature has a value for each issue time. It is a departure from normal, so 0 stands both for
"as usual" and for "not known".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.arrays import BoolArray, FloatArray, IntArray, or_zero
from edge.forecast.array_response import DEAD_RATIO
from edge.forecast.features.averages import fading_sum_at_issues, fading_weights, index_average
from edge.forecast.features.timeline import Timeline
from edge.forecast.spread import index_scale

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
BASELINE_DAYS, LEAST_BASELINE_DAYS = 20, 3


class Average(NamedTuple):
    half_life_h: float
    ended_ago_h: int = 0


SENSOR_AVERAGES = {
    "now": Average(0.7),
    "8h": Average(8),
    "4h_ago": Average(0.7, ended_ago_h=4),
    "lately": Average(2),
    "day_ago": Average(2, ended_ago_h=24),
}
SENSOR_MEMORY_H = 65
"""As far back as the longest of `SENSOR_AVERAGES` reaches."""
# An average is unknown if the hours that were measured hold less of its weight than this.
LEAST_KNOWN_WEIGHT = 0.05
ISSUES_AT_ONCE = 1000


def state_features(timeline: Timeline) -> dict[str, FloatArray]:
    features = power_features(timeline)
    for sensor in timeline.sensors:
        if sensor in IRRADIANCE_SENSORS:
            features |= irradiance_features(timeline, sensor)
        else:
            features |= sensor_features(timeline, sensor)
    is_alive = [np.isfinite(values) for name, values in features.items() if name.endswith(":8h")]
    features["sensors:alive"] = (
        np.mean(is_alive, axis=0) if is_alive else np.ones(len(timeline.issue_rows))
    )
    return {name: or_zero(values) for name, values in features.items()}


def power_features(timeline: Timeline) -> dict[str, FloatArray]:
    """The clear-sky index above the usual one; how fresh that news is; and how much it flickers."""
    excess, clear = timeline.share - timeline.usual, timeline.clear
    # A plant that is off or under snow says nothing of the weather in the days to come.
    working_excess = np.where(_is_dead(timeline), np.nan, excess)
    features = {}
    for half_life_h in POWER_HALF_LIVES_H:
        averaged = working_excess if half_life_h > 24 else excess
        features[f"power_kw:{half_life_h}h"] = index_average(timeline, averaged, clear, half_life_h)
    light = np.where(np.isnan(excess), 0, clear)
    features["power_kw:fresh"] = np.sqrt(fading_sum_at_issues(timeline, light, 0.5))
    steps = np.abs(np.diff(excess, prepend=np.nan))
    features["power_kw:unrest"] = index_average(timeline, steps, clear, 3)
    return features


def _is_dead(timeline: Timeline) -> BoolArray:
    """By hour: far below what a bright light sensor shows, or else nothing under a high sun."""
    is_below_sensor = timeline.share < DEAD_RATIO * timeline.sensor_share
    gives_nothing = (timeline.clear > 0.3) & (timeline.share < 0.002)
    return np.where(timeline.sensor_share > 0.15, is_below_sensor, gives_nothing)


def irradiance_features(timeline: Timeline, sensor: str) -> dict[str, FloatArray]:
    """The sensor's clear-sky index above the usual one. Irradiance is in kW/m² here."""
    clear = timeline.sky.ghi_wm2 / 1000
    measured = np.clip(timeline.history.column(sensor) / 1000, 0, 1.5)
    clear_where_measured = np.where(np.isnan(measured), np.nan, clear)
    usual_index = _baseline(measured) / np.maximum(_baseline(clear_where_measured), 0.01)
    excess = np.where(clear > 0, measured - usual_index * clear, 0)
    # Without its sensor, power stands in: the learners have split their weight between the two.
    by_power = (timeline.share - timeline.usual) / index_scale(timeline.clear) * clear
    excess = np.where(np.isnan(excess), by_power, excess)
    return {
        f"{sensor}:{half_life_h}h": index_average(timeline, excess, clear, half_life_h)
        for half_life_h in IRRADIANCE_HALF_LIVES_H
    }


def sensor_features(timeline: Timeline, sensor: str) -> dict[str, FloatArray]:
    """A weather sensor's departure from its baseline and its trends, in the sensor's own unit."""
    # All sensors are averaged at once, and once for both models: it is much of a forecast's time.
    key = "wind_ms" in timeline.sensors, timeline.issue_rows.tobytes()
    if key not in timeline.feature_cache:
        timeline.feature_cache[key] = _all_sensor_features(timeline)
    features = timeline.feature_cache[key]
    return {name: values for name, values in features.items() if name.startswith(f"{sensor}:")}


def _all_sensor_features(timeline: Timeline) -> dict[str, FloatArray]:
    series, rows = _sensor_series(timeline), timeline.issue_rows
    first = max(int(rows.min()) - 24 * BASELINE_DAYS - SENSOR_MEMORY_H, 0)
    table = np.column_stack([values[first : rows.max()] for values in series.values()])
    averages = _sensor_averages(table - _baseline(table), rows - first)
    measures = {
        "now": averages["now"],
        "8h": averages["8h"],
        "slope": averages["now"] - averages["4h_ago"],
        "change": averages["lately"] - averages["day_ago"],
    }
    return {
        f"{name}:{measure}": values[:, column]
        for column, name in enumerate(series)
        for measure, values in measures.items()
    }


def _sensor_series(timeline: Timeline) -> dict[str, FloatArray]:
    """By hour, the weather sensors' values in a form that can be averaged."""
    history, series = timeline.history, {}
    for sensor in WEATHER_SENSORS:
        values = history.column(sensor)
        if sensor == "wind_deg":
            speed_ms = history.column("wind_ms") if "wind_ms" in timeline.sensors else 1.0
            series["wind_deg:east"] = speed_ms * np.sin(np.radians(values))
            series["wind_deg:north"] = speed_ms * np.cos(np.radians(values))
        elif sensor == "rain_mm":
            series[sensor] = np.log1p(np.maximum(values, 0))
        else:
            series[sensor] = values
    return series


def _sensor_averages(table: FloatArray, issue_rows: IntArray) -> dict[str, FloatArray]:
    """Each of `SENSOR_AVERAGES` by issue and series, from a table by hour and series."""
    weights = np.zeros((SENSOR_MEMORY_H, len(SENSOR_AVERAGES)))  # by hours ago and average
    for column, (half_life_h, ago_h) in enumerate(SENSOR_AVERAGES.values()):
        fading = fading_weights(half_life_h)
        weights[ago_h : ago_h + len(fading), column] = fading
    total = _weighted_sums(or_zero(table), weights, issue_rows)
    known = _weighted_sums(np.isfinite(table).astype(np.float64), weights, issue_rows)
    mean = total / np.maximum(known, LEAST_KNOWN_WEIGHT)
    mean[known <= LEAST_KNOWN_WEIGHT] = np.nan
    return {name: mean[..., column] for column, name in enumerate(SENSOR_AVERAGES)}


def _weighted_sums(table: FloatArray, weights: FloatArray, issue_rows: IntArray) -> FloatArray:
    """By issue, series and column of `weights`. Issues go in batches, to spare memory."""
    windows = sliding_window_view(table, SENSOR_MEMORY_H, axis=0)  # by first row, series and hour
    oldest_first = weights[::-1].copy()
    batches = np.array_split(issue_rows, len(issue_rows) // ISSUES_AT_ONCE + 1)
    return np.concatenate([windows[rows - SENSOR_MEMORY_H] @ oldest_first for rows in batches])


def _baseline(values: FloatArray) -> FloatArray:
    """The mean of the same hour over the preceding days, which also cancels a sensor's drift.

    The first axis of `values` runs over hours, and the result has the same shape.
    """
    hours, other_axes = len(values), values.shape[1:]
    empty_days = BASELINE_DAYS + 1
    days = empty_days + math.ceil(hours / 24)
    padded = np.full((24 * days, *other_axes), np.nan)
    padded[24 * empty_days :][:hours] = values
    by_day = padded.reshape(days, -1)

    def sum_of_preceding_days(table: FloatArray | BoolArray) -> FloatArray:
        running: FloatArray = np.cumsum(table, axis=0, dtype=np.float64)
        return np.asarray(running[BASELINE_DAYS:-1] - running[:-empty_days])

    total = sum_of_preceding_days(or_zero(by_day))
    count = sum_of_preceding_days(np.isfinite(by_day))
    mean = np.where(count >= LEAST_BASELINE_DAYS, total / np.maximum(count, 1), np.nan)
    return mean.reshape(-1, *other_axes)[:hours]
