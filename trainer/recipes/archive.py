"""Examples from archived weather forecasts, and learners that take them an hour at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray, Tensor
from edge.forecast.outside_weather.weather_to_power import forecast_hours
from edge.hourly.forecast import HORIZON_H
from edge.outside.runs import Runs
from trainer.graphs.builder import GraphBuilder
from trainer.learners.base import Learner
from trainer.learners.linear import Ridge
from trainer.learners.scaling import UnitScale
from trainer.training.dataset import Dataset
from trainer.training.folds import blocked_folds
from trainer.training.jobs import run_jobs
from trainer.training.method import (
    DEFAULT_METHOD,
    Fitted,
    MissingInputError,
    WeatherToPower,
    find_method,
)
from trainer.training.mos_fit import LEAST_ARCHIVE_DAYS, has_archive

# The paper learns only from hours with a zenith angle under 75°.
HIGH_SUN = np.cos(np.radians(75))
MOST_ROWS = 6000
# Sources are ranked on every seventh hour.
RANKING_STEP = 7

Predict = Callable[[Tensor], FloatArray]


@dataclass(frozen=True)
class Archive:
    """Arrays by issue and lead."""

    data: Dataset
    sources: dict[str, list[str]]
    hours: Tensor
    """Features along the last axis."""
    covered: BoolArray
    goal: FloatArray
    """NaN where no weather was forecast or no power is known."""

    def split(self) -> tuple[BoolArray, BoolArray]:
        """Issues to learn from and to judge on; the latter are every fourth block of weeks."""
        usable = np.asarray(np.isfinite(self.goal).any(axis=1))
        return blocked_folds(self.data.issues_s, among=usable)[1]

    def rows(
        self, issues: BoolArray, seed: int, is_published: bool = True
    ) -> tuple[Tensor, FloatArray]:
        """Each hour once, as forecast at a random lead. The paper takes only a high sun."""
        timeline = self.data.timeline
        is_high = timeline.ahead(timeline.sky.up.mean(axis=-1)) > (HIGH_SUN if is_published else 0)
        cells = np.argwhere(np.isfinite(self.goal) & is_high & issues[:, None])
        issue, lead = np.random.default_rng(seed).permutation(cells).T
        _, firsts = np.unique(timeline.issue_rows[issue] + lead, return_index=True)
        firsts = np.sort(firsts)[: MOST_ROWS if is_published else None]
        issue, lead = issue[firsts], lead[firsts]
        return self.hours[issue, lead], self.goal[issue, lead]

    def fitted(
        self,
        seed: int,
        graph: bytes,
        judge: Predict,
        final: Predict,
        choices: dict[str, Any],
    ) -> Fitted:
        """`judge` has not seen the judged issues, and `final` is what `graph` was made from."""
        validated, judged = np.full(self.goal.shape, np.nan), self.split()[1]
        validated[judged] = np.where(self.covered[judged], judge(self.hours[judged]), np.nan)
        power = WeatherToPower(graph, self.hours, self.sources, validated)
        choices = {"sources": list(self.sources), **choices}
        return with_weather_to_power(self.data, seed, power, final, choices)


def with_weather_to_power(
    data: Dataset, seed: int, power: WeatherToPower, final: Predict, choices: dict[str, Any]
) -> Fitted:
    """The default method serves the hours that no weather covers."""

    def native(issues: IntArray) -> FloatArray:
        return final(power.hours[issues])

    local = find_method(DEFAULT_METHOD)(data, seed)
    return replace(local, choices=choices, adapts=False, driver=power, native=native)


with_driver = with_weather_to_power  # For methods of release 0.1.


def archive_of(data: Dataset, weather: list[Runs], around_h: int = 0) -> Archive:
    sources = {runs.name: list(runs.columns) for runs in weather}
    found = forecast_hours(data.timeline, weather, data.issues_s, sources, around_h)
    assert found
    return Archive(
        data, sources, found.features, found.covered, np.where(found.covered, data.actual, np.nan)
    )


def ranked_sources(data: Dataset) -> list[Runs]:
    """Those with an archive, the one that explains most of the plant's output first."""
    explained = {}
    for runs in data.inputs.weather:
        archive = archive_of(data, [runs])
        if has_archive(np.isfinite(archive.goal)):
            explained[runs.name] = _explained(archive)
    archived = [runs for runs in data.inputs.weather if runs.name in explained]
    return sorted(archived, key=lambda runs: -explained[runs.name])


