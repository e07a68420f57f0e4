"""Boosted trees that learn each quantile of power directly, from all sources of forecast weather.

Two sets are averaged: one learns power, the other the clear-sky index with random splits.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.forecast.features.groups import Tensor
from edge.forecast.features.target import DIM_SHARE
from edge.forecast.outside_weather.weather_to_power import mean_of
from edge.hourly.forecast import HORIZON_H
from trainer.graphs.builder import GraphBuilder
from trainer.learners.boosters import LightGbm
from trainer.learners.scaling import UnitScale
from trainer.recipes.archive import (
    Archive,
    archive_of,
    by_hour,
    hourly_graph,
    needed_sources,
    with_driver,
)
from trainer.training.dataset import Dataset
from trainer.training.jobs import run_jobs
from trainer.training.method import Driver, Fitted

LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
# An array that faces east or west answers to the weather of other hours than its own.
AROUND_H = 2
ROUNDS = 250
SETTINGS = {
    "objective": "quantile",
    "learning_rate": 0.05,
    "num_leaves": 15,
    "min_data_in_leaf": 25,
    "feature_fraction": 0.25,
    "max_bin": 63,
}


@dataclass(frozen=True)
class Quantiles:
    scale: UnitScale
    pairs: list[tuple[LightGbm, LightGbm]]

    def predict(self, rows: Tensor) -> FloatArray:
        scaled, clear = self.scale(rows), np.maximum(rows[:, -1], DIM_SHARE)
        return np.column_stack(
            [(a.predict(scaled) + clear * b.predict(scaled)) / 2 for a, b in self.pairs]
        )

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        scaled, clear = (
            self.scale.emit(graph, rows),
            graph.op("Max", graph.columns(rows, [-1]), DIM_SHARE),
        )
        levels = (
            graph.op("Mean", a.emit(graph, scaled), graph.op("Mul", clear, b.emit(graph, scaled)))
            for a, b in self.pairs
        )
        return graph.op("Concat", *levels, axis=-1)


def learn(archive: Archive, issues: BoolArray, seed: int, label: str) -> Quantiles:
    rows, goal = archive.rows(issues, seed, is_published=False)
    scale, clear = UnitScale.fit(rows), np.maximum(rows[:, -1], DIM_SHARE).astype(np.float64)
    scaled = scale(rows)

    def pair(level: float) -> tuple[LightGbm, LightGbm]:
        power, index = (
            LightGbm(seed, ROUNDS, alpha=level, extra_trees=e, **SETTINGS) for e in (False, True)
        )
        return power.fit(scaled, goal, np.ones(len(goal))), index.fit(scaled, goal / clear, clear)

    return Quantiles(scale, run_jobs(label, [partial(pair, level) for level in LEVELS]))


def fit(data: Dataset, seed: int) -> Fitted:
    archive = archive_of(data, needed_sources(data, "quantile"), AROUND_H)
    learned, judged = archive.split()
    said = by_hour(learn(archive, learned, seed, "Validating").predict)(archive.hours[judged])
    validated = np.full(archive.goal.shape, np.nan)
    validated[judged] = mean_of(said.reshape(len(said), HORIZON_H, -1), LEVELS)
    validated[~archive.covered] = np.nan
    final = learn(archive, np.ones(len(judged), dtype=bool), seed, "Fitting")
    graph = hourly_graph(archive.hours.shape[-1], final.emit, len(LEVELS))
    driver = Driver(
        graph, archive.hours, archive.sources, validated, {"around_h": AROUND_H, "levels": LEVELS}
    )
    return with_driver(
        data, seed, driver, by_hour(final.predict), {"sources": list(archive.sources)}
    )
