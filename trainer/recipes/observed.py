"""Learns power from the same hour's observed weather, to be driven by corrected forecasts."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import optuna

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.forecast.features.groups import Tensor
from edge.forecast.outside_weather.weather_to_power import (
    INPUTS,
    OBSERVED,
    mapped_hours,
    same_hour_inputs,
)
from edge.hourly.forecast import HORIZON_H
from trainer.graphs.builder import GraphBuilder
from trainer.learners.base import Learner
from trainer.learners.boosters import XgBoost
from trainer.learners.scaling import UnitScale
from trainer.recipes.archive import by_hour, fit_grid, hourly_graph, ranked_sources, with_driver
from trainer.training.dataset import Dataset
from trainer.training.estimation import measured_rows
from trainer.training.folds import blocked_folds
from trainer.training.jobs import run_jobs
from trainer.training.method import Driver, Fitted

SETS = 3, 6, 9
PRODUCING_SHARE, COUNTED_SHARE = 0.01, 0.1
TRIALS = 12


@dataclass(frozen=True)
class Recipe:
    name: str
    make: Callable[..., Learner]
    """Takes the seed, and settings by name."""
    space: Mapping[str, tuple[float, float]]
    """For Optuna: each setting's range, searched on a log scale."""
    grid: list[dict[str, Any]]
    """For a site that has forecasts but no observations."""


@dataclass(frozen=True)
class Gated:
    """A regressor for the hours that a classifier expects to produce."""

    columns: list[int]
    scale: UnitScale
    gate: Learner
    regressor: Learner
    settings: dict[str, Any]

    def predict(self, rows: Tensor) -> FloatArray:
        rows = self.scale(rows[:, self.columns])
        return np.asarray(self.regressor.predict(rows) * (self.gate.predict(rows) > 0))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        rows = self.scale.emit(graph, graph.columns(rows, self.columns))
        is_open = graph.op("Greater", self.gate.emit(graph, rows), 0.0)
        return graph.op("Where", is_open, self.regressor.emit(graph, rows), 0.0)


class Observations:
    def __init__(self, data: Dataset, recipe: Recipe, seed: int) -> None:
        timeline, self._recipe, self._seed = data.timeline, recipe, seed
        self.usable = measured_rows(data, recipe.name)
        weather = {name: timeline.history.column(name) for name in OBSERVED}
        self.rows = same_hour_inputs(timeline, np.arange(timeline.history.hours), weather)
        self._goal = timeline.share * timeline.derate
        folds = blocked_folds(timeline.history.times_s[self.usable])
        self.learned, self.judged = (self.usable[each] for each in folds[1])

    def sets(self, offered: Collection[str] = OBSERVED) -> list[list[int]]:
        """The paper's sets, each without what is not measured, or not `offered`."""
        has = np.isfinite(self.rows[self.usable]).mean(axis=0) > 0.25
        needs = (name.replace("snow_mm", "rain_mm") for name in INPUTS)
        has &= [name in offered or name not in OBSERVED for name in needs]
        return [
            list(each)
            for each in dict.fromkeys(tuple(np.flatnonzero(has[:n]).tolist()) for n in SETS)
        ]

    def learn(
        self,
        columns: list[int],
        hours: IntArray,
        settings: dict[str, Any],
        gate: Learner | None = None,
    ) -> Gated:
        scale, goal = UnitScale.fit(self.rows[self.usable][:, columns]), self._goal[hours]
        rows, on = scale(self.rows[hours][:, columns]), goal > PRODUCING_SHARE
        gate = gate or XgBoost(self._seed, 40, True, max_depth=4).fit(
            rows, on.astype(np.float64), np.ones(len(on))
        )
        regressor = self._recipe.make(self._seed, **settings).fit(
            rows[on], goal[on], np.ones(on.sum())
        )
        return Gated(columns, scale, gate, regressor, settings)

    def error(self, model: Gated) -> float:
        counted = self.judged[self._goal[self.judged] >= COUNTED_SHARE]
        hours = counted if len(counted) else self.judged
        return float(np.abs(model.predict(self.rows[hours]) - self._goal[hours]).mean())

    def tuned(self, columns: list[int]) -> Gated:
        """Fitted without the judged hours."""
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(
            sampler=optuna.samplers.TPESampler(n_startup_trials=5, seed=self._seed)
        )
        models: list[Gated] = []
        for _ in range(TRIALS if self._recipe.space else 1):
            trial = study.ask()
            settings = {
                name: trial.suggest_int(name, low, int(high), log=True)
                if isinstance(low, int)
                else trial.suggest_float(name, low, high, log=True)
                for name, (low, high) in self._recipe.space.items()
            }
            models.append(
                self.learn(columns, self.learned, settings, models[0].gate if models else None)
            )
            study.tell(trial, self.error(models[-1]))
        return models[study.best_trial.number]


def estimate_observed(
    recipe: Recipe, data: Dataset, tested: Dataset, seed: int
) -> dict[str, FloatArray]:
    """For each set of inputs, a share for each hour of `tested`'s timeline."""
    table, rows = Observations(data, recipe, seed), Observations(tested, recipe, seed).rows
    return {
        f"{len(columns)} inputs": table.learn(
            columns, table.usable, table.tuned(columns).settings
        ).predict(rows)
        for columns in table.sets()
    }


def fit_observed(recipe: Recipe, data: Dataset, seed: int) -> Fitted:
    sources = ranked_sources(data)
    can_be_driven = not sources or any("ghi_wm2" in runs.columns for runs in sources)
    if sources and not (can_be_driven and "ghi_wm2" in data.timeline.sensors):
        grid = {str(settings): partial(recipe.make, seed, **settings) for settings in recipe.grid}
        return fit_grid(data, seed, recipe.name, grid)
    table = Observations(data, recipe, seed)
    offered = {name for runs in sources for name in runs.columns} or OBSERVED
    trials = run_jobs("Tuning", [partial(table.tuned, each) for each in table.sets(offered)])
    judge = min(trials, key=table.error)
    final = table.learn(judge.columns, table.usable, judge.settings)
    # A source may lack an input that the model leans on. Irradiance and the calendar then do.
    plain = table.learn(table.sets(["ghi_wm2"])[-1], table.usable, judge.settings)

    def predict(rows: Tensor) -> FloatArray:
        lacks = np.isnan(rows[:, final.columns].sum(axis=1))
        return np.where(lacks, plain.predict(rows), final.predict(rows))

    def emit(graph: GraphBuilder, rows: str) -> str:
        lacks = graph.op("IsNaN", graph.sum_last(graph.columns(rows, final.columns)))
        return graph.op("Where", lacks, plain.emit(graph, rows), final.emit(graph, rows))

    ahead = data.timeline.issue_rows[:, None] + np.arange(HORIZON_H)
    hours, validated = table.rows[ahead], None
    if found := mapped_hours(data.timeline, sources, data.issues_s):
        is_judged: BoolArray = np.isin(ahead, table.judged) & found.covered
        if is_judged.any(axis=1).sum() > 5 * 24:
            hours, validated = found.features, np.full(ahead.shape, np.nan)
            validated[is_judged] = judge.predict(hours[is_judged])
    driver = Driver(hourly_graph(len(INPUTS), emit), hours, None, validated)
    choices = {"inputs": [INPUTS[each] for each in final.columns], **final.settings}
    return with_driver(data, seed, driver, by_hour(predict), choices)
