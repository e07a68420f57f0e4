"""Weather sources that the model was trained on. Each has model output statistics (MOS).

Arrays are by issue and lead. Here leads start with 0, the hour just ended, which shows how wrong
a source is right now.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray, Tensor
from edge.clock import HOUR_S
from edge.forecast.features.timeline import Timeline
from edge.forecast.graph import Graph
from edge.forecast.learned import ArchiveFit, Learned
from edge.forecast.outside_weather.source import (
    INFORMED_LEAD_H,
    LocalForecast,
    SourceForecast,
    fading,
    freshness,
    has_most_of,
    last_used,
)
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.spread import index_scale
from edge.hourly.forecast import HORIZON_H
from edge.outside.runs import Runs

LEADS = HORIZON_H + 1
# Hours before the first lead and after the last that the features look at.
MARGIN_H = 6
STACK_TERMS = 5


@dataclass(frozen=True)
class MosInputs:
    rows: Tensor
    """Features along the last axis."""
    issued_s: FloatArray
    """When the source issued each hour's values; NaN where it has none."""
    covered: BoolArray
    """The hours of daylight that it has values for."""

    @property
    def age_h(self) -> Tensor:
        """How far each hour lies ahead of its run."""
        return self.rows[..., -1]


def mos_inputs(
    timeline: Timeline, runs: Runs, columns: Sequence[str], known_s: IntArray
) -> MosInputs:
    """Forecasts get the timing wrong, so each value comes with its means over nearby hours."""
    times_s = timeline.issues_s[:, None] + HOUR_S * np.arange(-1 - MARGIN_H, HORIZON_H + MARGIN_H)
    found, issued_s = runs.look_up(known_s, times_s)
    by_name = {name: found[..., position] for position, name in enumerate(runs.columns)}
    absent = np.full(times_s.shape, np.nan)
    values = np.stack([by_name.get(name, absent) for name in columns], axis=-1)

    leads = slice(MARGIN_H, MARGIN_H + LEADS)
    clear, usual = timeline.ahead(timeline.clear, 0), timeline.ahead(timeline.usual, 0)
    context = [
        clear,
        usual / index_scale(clear),
        timeline.ahead(timeline.sky.east.mean(axis=-1), 0),
        timeline.ahead(timeline.sky.up.mean(axis=-1), 0),
        (times_s - issued_s)[:, leads] / HOUR_S,
    ]
    parts = [values[:, leads], *_moving_means(values), np.stack(context, axis=-1)]
    rows, issued_s = np.concatenate(parts, axis=-1, dtype=np.float32), issued_s[:, leads]
    return MosInputs(rows, issued_s, np.isfinite(issued_s) & (clear > 0))


def _moving_means(values: FloatArray) -> list[FloatArray]:
    """Over half the margin and over all of it, on each side. `values` include the margins."""
    # Running sums along the hours, from 0. A window's sum is the difference of two of them.
    leading_zero = (0, 0), (1, 0), (0, 0)
    total = np.cumsum(np.pad(np.nan_to_num(values), leading_zero), axis=1)
    count = np.cumsum(np.pad(np.isfinite(values).astype(np.float64), leading_zero), axis=1)
    means = []
    for reach_h in (MARGIN_H // 2, MARGIN_H):
        after = slice(MARGIN_H + reach_h + 1, MARGIN_H + reach_h + 1 + LEADS)
        before = slice(MARGIN_H - reach_h, MARGIN_H - reach_h + LEADS)
        hours = count[:, after] - count[:, before]
        means.append((total[:, after] - total[:, before]) / np.where(hours > 0, hours, np.nan))
    return means


def is_archived(runs: Runs, learned: Learned) -> bool:
    """Whether the model knows this source, and most of the columns it learned are still there."""
    mos = learned.mos.get(runs.name)
    return mos is not None and has_most_of(runs, mos.columns)


@dataclass(frozen=True)
class ArchivedWeather:
    """All such sources as one: they were pooled and stacked with the local forecast in training."""

    weather: Sequence[Runs]
    fit: ArchiveFit
    graphs: Mapping[str, Graph]

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast:
        sources = [self._by_mos(timeline, runs, known_s) for runs in self.weather]
        weights = [self.fit.mos[runs.name].weight for runs in self.weather]
        outside = pooled([source.anomaly for source in sources], weights)
        terms = stack_terms(timeline, local.anomaly_of(local.mean), outside)
        covered = np.isfinite(outside[:, 1:])
        return SourceForecast(
            (terms * self.fit.stack).sum(axis=-1) * covered,
            covered.astype(np.float64),
            tuple(used for source in sources for used in source.used),
            partial(self._quantiles, local.clear),
        )

    def _quantiles(self, clear: FloatArray, mean: FloatArray) -> FloatArray:
        """Curtailed hours were validated against estimates, which vary less than the sun does.
        For their share of the archive, the shipped model's errors stand in."""
        validated, curtailed = self.fit.spread.around(mean, clear), self.fit.curtailed_share
        if not curtailed:
            return validated
        typical = shipped_model().spread.around(mean, clear, INFORMED_LEAD_H)
        return np.asarray((1 - curtailed) * validated + curtailed * typical)

    def _by_mos(self, timeline: Timeline, runs: Runs, known_s: IntArray) -> SourceForecast:
        """One source from lead 0, with an anomaly of NaN where it has nothing."""
        mos, graph = self.fit.mos[runs.name], self.graphs[runs.name]
        inputs = mos_inputs(timeline, runs, mos.columns, known_s)
        anomaly = np.full(inputs.covered.shape, np.nan)
        for issue in np.flatnonzero(inputs.covered.any(axis=1)):
            leads = inputs.covered[issue]
            anomaly[issue, leads] = graph.run_rows(inputs.rows[issue, leads])
        weight = fading(inputs.age_h, mos.longest_h) * inputs.covered
        used = last_used("weather", runs.name, inputs.issued_s[:, 1:], weight[:, 1:])
        return SourceForecast(anomaly * weight, weight, used)


def pooled(anomalies: Sequence[FloatArray], weights: Sequence[float]) -> FloatArray:
    """The weighted mean of the sources that cover each hour; NaN where none does."""
    sources = list(zip(anomalies, weights, strict=True))
    total = sum(weight * np.nan_to_num(anomaly) for anomaly, weight in sources)
    present = sum(weight * np.isfinite(anomaly) for anomaly, weight in sources)
    return np.asarray(total / np.where(present, present, np.nan))


def stack_terms(timeline: Timeline, local: FloatArray, weather: FloatArray) -> FloatArray:
    """Terms that, weighted by lead, give the anomaly from the local and the pooled one."""
    fresh, ahead = freshness(timeline), np.nan_to_num(weather[:, 1:])
    last_hour = np.clip(timeline.anomaly[timeline.issue_rows - 1, None], -1, 1)
    last_miss = np.nan_to_num(last_hour - weather[:, :1]) * fresh
    terms = local, local * fresh, ahead, ahead * fresh, np.broadcast_to(last_miss, local.shape)
    return np.stack(terms, axis=-1)
