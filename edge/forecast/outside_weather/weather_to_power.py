"""Methods that turn forecast weather into power. Their graph is the driver.

It takes `hours`, 48 rows of features, and gives a share for each, or one at each of its `levels`.
Hours that no weather covers keep the local forecast.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S
from edge.forecast.features.groups import Tensor
from edge.forecast.features.timeline import Timeline
from edge.forecast.graph import Graph
from edge.forecast.normals import standard_hour, year_phase
from edge.forecast.outside_weather.source import (
    INFORMED_LEAD_H,
    LocalForecast,
    SourceForecast,
    last_used,
)
from edge.forecast.outside_weather.unarchived import RELEARN_DAYS, WINDOW_H, quantile_mapped
from edge.forecast.spread import LEVELS, Spread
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
SUN_FEATURES = 3

Hours = tuple[Tensor, BoolArray, tuple[Used, ...]]
"""The graph's input, the leads that it covers, and what went into it."""


def same_hour_inputs(
    timeline: Timeline, rows: IntArray, weather: Mapping[str, FloatArray]
) -> Tensor:
    """INPUTS along a new last axis. `weather` holds OBSERVED for these rows of the timeline."""
    times_s = timeline.history.times_s[rows]
    columns = {
        **weather,
        "cos_hour": np.cos(2 * np.pi * (standard_hour(timeline.site, times_s) + 0.5) / 24),
        "cos_day": np.cos(2 * np.pi * year_phase(times_s)),
        "snow_mm": weather["rain_mm"] * (weather["temp_c"] < 1),
    }
    return np.stack([columns[name] for name in INPUTS], axis=-1, dtype=np.float32)


def _looked_up(
    timeline: Timeline, runs: Runs, known_s: IntArray, rows: IntArray
) -> tuple[dict[str, FloatArray], FloatArray]:
    values, issued_s = runs.look_up(known_s, timeline.history.times_s[rows])
    columns = dict(zip(runs.columns, np.moveaxis(values, -1, 0), strict=True))
    clear_wm2 = timeline.sky.ghi_wm2[rows]
    for name in set(LIGHT) & set(columns):
        columns[name] = np.where(clear_wm2 > 0, columns[name] * np.maximum(clear_wm2, DIM_WM2), 0)
    return columns, issued_s


def _used(name: str, issued_s: FloatArray) -> tuple[Used, ...]:
    return last_used("weather", name, issued_s, np.ones(issued_s.shape))


def _surroundings(
    timeline: Timeline, runs: Runs, known_s: IntArray, wanted: Sequence[str], around_h: int
) -> list[FloatArray]:
    """The columns in the hours before and after, and how clear the sky is over those hours."""
    rows = timeline.issue_rows[:, None] + np.arange(-around_h, HORIZON_H + around_h)
    columns = _looked_up(timeline, runs, known_s, rows)[0]

    def shifted(values: FloatArray) -> FloatArray:
        windows = np.moveaxis(sliding_window_view(values, HORIZON_H, axis=1), 1, 0)
        return np.where(np.isnan(windows), windows[around_h], windows)

    parts: list[FloatArray] = []
    for name in wanted:
        values = shifted(columns.get(name, np.full(rows.shape, np.nan)))
        parts.extend(np.delete(values, around_h, axis=0))
        if name in LIGHT:
            clear_wm2 = shifted(timeline.sky.ghi_wm2[rows])
            spans = [slice(at, at + 1) for at in range(len(values))]
            spans += [slice(around_h - 1, around_h + 1), slice(around_h, around_h + 2), slice(None)]
            parts += [
                values[s].sum(axis=0) / np.maximum(clear_wm2[s].sum(axis=0), DIM_WM2) for s in spans
            ]
    return parts


def forecast_hours(
    timeline: Timeline,
    weather: Sequence[Runs],
    known_s: IntArray,
    sources: Mapping[str, Sequence[str]],
    around_h: int = 0,
) -> Hours | None:
    """Each source's columns and whether it speaks of the hour, then the sun's direction.

    With `around_h`, also that many hours on each side, and last the plant's clear-sky share.
    """
    rows, by_name = (
        timeline.issue_rows[:, None] + np.arange(HORIZON_H),
        {runs.name: runs for runs in weather},
    )
    parts, speaks, used = [], [], list[Used]()
    for name, wanted in sources.items():
        if name not in by_name or 2 * len({*wanted} & {*by_name[name].columns}) <= len(wanted):
            return None
        columns, issued_s = _looked_up(timeline, by_name[name], known_s, rows)
        speaks.append(np.isfinite(issued_s))
        used += _used(name, issued_s)
        parts += [*(columns.get(column, rows * np.nan) for column in wanted), speaks[-1] * 1.0]
        parts += (
            _surroundings(timeline, by_name[name], known_s, wanted, around_h) if around_h else []
        )
    parts += [
        each.mean(axis=-1)[rows]
        for each in (timeline.sky.up, timeline.sky.east, timeline.sky.north)
    ]
    parts += [timeline.clear[rows]] * bool(around_h)
    # A source may reach less far than another, but none may be wholly silent.
    covered = speaks[0] & np.all([each.any(axis=1) for each in speaks], axis=0)[:, None]
    hours = np.stack(parts, axis=-1, dtype=np.float32)
    return hours, covered, tuple(used) if covered[-1].any() else ()


