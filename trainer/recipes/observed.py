"""Learns power from the same hour's observed weather, and applies that to corrected forecasts."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import optuna

from edge.arrays import BoolArray, FloatArray, IntArray, Tensor
from edge.forecast.outside_weather.weather_to_power import (
    INPUTS,
    OBSERVED,
    mapped_hours,
    same_hour_inputs,
)
from edge.outside.runs import Runs
from trainer.graphs.builder import GraphBuilder
from trainer.learners.base import Learner
from trainer.learners.boosters import XgBoost
from trainer.learners.scaling import UnitScale
from trainer.recipes.archive import (
    by_hour,
    fit_grid,
    hourly_graph,
    ranked_sources,
    with_weather_to_power,
)
from trainer.training.dataset import Dataset
from trainer.training.estimation import PRODUCING_SHARE, measured_rows
from trainer.training.folds import blocked_folds
from trainer.training.jobs import run_jobs
from trainer.training.method import Fitted, WeatherToPower

# The paper's sets of inputs are the first so many of INPUTS.
SETS = 3, 6, 9
# An input counts as measured if this share of the hours has it. By judgement.
LEAST_COVER = 0.25
# Settings are judged on hours with at least this share of capacity.
COUNTED_SHARE = 0.1
TRIALS = 12
LEAST_VALIDATED_ISSUES = 5 * 24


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
    """The timeline's hours as rows of INPUTS, and which of them to learn from and to judge on."""

    def __init__(self, data: Dataset, recipe: Recipe, seed: int) -> None:
        timeline, self._recipe, self._seed = data.timeline, recipe, seed
        self.usable = measured_rows(data, recipe.name)
        weather = {name: timeline.history.column(name) for name in OBSERVED}
        self.rows = same_hour_inputs(timeline, np.arange(timeline.history.hours), weather)
        self._goal = timeline.share * timeline.derate
        learned, judged = blocked_folds(timeline.history.times_s[self.usable])[1]
        self.learned, self.judged = self.usable[learned], self.usable[judged]

    def sets(self, offered: Collection[str] = OBSERVED) -> list[list[int]]:
        """The paper's sets, each without what is not measured, or not `offered`."""
        is_measured = np.isfinite(self.rows[self.usable]).mean(axis=0) > LEAST_COVER
        usable = []
        for column, name in enumerate(INPUTS):
            source = "rain_mm" if name == "snow_mm" else name
            if is_measured[column] and (source in offered or source not in OBSERVED):
                usable.append(column)
        sets: list[list[int]] = []
        for size in SETS:
            if (columns := [column for column in usable if column < size]) not in sets:
                sets.append(columns)
        return sets

    def learn(
        self,
        columns: list[int],
        hours: IntArray,
        settings: dict[str, Any],
        gate: Learner | None = None,
    ) -> Gated:
        scale, goal = UnitScale.fit(self.rows[self.usable][:, columns]), self._goal[hours]
        rows, is_producing = scale(self.rows[hours][:, columns]), goal > PRODUCING_SHARE
        if gate is None:
            gate = XgBoost(self._seed, rounds=40, is_classifier=True, max_depth=4)
            gate.fit(rows, is_producing.astype(np.float64), np.ones(len(rows)))
        regressor = self._recipe.make(self._seed, **settings)
        regressor.fit(rows[is_producing], goal[is_producing], np.ones(is_producing.sum()))
        return Gated(columns, scale, gate, regressor, settings)

    def error(self, model: Gated) -> float:
        counted = self.judged[self._goal[self.judged] >= COUNTED_SHARE]
        hours = counted if len(counted) else self.judged
        return float(np.abs(model.predict(self.rows[hours]) - self._goal[hours]).mean())

    def tuned(self, columns: list[int]) -> Gated:
        """Fitted without the judged hours."""
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        sampler = optuna.samplers.TPESampler(n_startup_trials=5, seed=self._seed)
        study = optuna.create_study(sampler=sampler)
        models: list[Gated] = []
        for _ in range(TRIALS if self._recipe.space else 1):
            trial = study.ask()
            gate = models[0].gate if models else None  # it has no settings, so one serves all
            models.append(self.learn(columns, self.learned, self._suggested(trial), gate))
            study.tell(trial, self.error(models[-1]))
        return models[study.best_trial.number]

    def _suggested(self, trial: optuna.Trial) -> dict[str, float]:
        settings: dict[str, float] = {}
        for name, (low, high) in self._recipe.space.items():
            if isinstance(low, int):
                settings[name] = trial.suggest_int(name, low, int(high), log=True)
            else:
                settings[name] = trial.suggest_float(name, low, high, log=True)
        return settings


