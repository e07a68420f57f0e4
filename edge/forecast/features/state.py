"""The weather's state at issue time: moving averages and slopes of whatever the site measures.

Each feature is a departure from normal, so 0 stands both for "as usual" and for "not known".
"""

from collections.abc import Iterator

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.features.frame import Frame
from edge.forecast.plant import DEAD_RATIO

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
LONGEST_AVERAGE_H = 45 * 24
# Light worth this share of a bright hour counts as much as the assumption "as usual".
PRIOR_LIGHT = 0.02


def state_features(frame: Frame) -> dict[str, FloatArray]:
    """Feature name to one value for each issue."""
    features = dict(power_features(frame))
    for sensor in frame.sensors:
        if sensor in IRRADIANCE_SENSORS:
            features.update(irradiance_features(frame, sensor))
        else:
            features.update(sensor_features(frame, sensor))
    alive = [np.isfinite(values) for name, values in features.items() if name.endswith(":8h")]
    features["sensors:alive"] = np.mean(alive, axis=0) if alive else np.ones(len(frame.issue_rows))
    return {name: np.nan_to_num(values) for name, values in features.items()}


def power_features(frame: Frame) -> Iterator[tuple[str, FloatArray]]:
    excess = frame.share - frame.usual
    # A plant that is off or under snow says nothing of the weather in the days to come.
    is_dead = np.where(
        frame.promised > 0.15,
        frame.share < DEAD_RATIO * frame.promised,
        (frame.clear > 0.3) & (frame.share < 0.002),
    )
    for half_life_h in POWER_HALF_LIVES_H:
        telling = np.where(is_dead, np.nan, excess) if half_life_h > 24 else excess
        yield f"power_kw:{half_life_h}h", index_average(frame, telling, frame.clear, half_life_h)
    light = np.where(np.isnan(excess), 0, frame.clear)
    yield "power_kw:fresh", np.sqrt(decayed_sum(frame, light, 0.5))
    steps = np.abs(np.diff(excess, prepend=np.nan))
    yield "power_kw:unrest", index_average(frame, steps, frame.clear, 3)


def irradiance_features(frame: Frame, sensor: str) -> Iterator[tuple[str, FloatArray]]:
    clear = frame.sky.ghi_wm2 / 1000
    measured = np.clip(frame.history.column(sensor) / 1000, 0, 1.5)
    usual_index = baseline(measured) / np.maximum(baseline(clear + 0 * measured), 0.01)
    excess = np.where(clear > 0, measured - usual_index * clear, 0)
    # Without its sensor, power stands in: the learners have split their weight between the two.
    by_power = (frame.share - frame.usual) / np.maximum(frame.clear, 0.02) * clear
    excess = np.where(np.isnan(excess), by_power, excess)
    for half_life_h in IRRADIANCE_HALF_LIVES_H:
        yield f"{sensor}:{half_life_h}h", index_average(frame, excess, clear, half_life_h)


def sensor_features(frame: Frame, sensor: str) -> dict[str, FloatArray]:
    return {
        feature: values
        for name, series in sensor_series(frame, sensor)
        for feature, values in weather_features(frame, name, series)
    }


def sensor_series(frame: Frame, sensor: str) -> Iterator[tuple[str, FloatArray]]:
    """A sensor's values in a form that can be averaged."""
    values = frame.history.column(sensor)
    if sensor == "wind_deg":
        speed_ms = frame.history.column("wind_ms") if "wind_ms" in frame.sensors else 1.0
        yield "wind_deg:east", speed_ms * np.sin(np.radians(values))
        yield "wind_deg:north", speed_ms * np.cos(np.radians(values))
    elif sensor == "rain_mm":
        yield sensor, np.log1p(np.maximum(values, 0))
    else:
        yield sensor, values


def weather_features(
    frame: Frame, name: str, values: FloatArray
) -> Iterator[tuple[str, FloatArray]]:
    anomaly = values - baseline(values)
    known = np.isfinite(anomaly).astype(np.float64)

    def average(half_life_h: float, ago_h: int = 0) -> FloatArray:
        total = decayed_sum(frame, np.nan_to_num(anomaly), half_life_h, ago_h)
        weight = decayed_sum(frame, known, half_life_h, ago_h)
        return np.where(weight > 0.05, total / np.maximum(weight, 0.05), np.nan)

    now = average(0.7)
    yield f"{name}:now", now
    yield f"{name}:8h", average(8)
    yield f"{name}:slope", now - average(0.7, ago_h=4)
    yield f"{name}:change", average(2) - average(2, ago_h=24)


def baseline(values: FloatArray) -> FloatArray:
    """The mean of the same hour over the preceding days, which also cancels a sensor's drift."""
    days = np.pad(values, (0, -len(values) % 24), constant_values=np.nan).reshape(-1, 24)

    def preceding(per_day: FloatArray) -> FloatArray:
        running = np.cumsum(np.pad(per_day, ((BASELINE_DAYS + 1, 0), (0, 0))), axis=0)
        return np.asarray(running[BASELINE_DAYS:-1] - running[: -BASELINE_DAYS - 1])

    total, count = preceding(np.nan_to_num(days)), preceding(np.isfinite(days).astype(np.float64))
    return np.where(count >= 3, total / np.maximum(count, 1), np.nan).ravel()[: len(values)]


def index_average(
    frame: Frame, excess: FloatArray, clear: FloatArray, half_life_h: float
) -> FloatArray:
    """Recent excess as a clear-sky index. Bright hours count most, and it fades in the dark."""
    light = np.where(np.isnan(excess), 0, clear)
    total = decayed_sum(frame, np.where(light > 0, excess, 0), half_life_h)
    return total / (decayed_sum(frame, light, half_life_h) + PRIOR_LIGHT)


def decayed_sum(frame: Frame, values: FloatArray, half_life_h: float, ago_h: int = 0) -> FloatArray:
    """For each issue, earlier values under weights that halve with age and add up to 1."""
    hours = min(int(8 * half_life_h) + 1, LONGEST_AVERAGE_H)
    weights = 0.5 ** (np.arange(hours) / half_life_h)
    first, last = frame.issue_rows.min() - ago_h, frame.issue_rows.max() - ago_h
    sums = np.convolve(values[first - hours : last], weights / weights.sum(), mode="valid")
    return np.asarray(sums[frame.issue_rows - ago_h - first])
