"""The 34 inputs of the published island recipe."""

from datetime import datetime
from itertools import combinations

import numpy as np

from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.forecast.features.timeline import Timeline

# As published.
WINDOWS_H = (6, 12, 18, 24)


def island_features(timeline: Timeline, window_h: int) -> dict[str, FloatArray]:
    """Feature name to one value for each issue; NaN where a sensor gave nothing."""
    last_hours = [
        datetime.fromtimestamp(time_s - HOUR_S, timeline.site.zone)
        for time_s in timeline.history.times_s[timeline.issue_rows].tolist()
    ]
    features = {
        part: np.array([getattr(moment, part) for moment in last_hours], dtype=np.float64)
        for part in ("month", "day", "hour")
    }
    windows = {
        "temp": timeline.past(_first_trained_with(timeline, "temp_c", "module_temp_c"), window_h),
        "humidity": timeline.past(_first_trained_with(timeline, "humidity_pct"), window_h),
        "irradiance": timeline.past(
            _first_trained_with(timeline, "ghi_wm2", "poa_wm2", "power_kw"), window_h
        ),
    }
    features["rain"] = timeline.past(_first_trained_with(timeline, "rain_mm"), 1)[:, 0]
    for name, window in windows.items():
        highest, lowest = np.fmax.reduce(window, axis=1), np.fmin.reduce(window, axis=1)
        features |= {
            name: window[:, -1],
            f"{name}:mean": known_mean(window),
            f"{name}:max": highest,
            f"{name}:min": lowest,
            f"{name}:range": highest - lowest,
            f"{name}:slope": slope_per_h(window),
            f"{name}:early_slope": slope_per_h(window[:, : window_h // 2]),
            f"{name}:late_slope": slope_per_h(window[:, window_h // 2 :]),
        }
    for statistic in ("range", "mean"):
        for one, other in combinations(windows, 2):
            difference = features[f"{one}:{statistic}"] - features[f"{other}:{statistic}"]
            features[f"{one}-{other}:{statistic}"] = difference
    return features


def _first_trained_with(timeline: Timeline, *choices: str) -> FloatArray:
    """The first of these quantities that the model was trained with."""
    for quantity in choices:
        if quantity == "power_kw" or quantity in timeline.sensors:
            return timeline.history.column(quantity)
    return np.full(timeline.history.hours, np.nan)


def known_mean(window: FloatArray) -> FloatArray:
    """Leaving out missing hours is also what shortens the window at the start of the data."""
    count = np.isfinite(window).sum(axis=1)
    return np.where(count > 0, np.nansum(window, axis=1) / np.maximum(count, 1), np.nan)


def slope_per_h(window: FloatArray) -> FloatArray:
    """The least-squares slope of each row; NaN with fewer than two values."""
    hour = np.where(np.isnan(window), np.nan, np.arange(window.shape[1]))
    hour -= known_mean(hour)[:, None]
    spread = np.nansum(hour**2, axis=1)
    return np.asarray(np.nansum(hour * window, axis=1) / np.where(spread > 0, spread, np.nan))
