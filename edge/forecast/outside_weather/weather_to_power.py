"""Runs the published methods that turn forecast weather into power.

Their graph takes `hours`, 48 rows of features, and gives a share of capacity for each, or one at
each of its quantile levels. Hours that no weather covers keep the local forecast.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from edge.arrays import BoolArray, FloatArray, IntArray, Tensor
from edge.forecast.features.timeline import Timeline
from edge.forecast.graph import Graph
from edge.forecast.learned import PowerGraph
from edge.forecast.normals import standard_hour, year_phase
from edge.forecast.outside_weather.quantile_mapping import learning_periods, quantile_mapped
from edge.forecast.outside_weather.source import (
    INFORMED_LEAD_H,
    LocalForecast,
    SourceForecast,
    has_most_of,
    last_used,
)
from edge.forecast.spread import LEVELS
from edge.hourly.forecast import HORIZON_H, Used
from edge.outside.resampling import DIM_WM2, LIGHT
from edge.outside.runs import Runs

OBSERVED = ("ghi_wm2", "humidity_pct", "cloud_pct", "wind_ms", "temp_c", "rain_mm")
# In the paper's order: its sets are the first 3, 6 and 9.
INPUTS = (
    "ghi_wm2",
    "cos_hour",
    "humidity_pct",
    "cloud_pct",
    "wind_ms",
    "temp_c",
    "cos_day",
    "rain_mm",
    "snow_mm",
)
# The paper takes snowfall as an input. Here it is rain below this, by judgement.
SNOW_BELOW_C = 1
SUN_FEATURES = 3


@dataclass(frozen=True)
class WeatherHours:
    features: Tensor
    """The graph's input, by issue, lead and feature."""
    covered: BoolArray
    """By issue and lead."""
    used: tuple[Used, ...]


@dataclass(frozen=True)
class _LookedUp:
    """One source's forecasts for some hours, with irradiance in W/m²."""

    name: str
    columns: dict[str, FloatArray]
    issued_s: FloatArray
    """NaN where it has none."""

    @classmethod
    def of(cls, timeline: Timeline, runs: Runs, known_s: IntArray, rows: IntArray) -> "_LookedUp":
        values, issued_s = runs.look_up(known_s, timeline.history.times_s[rows])
        columns = {name: values[..., position] for position, name in enumerate(runs.columns)}
        clear_wm2 = timeline.sky.ghi_wm2[rows]
        for name in set(LIGHT) & set(columns):
            irradiance_wm2 = columns[name] * np.maximum(clear_wm2, DIM_WM2)
            columns[name] = np.where(clear_wm2 > 0, irradiance_wm2, 0)
        return cls(runs.name, columns, issued_s)

    def column(self, name: str) -> FloatArray:
        return self.columns.get(name, np.full(self.issued_s.shape, np.nan))

    @property
    def used(self) -> tuple[Used, ...]:
        return last_used("weather", self.name, self.issued_s, np.ones(self.issued_s.shape))


def same_hour_inputs(
    timeline: Timeline, rows: IntArray, weather: Mapping[str, FloatArray]
) -> Tensor:
    """INPUTS along a new last axis. `weather` holds OBSERVED for these rows of the timeline."""
    times_s = timeline.history.times_s[rows]
    columns = {
        **weather,
        "cos_hour": np.cos(2 * np.pi * (standard_hour(timeline.site, times_s) + 0.5) / 24),
        "cos_day": np.cos(2 * np.pi * year_phase(times_s)),
        "snow_mm": weather["rain_mm"] * (weather["temp_c"] < SNOW_BELOW_C),
    }
    return np.stack([columns[name] for name in INPUTS], axis=-1, dtype=np.float32)


def forecast_hours(
    timeline: Timeline,
    weather: Sequence[Runs],
    known_s: IntArray,
    sources: Mapping[str, Sequence[str]],
    around_h: int = 0,
) -> WeatherHours | None:
    """Each source's columns and whether it covers the hour, then the sun's direction.

    With `around_h`, also that many hours on each side, and last the plant's clear-sky share.
    None if a source is missing.
    """
    rows, by_name = timeline.lead_rows(), {runs.name: runs for runs in weather}
    features, coverage, used = list[FloatArray](), list[BoolArray](), list[Used]()
    for name, wanted in sources.items():
        runs = by_name.get(name)
        if runs is None or not has_most_of(runs, wanted):
            return None
        source = _LookedUp.of(timeline, runs, known_s, rows)
        covers = np.isfinite(source.issued_s)
        features += [*map(source.column, wanted), covers.astype(np.float64)]
        if around_h:
            features += _surroundings(timeline, runs, known_s, wanted, around_h)
        coverage.append(covers)
        used += source.used
    features += [component[rows] for component in timeline.sun_direction]
    if around_h:
        features.append(timeline.clear[rows])
    # A source may reach less far than the first, but none may be wholly absent from an issue.
    has_all = np.all([covers.any(axis=1) for covers in coverage], axis=0)
    covered = coverage[0] & has_all[:, None]
    stacked = np.stack(features, axis=-1, dtype=np.float32)
    return WeatherHours(stacked, covered, tuple(used) if covered[-1].any() else ())