@dataclass(frozen=True)
class WithFallback:
    """A source may lack an input that `full` leans on. Irradiance and the calendar then do."""

    full: Gated
    plain: Gated

    def predict(self, rows: Tensor) -> FloatArray:
        lacks = np.isnan(rows[:, self.full.columns].sum(axis=1))
        return np.where(lacks, self.plain.predict(rows), self.full.predict(rows))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        lacks = graph.op("IsNaN", graph.sum_last(graph.columns(rows, self.full.columns)))
        return graph.op("Where", lacks, self.plain.emit(graph, rows), self.full.emit(graph, rows))


def estimate_observed(
    recipe: Recipe, data: Dataset, tested: Dataset, seed: int
) -> dict[str, FloatArray]:
    """For each set of inputs, a share for each hour of `tested`'s timeline."""
    table, rows = Observations(data, recipe, seed), Observations(tested, recipe, seed).rows
    estimates = {}
    for columns in table.sets():
        model = table.learn(columns, table.usable, table.tuned(columns).settings)
        estimates[f"{len(columns)} inputs"] = model.predict(rows)
    return estimates


def fit_observed(recipe: Recipe, data: Dataset, seed: int) -> Fitted:
    sources = ranked_sources(data)
    is_forecast = any("ghi_wm2" in runs.columns for runs in sources)
    if sources and not (is_forecast and "ghi_wm2" in data.timeline.sensors):
        # Unless irradiance is both measured and forecast, it learns from the forecasts themselves.
        grid = {str(settings): partial(recipe.make, seed, **settings) for settings in recipe.grid}
        return fit_grid(data, seed, recipe.name, grid)

    table = Observations(data, recipe, seed)
    offered = {name for runs in sources for name in runs.columns} or OBSERVED
    trials = run_jobs("Tuning", [partial(table.tuned, columns) for columns in table.sets(offered)])
    judge = min(trials, key=table.error)
    final = WithFallback(
        full=table.learn(judge.columns, table.usable, judge.settings),
        plain=table.learn(table.sets(["ghi_wm2"])[-1], table.usable, judge.settings),
    )
    power = _validated(hourly_graph(len(INPUTS), final.emit), data, sources, table, judge)
    choices = {"inputs": [INPUTS[column] for column in judge.columns], **judge.settings}
    return with_weather_to_power(data, seed, power, by_hour(final.predict), choices)


def _validated(
    graph: bytes, data: Dataset, sources: list[Runs], table: Observations, judge: Gated
) -> WeatherToPower:
    """The graph with what `judge` makes of the forecast weather, if enough was archived."""
    rows = data.timeline.lead_rows()
    if hours := mapped_hours(data.timeline, sources, data.issues_s):
        is_judged: BoolArray = np.isin(rows, table.judged) & hours.covered
        if is_judged.any(axis=1).sum() > LEAST_VALIDATED_ISSUES:
            validated = np.full(rows.shape, np.nan)
            validated[is_judged] = judge.predict(hours.features[is_judged])
            return WeatherToPower(graph, hours.features, None, validated)
    return WeatherToPower(graph, table.rows[rows], None, None)