def mapped_hours(timeline: Timeline, weather: Sequence[Runs], known_s: IntArray) -> Hours | None:
    """The source with irradiance and most other inputs, mapped onto the site's observations."""
    able = [runs for runs in weather if "ghi_wm2" in runs.columns]
    if not able:
        return None
    runs = max(able, key=lambda each: len({*OBSERVED} & {*each.columns}))
    rows, hours_s = timeline.issue_rows[:, None] + np.arange(HORIZON_H), timeline.history.times_s
    ahead, issued_s = _looked_up(timeline, runs, known_s, rows)
    earlier, earlier_s = _looked_up(timeline, runs, hours_s, np.arange(len(hours_s))[:, None])
    is_lesson = np.isfinite(earlier_s[:, 0]) & timeline.sky.sun_is_up
    mapped = {name: np.full(rows.shape, np.nan) for name in OBSERVED}
    epoch_s = timeline.issues_s - timeline.issues_s % (RELEARN_DAYS * DAY_S)
    for start_s in np.unique(epoch_s):
        end, issues = int(np.searchsorted(hours_s, start_s - 3599)), epoch_s == start_s
        past = end - WINDOW_H + np.flatnonzero(is_lesson[end - WINDOW_H : end])
        for name in set(OBSERVED) & set(ahead):
            observed = timeline.history.column(name)[past]
            mapped[name][issues] = quantile_mapped(
                ahead[name][issues], earlier[name][past, 0], observed
            )
    covered = np.isfinite(issued_s + mapped["ghi_wm2"])
    return same_hour_inputs(timeline, rows, mapped), covered, _used(runs.name, issued_s)


def driver_hours(
    timeline: Timeline, weather: Sequence[Runs], known_s: IntArray, entry: Mapping[str, Any]
) -> Hours | None:
    if "sources" in entry:
        return forecast_hours(
            timeline, weather, known_s, entry["sources"], entry.get("around_h", 0)
        )
    return mapped_hours(timeline, weather, known_s)


def at_levels(quantiles: FloatArray, levels: Sequence[float], wanted: ArrayLike) -> FloatArray:
    """Quantiles at other levels, along the last axis. Those given may cross."""
    weights = np.array(
        [np.interp(np.asarray(wanted), levels, each) for each in np.eye(len(levels))]
    )
    return np.asarray((np.sort(quantiles)[..., None] * weights).sum(axis=-2))


def mean_of(quantiles: FloatArray, levels: Sequence[float]) -> FloatArray:
    edges = np.concatenate([[0], np.convolve(levels, [0.5, 0.5], "valid"), [1]])
    return np.asarray((np.sort(quantiles) * np.diff(edges)).sum(axis=-1))


@dataclass(frozen=True)
class DriverWeather:
    weather: Sequence[Runs]
    entry: Mapping[str, Any]
    graph: Graph

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast | None:
        found = driver_hours(timeline, self.weather, known_s, self.entry)
        if found is None or not found[1].any():
            return None
        hours, covered, used = found
        issues, levels = covered.any(axis=1), self.entry.get("levels")
        said = np.zeros((*covered.shape, len(levels) if levels else 1))
        said[issues] = self.graph.run({"hours": hours[issues]}).reshape(-1, *said.shape[1:])

        def quantiles_around(mean: FloatArray) -> FloatArray:
            if levels:
                return at_levels(said, levels, LEVELS)
            if "spread" in self.entry:
                return Spread.from_lists(self.entry["spread"]).around(mean, local.clear)
            return local.spread.around(mean, local.clear, INFORMED_LEAD_H)

        anomaly = local.anomaly_of(mean_of(said, levels) if levels else said[..., 0])
        return SourceForecast(anomaly * covered, covered.astype(np.float64), used, quantiles_around)