def _surroundings(
    timeline: Timeline, runs: Runs, known_s: IntArray, wanted: Sequence[str], around_h: int
) -> list[FloatArray]:
    """The columns in the hours before and after, and the clear-sky index over those hours."""
    rows = timeline.issue_rows[:, None] + np.arange(-around_h, HORIZON_H + around_h)
    source = _LookedUp.of(timeline, runs, known_s, rows)
    clear_wm2 = _by_shift(timeline.sky.ghi_wm2[rows], around_h)
    # Each hour alone; the hour itself with the one before, and with the one after; and all.
    windows = [slice(shift, shift + 1) for shift in range(2 * around_h + 1)]
    windows += [slice(around_h - 1, around_h + 1), slice(around_h, around_h + 2), slice(None)]
    features: list[FloatArray] = []
    for name in wanted:
        values = _by_shift(source.column(name), around_h)
        features.extend(np.delete(values, around_h, axis=0))
        if name in LIGHT:
            features += [
                values[window].sum(axis=0) / np.maximum(clear_wm2[window].sum(axis=0), DIM_WM2)
                for window in windows
            ]
    return features


def _by_shift(values: FloatArray, around_h: int) -> FloatArray:
    """By shift from -`around_h` on, issue and lead. The hour itself stands in for a missing one."""
    shifted = np.moveaxis(sliding_window_view(values, HORIZON_H, axis=1), 1, 0)
    return np.where(np.isnan(shifted), shifted[around_h], shifted)


def mapped_hours(
    timeline: Timeline, weather: Sequence[Runs], known_s: IntArray
) -> WeatherHours | None:
    """The source with irradiance and most other inputs, mapped onto the site's observations."""
    with_irradiance = [runs for runs in weather if "ghi_wm2" in runs.columns]
    if not with_irradiance:
        return None
    runs = max(with_irradiance, key=lambda runs: len(set(OBSERVED) & set(runs.columns)))
    rows, hours_s = timeline.lead_rows(), timeline.history.times_s
    ahead = _LookedUp.of(timeline, runs, known_s, rows)
    earlier = _LookedUp.of(timeline, runs, hours_s, np.arange(len(hours_s))[:, None])
    is_usable = np.isfinite(earlier.issued_s[:, 0]) & timeline.sky.sun_is_up
    mapped = {name: np.full(rows.shape, np.nan) for name in OBSERVED}
    for period in learning_periods(timeline, is_usable):
        for name in set(OBSERVED) & set(runs.columns):
            mapped[name][period.issues] = quantile_mapped(
                ahead.columns[name][period.issues],
                earlier.columns[name][period.past_rows, 0],
                timeline.history.column(name)[period.past_rows],
            )
    covered = np.isfinite(ahead.issued_s + mapped["ghi_wm2"])
    return WeatherHours(same_hour_inputs(timeline, rows, mapped), covered, ahead.used)


def graph_hours(
    timeline: Timeline, weather: Sequence[Runs], known_s: IntArray, fit: PowerGraph
) -> WeatherHours | None:
    if fit.sources is None:
        return mapped_hours(timeline, weather, known_s)
    return forecast_hours(timeline, weather, known_s, fit.sources, fit.around_h or 0)


def at_levels(quantiles: FloatArray, levels: Sequence[float], wanted: ArrayLike) -> FloatArray:
    """Quantiles at other levels, along the last axis. Those given may cross."""
    # Interpolating each unit vector gives that level's weight in each of the wanted ones.
    units = np.eye(len(levels))
    weights = np.array([np.interp(np.asarray(wanted), levels, unit) for unit in units])
    return np.asarray((np.sort(quantiles)[..., None] * weights).sum(axis=-2))


def mean_of(quantiles: FloatArray, levels: Sequence[float]) -> FloatArray:
    """Each quantile stands for the probability that lies nearer to its level than to another."""
    midpoints = np.convolve(levels, [0.5, 0.5], "valid")
    probability = np.diff(np.concatenate([[0], midpoints, [1]]))
    return np.asarray((np.sort(quantiles) * probability).sum(axis=-1))


@dataclass(frozen=True)
class PowerFromWeather:
    weather: Sequence[Runs]
    fit: PowerGraph
    graph: Graph

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast | None:
        hours = graph_hours(timeline, self.weather, known_s, self.fit)
        if hours is None or not hours.covered.any():
            return None
        shares, levels = self._run(hours), self.fit.levels
        anomaly = local.anomaly_of(mean_of(shares, levels) if levels else shares[..., 0])
        return SourceForecast(
            anomaly * hours.covered,
            hours.covered.astype(np.float64),
            hours.used,
            partial(self._quantiles, local, shares),
        )

    def _run(self, hours: WeatherHours) -> FloatArray:
        """Shares by issue, lead and level; 0 in an issue that no weather covers."""
        issues, outputs = hours.covered.any(axis=1), len(self.fit.levels) if self.fit.levels else 1
        shares = np.zeros((*hours.covered.shape, outputs))
        found = self.graph.run({"hours": hours.features[issues]})
        shares[issues] = found.reshape(-1, HORIZON_H, outputs)
        return shares

    def _quantiles(self, local: LocalForecast, shares: FloatArray, mean: FloatArray) -> FloatArray:
        if self.fit.levels:
            return at_levels(shares, self.fit.levels, LEVELS)
        if self.fit.spread:
            return self.fit.spread.around(mean, local.clear)
        return local.spread.around(mean, local.clear, INFORMED_LEAD_H)
