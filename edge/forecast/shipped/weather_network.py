"""The weather network: from the last hours, days and weeks to each of the next 48 hours."""

import numpy as np

from edge.arrays import FloatArray, IntArray, Tensor
from edge.clock import DAY_S
from edge.forecast.features.target import same_hour_index
from edge.forecast.features.timeline import Timeline
from edge.forecast.features.weather_state import (
    WEATHER_SENSORS,
    decayed_sum,
    index_average,
    irradiance_features,
    power_features,
    sensor_features,
)
from edge.forecast.normals import solstice_angle
from edge.forecast.shipped.networks import ShippedModel, stacked
from edge.forecast.spread import index_scale
from edge.forecast.windows import earlier, trailing_max, trailing_sum
from edge.hourly.forecast import HORIZON_H

LEAD_H = np.arange(1.0, HORIZON_H + 1)
ROWS_AT_ONCE = 20_000


class WeatherInputs:
    """A row for an issue and a lead: the state at issue time, then what is known of the hour."""

    def __init__(self, timeline: Timeline) -> None:
        state_names, self._state = stacked(_plant(timeline) | _sensors(timeline) | _place(timeline))
        target_names, self._target = stacked(_target(timeline))
        self._state[np.isnan(self._state)] = 0
        self.names = state_names + target_names

    def rows(self, issue: IntArray, lead: IntArray) -> Tensor:
        return np.hstack([self._state[issue], self._target[issue, lead]])


def shipped_forecast(model: ShippedModel, timeline: Timeline) -> FloatArray:
    """Shares of capacity by issue, lead and the columns of a forecast."""
    inputs, clear, usual = (
        WeatherInputs(timeline),
        timeline.ahead(timeline.clear),
        timeline.ahead(timeline.usual),
    )
    departure = np.zeros((*clear.shape, 4))
    issue, lead = np.nonzero(clear > 0)
    for first in range(0, len(issue), ROWS_AT_ONCE):
        cells = issue[first : first + ROWS_AT_ONCE], lead[first : first + ROWS_AT_ONCE]
        departure[cells] = model.run("weather", inputs.names, inputs.rows(*cells))
    return np.maximum(usual[..., None] + index_scale(clear)[..., None] * departure, 0)


def _plant(timeline: Timeline) -> dict[str, FloatArray]:
    last, excess = timeline.issue_rows - 1, timeline.share - timeline.usual
    light = np.where(np.isnan(excess), 0, timeline.clear)
    features = dict(power_features(timeline))
    index = excess / index_scale(timeline.clear)
    for ago_h in range(3):
        features[f"index:{ago_h}h_ago"] = index[last - ago_h]
        features[f"light:{ago_h}h_ago"] = np.sqrt(light[last - ago_h])
    day_excess, day_light = (trailing_sum(np.nan_to_num(each), 24) for each in (excess, light))
    day_index = day_excess / (day_light + 0.05)
    for ago_days in range(3):
        features[f"day:{ago_days}_ago"] = day_index[last - 24 * ago_days]
    # How much this place's days differ, and how much each resembles the one before.
    features["day:variance"] = decayed_sum(timeline, np.minimum(day_index**2, 1), 360)
    alike = np.nan_to_num(day_index * earlier(day_index, 24))
    features["day:likeness"] = decayed_sum(timeline, np.clip(alike, -1, 1), 360)
    for half_life_h in (1.5, 12, 120):
        held = timeline.curtailed * light
        features[f"curtailed:{half_life_h}h"] = index_average(timeline, held, light, half_life_h)
    for days in (1, 5, 40):
        seen, passed = (trailing_sum(each, 24 * days)[last] for each in (light, timeline.clear))
        features[f"seen:{days}d"] = seen / (passed + 0.01)
    features["has_charge"] = np.isfinite(timeline.history.column("soc_pct")[last]) * 1.0
    return {name: np.clip(values, -2, 2) for name, values in features.items()}


def _sensors(timeline: Timeline) -> dict[str, FloatArray]:
    history, last = timeline.history, timeline.issue_rows - 1
    features = dict(irradiance_features(timeline, "ghi_wm2"))
    features["ghi_wm2:known"] = np.isfinite(history.column("ghi_wm2")[last]) * 1.0
    for sensor in WEATHER_SENSORS:
        features |= sensor_features(timeline, sensor)
        features[f"{sensor}:known"] = np.isfinite(history.column(sensor)[last]) * 1.0
    for name in features:
        if name.startswith("wind_deg:north") and timeline.site.latitude < 0:
            features[name] = -features[name]  # toward the pole
    temp_c = history.column("temp_c")
    highest_c, lowest_c = trailing_max(temp_c, 24)[last], -trailing_max(-temp_c, 24)[last]
    return features | {
        "temp_c:mean": (highest_c + lowest_c) / 2 - 15,
        "temp_c:range": highest_c - lowest_c - 8,
        "frost": 1 / (1 + np.exp((highest_c + lowest_c) / 4)),
        "humidity_pct": history.column("humidity_pct")[last] - 70,
        "cloud_pct": history.column("cloud_pct")[last] - 50,
    }


def _place(timeline: Timeline) -> dict[str, FloatArray]:
    """With longitude or altitude, the network learned its stations' years by heart."""
    site, last, climate = timeline.site, timeline.issue_rows - 1, timeline.estimate.climate
    constant, hemisphere = np.ones(len(last)), 1 if site.latitude >= 0 else -1
    turn = solstice_angle(timeline.issues_s)
    now, before = (climate.clear_sky_index(timeline.issues_s - ago * DAY_S) for ago in (0, 25))
    return {
        "latitude": constant * abs(site.latitude) / 45,
        "winter": hemisphere * np.cos(turn),
        "spring": hemisphere * np.sin(turn),
        "climate": now,
        "climate:change": now - before,
        "sun:up": timeline.sky.up[last, -1],
        "sun:east": timeline.sky.east[last, -1],
    }


def _target(timeline: Timeline) -> dict[str, FloatArray]:
    clear, usual = timeline.ahead(timeline.clear), timeline.ahead(timeline.usual)
    scale = index_scale(clear)
    features = {
        "clear": clear / (clear.max(axis=1, keepdims=True) + 0.01),
        "usual": usual / scale,
        "up": timeline.ahead(timeline.sky.up.mean(axis=-1)),
        "east": timeline.ahead(timeline.sky.east.mean(axis=-1)),
        "lead": np.broadcast_to(LEAD_H / HORIZON_H, clear.shape),
    }
    for days in (1, 3, 14):
        features[f"same_hour:{days}d"] = np.clip(same_hour_index(timeline, days), -2, 2)
    for tau_h in (1.5, 4, 12):
        features[f"fade:{tau_h}h"] = np.broadcast_to(np.exp((1 - LEAD_H) / tau_h), clear.shape)
    return features
