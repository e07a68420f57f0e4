"""Weather sources that the model was trained on. Each has a small graph of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.forecast.features.groups import Tensor
from edge.forecast.features.timeline import MARGIN_H, Timeline
from edge.forecast.graph import Graph
from edge.forecast.outside_weather.source import (
    INFORMED_LEAD_H,
    LocalForecast,
    SourceForecast,
    freshness,
    last_used,
)
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.spread import Spread, index_scale
from edge.hourly.forecast import HORIZON_H, Used
from edge.outside.runs import Runs

# Beyond the leads that it was trained on, a run's worth fades with this time constant.
FADING_H = 96.0
LEADS = HORIZON_H + 1
"""Lead 0, the hour just ended, shows how wrong the source is right now."""


def weather_rows(
    timeline: Timeline, runs: Runs, columns: Sequence[str], known_s: IntArray
) -> tuple[Tensor, FloatArray]:
    """Features by issue and lead from 0, and when each was issued. Forecasts get the timing
    wrong, so each value comes with its means over the hours around it."""
    steps = np.arange(-1 - MARGIN_H, HORIZON_H + MARGIN_H)
    times_s = timeline.issues_s[:, None] + HOUR_S * steps
    values, issued_s = runs.look_up(known_s, times_s)
    absent = np.full(times_s.shape, np.nan)
    values = np.stack(
        [values[..., runs.columns.index(c)] if c in runs.columns else absent for c in columns], -1
    )
    middle = slice(MARGIN_H, MARGIN_H + LEADS)
    total, count = (
        np.cumsum(np.pad(each, ((0, 0), (1, 0), (0, 0))), axis=1)
        for each in (np.nan_to_num(values), np.isfinite(values).astype(np.float64))
    )
    parts = [values[:, middle]]
    for reach in (MARGIN_H // 2, MARGIN_H):
        after = slice(MARGIN_H + reach + 1, MARGIN_H + reach + 1 + LEADS)
        before = slice(MARGIN_H - reach, MARGIN_H - reach + LEADS)
        hours = count[:, after] - count[:, before]
        parts.append((total[:, after] - total[:, before]) / np.where(hours > 0, hours, np.nan))
    clear, usual = timeline.ahead(timeline.clear, 0), timeline.ahead(timeline.usual, 0)
    sun = (timeline.ahead(each.mean(axis=-1), 0) for each in (timeline.sky.east, timeline.sky.up))
    age_h = (times_s - issued_s)[:, middle] / HOUR_S
    parts.append(np.stack([clear, usual / index_scale(clear), *sun, age_h], axis=-1))
    return np.concatenate(parts, axis=-1, dtype=np.float32), issued_s[:, middle]


def is_archived(runs: Runs, fitted: Mapping[str, Any]) -> bool:
    """Whether the model knows this source, and most of the columns it learned are still there."""
    learned = fitted.get("heads", {}).get(runs.name, {}).get("columns", ())
    return 2 * len({*learned} & {*runs.columns}) > len(learned)


@dataclass(frozen=True)
class ArchivedWeather:
    """All such sources as one: they were pooled and stacked with the local forecast in training."""

    weather: Sequence[Runs]
    fitted: Mapping[str, Any]
    graphs: Mapping[str, Graph]

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast:
        each = [self._anomaly(timeline, runs, known_s) for runs in self.weather]
        weights = [self.fitted["heads"][runs.name]["weight"] for runs in self.weather]
        outside = pooled([anomaly for anomaly, _ in each], weights)
        terms = stack_terms(timeline, local.anomaly_of(local.mean), outside)
        covered = np.isfinite(outside[:, 1:])
        return SourceForecast(
            (terms * self.fitted["stack"]).sum(axis=-1) * covered,
            covered.astype(np.float64),
            tuple(one for _, used in each for one in used),
            partial(self._quantiles, local.clear),
        )

    def _quantiles(self, clear: FloatArray, mean: FloatArray) -> FloatArray:
        """Throttled hours were validated against estimates, which vary less than the sun does.
        For their share of the archive, the shipped model's errors stand in."""
        validated = Spread.from_lists(self.fitted["spread"]).around(mean, clear)
        throttled = self.fitted.get("throttled_share", 0)
        if not throttled:
            return validated
        typical = shipped_model().spread.around(mean, clear, INFORMED_LEAD_H)
        return np.asarray((1 - throttled) * validated + throttled * typical)

    def _anomaly(
        self, timeline: Timeline, runs: Runs, known_s: IntArray
    ) -> tuple[FloatArray, tuple[Used, ...]]:
        """By lead from 0; NaN where unknown."""
        entry, graph = self.fitted["heads"][runs.name], self.graphs[runs.name]
        rows, issued_s = weather_rows(timeline, runs, entry["columns"], known_s)
        said = np.isfinite(issued_s) & (timeline.ahead(timeline.clear, 0) > 0)
        anomaly = np.full(said.shape, np.nan)
        for issue in np.flatnonzero(said.any(axis=1)):
            anomaly[issue, said[issue]] = graph.run_rows(rows[issue, said[issue]])
        overdue_h = np.maximum(np.nan_to_num(rows[..., -1]) - entry["longest_h"], 0)
        weight = np.exp(-overdue_h / FADING_H) * said
        return anomaly * weight, last_used("weather", runs.name, issued_s[:, 1:], weight[:, 1:])


def pooled(anomalies: Sequence[FloatArray], weights: Sequence[float]) -> FloatArray:
    """The weighted mean of the sources that have something to say."""
    total = sum(
        weight * np.nan_to_num(each) for each, weight in zip(anomalies, weights, strict=True)
    )
    present = sum(
        weight * np.isfinite(each) for each, weight in zip(anomalies, weights, strict=True)
    )
    return np.asarray(total / np.where(present, present, np.nan))


def stack_terms(timeline: Timeline, local: FloatArray, weather: FloatArray) -> FloatArray:
    """Terms that, weighted by lead, give the anomaly from the local and the pooled one."""
    fresh, ahead = freshness(timeline), np.nan_to_num(weather[:, 1:])
    last = timeline.issue_rows - 1
    seen = (timeline.share - timeline.usual)[last, None] / index_scale(timeline.clear[last, None])
    was_missed = np.nan_to_num(np.clip(seen, -1, 1) - weather[:, :1]) * fresh
    terms = local, local * fresh, ahead, ahead * fresh, np.broadcast_to(was_missed, local.shape)
    return np.stack(terms, axis=-1)
