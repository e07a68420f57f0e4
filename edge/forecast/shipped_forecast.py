"""The weather network: from the last hours, days and weeks to each of the next 48 hours.

Powers are shares of capacity. An index here is the power above the usual one, over the clear-sky
power. Inputs run over issue times, but those of `_target_hour` over issue times and leads.
"""

import numpy as np

from edge.arrays import FloatArray, IntArray, Tensor
from edge.forecast.features.averages import fading_sum_at_issues, index_average
from edge.forecast.features.target import same_hour_index
from edge.forecast.features.timeline import Timeline
from edge.forecast.features.weather_state import (
    WEATHER_SENSORS,
    irradiance_features,
    power_features,
    sensor_features,
)
from edge.forecast.normals import solstice_angle
from edge.forecast.shipped.climate import hemisphere
from edge.forecast.shipped.networks import WEATHER, Columns, ShippedModel, stacked
from edge.forecast.spread import index_scale
from edge.forecast.windows import earlier, trailing_max, trailing_sum
from edge.hourly.forecast import COLUMNS, HORIZON_H, LEAD_H

ROWS_AT_ONCE = 20_000
HIGHEST_INDEX = 2


class WeatherInputs:
    """A row for an issue and a lead: the state at issue time, then what is known of the hour."""

    def __init__(self, timeline: Timeline) -> None:
        state_names, self._state = stacked(_plant(timeline) | _sensors(timeline) | _place(timeline))
        target_names, self._target = stacked(_target_hour(timeline))
        self._state[np.isnan(self._state)] = 0
        self.names = state_names + target_names

    def rows(self, issue: IntArray, lead: IntArray) -> Tensor:
        return np.hstack([self._state[issue], self._target[issue, lead]])


def shipped_forecast(model: ShippedModel, timeline: Timeline) -> FloatArray:
    """Shares of capacity by issue, lead and the columns of a forecast."""
    inputs = WeatherInputs(timeline)
    clear, usual = timeline.ahead(timeline.clear), timeline.ahead(timeline.usual)
    index = np.zeros((*clear.shape, len(COLUMNS)))
    lit_issues, lit_leads = np.nonzero(clear > 0)
    for first in range(0, len(lit_issues), ROWS_AT_ONCE):
        batch = slice(first, first + ROWS_AT_ONCE)
        issue, lead = lit_issues[batch], lit_leads[batch]
        index[issue, lead] = model.run(WEATHER, inputs.names, inputs.rows(issue, lead))
    return np.maximum(usual[..., None] + index_scale(clear)[..., None] * index, 0)


def _plant(timeline: Timeline) -> Columns:
    excess = timeline.share - timeline.usual
    light = np.where(np.isnan(excess), 0, timeline.clear)
    features = {
        **power_features(timeline),
        **_last_hours(timeline, excess, light),
        **_last_days(timeline, excess, light),
        **_reliability(timeline, light),
        "has_charge": _is_known(timeline, "soc_pct"),
    }
    return {name: _limited(values) for name, values in features.items()}


def _last_hours(timeline: Timeline, excess: FloatArray, light: FloatArray) -> Columns:
    last = timeline.issue_rows - 1
    index = excess / index_scale(timeline.clear)
    features = {}
    for ago_h in range(3):
        features[f"index:{ago_h}h_ago"] = index[last - ago_h]
        features[f"light:{ago_h}h_ago"] = np.sqrt(light[last - ago_h])
    return features


def _last_days(timeline: Timeline, excess: FloatArray, light: FloatArray) -> Columns:
    """Their index, how much the days here differ, and how much each is like the one before."""
    last = timeline.issue_rows - 1
    day_excess = trailing_sum(np.nan_to_num(excess), 24)
    day_index = day_excess / (trailing_sum(np.nan_to_num(light), 24) + 0.05)
    features = {f"day:{ago}_ago": day_index[last - 24 * ago] for ago in range(3)}
    squared = np.minimum(day_index**2, 1)
    alike = np.clip(np.nan_to_num(day_index * earlier(day_index, 24)), -1, 1)
    features["day:variance"] = fading_sum_at_issues(timeline, squared, 15 * 24)
    features["day:likeness"] = fading_sum_at_issues(timeline, alike, 15 * 24)
    return features


