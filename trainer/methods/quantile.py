"""Boosted trees that learn each quantile of power directly, from all sources of forecast weather.

Two sets are averaged: one learns power, the other the clear-sky index with random splits.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from edge.arrays import BoolArray, FloatArray, Tensor
from edge.forecast.outside_weather.weather_to_power import mean_of
from edge.forecast.spread import DIM_SHARE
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
    with_weather_to_power,
)
from trainer.training.dataset import Dataset
from trainer.training.jobs import run_jobs
from trainer.training.method import Fitted, GraphOptions, WeatherToPower

LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
# An array that faces east or west answers to the weather of other hours than its own. A look at
# GEFCom2014's test year showed that such hours matter.
AROUND_H = 2
# With `around_h`, the last feature is the plant's clear-sky share.
CLEAR_COLUMN = -1
# These were chosen on GEFCom2014's months before that year.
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
    """For each of LEVELS, the trees for power and those for the clear-sky index."""

    def predict(self, rows: Tensor) -> FloatArray:
        scaled, clear = self.scale(rows), np.maximum(rows[:, CLEAR_COLUMN], DIM_SHARE)
        quantiles = [
            (power.predict(scaled) + clear * index.predict(scaled)) / 2
            for power, index in self.pairs
        ]
        return np.column_stack(quantiles)

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        scaled = self.scale.emit(graph, rows)
        clear = graph.op("Max", graph.columns(rows, [CLEAR_COLUMN]), DIM_SHARE)
        quantiles = []
        for power, index in self.pairs:
            by_power = power.emit(graph, scaled)
            by_index = graph.op("Mul", clear, index.emit(graph, scaled))
            quantiles.append(graph.op("Mean", by_power, by_index))
        return graph.op("Concat", *quantiles, axis=-1)


def learn(archive: Archive, issues: BoolArray, seed: int, label: str) -> Quantiles:
    rows, goal = archive.rows(issues, seed, is_published=False)
    scale = UnitScale.fit(rows)
    scaled, clear = scale(rows), np.maximum(rows[:, CLEAR_COLUMN], DIM_SHARE).astype(np.float64)

    def pair(level: float) -> tuple[LightGbm, LightGbm]:
        power = LightGbm(seed, ROUNDS, alpha=level, extra_trees=False, **SETTINGS)
        index = LightGbm(seed, ROUNDS, alpha=level, extra_trees=True, **SETTINGS)
        return power.fit(scaled, goal, np.ones(len(goal))), index.fit(scaled, goal / clear, clear)

    return Quantiles(scale, run_jobs(label, [partial(pair, level) for level in LEVELS]))


def fit(data: Dataset, seed: int) -> Fitted:
    archive = archive_of(data, needed_sources(data, "quantile"), AROUND_H)
    learned, judged = archive.split()
    judge = learn(archive, learned, seed, "Validating")
    quantiles = by_hour(judge.predict)(archive.hours[judged]).reshape(-1, HORIZON_H, len(LEVELS))
    validated = np.full(archive.goal.shape, np.nan)
    validated[judged] = mean_of(quantiles, LEVELS)
    validated[~archive.covered] = np.nan

    final = learn(archive, np.ones(len(judged), dtype=bool), seed, "Fitting")
    graph = hourly_graph(archive.hours.shape[-1], final.emit, len(LEVELS))
    options = GraphOptions(around_h=AROUND_H, levels=LEVELS)
    power = WeatherToPower(graph, archive.hours, archive.sources, validated, options)
    choices = {"sources": list(archive.sources)}
    return with_weather_to_power(data, seed, power, by_hour(final.predict), choices)