def _explained(archive: Archive) -> float:
    """The sum of squares that a linear fit explains of the power's departure from usual."""
    timeline, known = archive.data.timeline, np.isfinite(archive.goal)
    clear = archive.data.clear[known][::RANKING_STEP, None]
    features = archive.hours[known][::RANKING_STEP]
    rows = np.hstack([UnitScale.fit(features)(features) * clear, clear]).astype(np.float32)
    goal = (archive.goal - timeline.ahead(timeline.usual))[known][::RANKING_STEP]
    return float(Ridge(1e-5).fit(rows, goal, np.ones(len(goal))).predict(rows).var() * known.sum())


def needed_sources(data: Dataset, name: str, count: int = 1) -> list[Runs]:
    ranked = ranked_sources(data)
    if len(ranked) < count:
        needed = "weather forecasts" if count == 1 else "two sources of weather forecasts"
        raise MissingInputError(
            f"{name} needs {needed} in weather/ for {LEAST_ARCHIVE_DAYS} days of the history, "
            f"and found {len(ranked)}"
        )
    return ranked


def find_archive(data: Dataset, name: str, count: int = 1) -> Archive:
    return archive_of(data, needed_sources(data, name, count)[:count])


def by_hour(predict: Predict) -> Predict:
    """Issues share most of their hours, so each distinct row is predicted once."""

    def for_issues(hours: Tensor) -> FloatArray:
        rows = np.ascontiguousarray(hours.reshape(-1, hours.shape[-1]))
        # Seen as one string of bytes each, rows compare quickly, and NaN equals NaN.
        whole = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
        _, firsts, distinct = np.unique(whole, return_index=True, return_inverse=True)
        return predict(rows[firsts])[distinct].reshape(len(hours), -1)

    return for_issues


def hourly_graph(
    features: int, emit: Callable[[GraphBuilder, str], str], outputs: int = 1
) -> bytes:
    graph = GraphBuilder()
    rows = graph.reshape(graph.input("hours", [HORIZON_H, features]), -1, features)
    return graph.finish(emit(graph, rows), HORIZON_H * outputs)


def fit_grid(
    data: Dataset, seed: int, name: str, grid: Mapping[str, Callable[[], Learner]]
) -> Fitted:
    """The grid's best on held-out blocks, fitted again on everything."""
    archive = find_archive(data, name)
    learned, judged = archive.split()
    all_rows, all_goal = archive.rows(np.ones(len(learned), dtype=bool), seed)
    learned_rows, learned_goal = archive.rows(learned, seed)
    judged_rows, judged_goal = archive.rows(judged, seed)
    scale = UnitScale.fit(all_rows)

    def learn(setting: str, rows: Tensor, goal: FloatArray) -> Learner:
        return grid[setting]().fit(scale(rows), goal, np.ones(len(goal)))

    def error(learner: Learner) -> float:
        return float(np.abs(learner.predict(scale(judged_rows)) - judged_goal).mean())

    jobs = [partial(learn, setting, learned_rows, learned_goal) for setting in grid]
    trials = dict(zip(grid, run_jobs("Searching", jobs), strict=True))
    best = min(trials, key=lambda setting: error(trials[setting]))
    final = learn(best, all_rows, all_goal)

    def emit(graph: GraphBuilder, rows: str) -> str:
        return final.emit(graph, scale.emit(graph, rows))

    return archive.fitted(
        seed,
        graph=hourly_graph(all_rows.shape[1], emit),
        judge=by_hour(lambda rows: trials[best].predict(scale(rows))),
        final=by_hour(lambda rows: final.predict(scale(rows))),
        choices={"setting": best},
    )