def _reliability(timeline: Timeline, light: FloatArray) -> Columns:
    """How much of the recent light was curtailed, and how much was measured at all."""
    last, curtailed_light = timeline.issue_rows - 1, timeline.curtailed * light
    features = {
        f"curtailed:{half_life_h}h": index_average(timeline, curtailed_light, light, half_life_h)
        for half_life_h in (1.5, 12, 120)
    }
    for days in (1, 5, 40):
        measured_light = trailing_sum(light, 24 * days)[last]
        all_light = trailing_sum(timeline.clear, 24 * days)[last]
        features[f"seen:{days}d"] = measured_light / (all_light + 0.01)
    return features


def _sensors(timeline: Timeline) -> Columns:
    features = irradiance_features(timeline, "ghi_wm2")
    features["ghi_wm2:known"] = _is_known(timeline, "ghi_wm2")
    for sensor in WEATHER_SENSORS:
        features |= sensor_features(timeline, sensor)
        features[f"{sensor}:known"] = _is_known(timeline, sensor)
    for name in features:
        if name.startswith("wind_deg:north"):  # It becomes the component toward the pole.
            features[name] = hemisphere(timeline.site) * features[name]
    return features | _absolute_weather(timeline)


def _absolute_weather(timeline: Timeline) -> Columns:
    """Each less a typical value, since a missing one becomes 0."""
    history, last = timeline.history, timeline.issue_rows - 1
    temp_c = history.column("temp_c")
    highest_c, lowest_c = trailing_max(temp_c, 24)[last], -trailing_max(-temp_c, 24)[last]
    return {
        "temp_c:mean": (highest_c + lowest_c) / 2 - 15,
        "temp_c:range": highest_c - lowest_c - 8,
        "frost": 1 / (1 + np.exp((highest_c + lowest_c) / 4)),
        "humidity_pct": history.column("humidity_pct")[last] - 70,
        "cloud_pct": history.column("cloud_pct")[last] - 50,
    }


def _place(timeline: Timeline) -> Columns:
    """With longitude or altitude, the network learned its stations' years by heart."""
    site, last, climate = timeline.site, timeline.issue_rows - 1, timeline.estimate.climate
    season = solstice_angle(timeline.issues_s)
    return {
        "latitude": np.full(len(last), abs(site.latitude) / 45),
        "winter": hemisphere(site) * np.cos(season),
        "spring": hemisphere(site) * np.sin(season),
        "climate": climate.clear_sky_index(timeline.issues_s),
        "climate:change": climate.recent_change(timeline.issues_s),
        "sun:up": timeline.sky.up[last, -1],
        "sun:east": timeline.sky.east[last, -1],
    }


def _target_hour(timeline: Timeline) -> Columns:
    clear, usual = timeline.ahead(timeline.clear), timeline.ahead(timeline.usual)
    features = {
        "clear": clear / (clear.max(axis=1, keepdims=True) + 0.01),
        "usual": usual / index_scale(clear),
        "up": timeline.ahead(timeline.sky.up.mean(axis=-1)),
        "east": timeline.ahead(timeline.sky.east.mean(axis=-1)),
        "lead": np.broadcast_to(LEAD_H / HORIZON_H, clear.shape),
    }
    for days in (1, 3, 14):
        features[f"same_hour:{days}d"] = _limited(same_hour_index(timeline, days))
    for tau_h in (1.5, 4, 12):
        features[f"fade:{tau_h}h"] = np.broadcast_to(np.exp((1 - LEAD_H) / tau_h), clear.shape)
    return features


def _is_known(timeline: Timeline, quantity: str) -> FloatArray:
    """1 if it was measured in the hour before the issue time, else 0."""
    values = timeline.history.column(quantity)[timeline.issue_rows - 1]
    return np.isfinite(values).astype(np.float64)


def _limited(index: FloatArray) -> FloatArray:
    return np.clip(index, -HIGHEST_INDEX, HIGHEST_INDEX)
