"""Examples from archived weather forecasts, and learners that take them an hour at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.forecast.features.groups import Tensor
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
from trainer.training.method import DEFAULT_METHOD, Driver, Fitted, MissingInputError, find_method
from trainer.training.mos_fit import LEAST_ARCHIVE_DAYS

# The paper learns only from hours with a zenith angle under 75°.
HIGH_SUN = np.cos(np.radians(75))
MOST_ROWS = 6000


@dataclass(frozen=True)
class Archive:
    """Arrays by issue and lead."""

    data: Dataset
    sources: dict[str, list[str]]
    hours: Tensor
    covered: BoolArray
    goal: FloatArray
    """NaN where no weather was forecast or no power is known."""

    def split(self) -> tuple[BoolArray, BoolArray]:
        """Issues to learn from and to judge on; the latter are every fourth block of weeks."""
        usable = np.flatnonzero(np.isfinite(self.goal).any(axis=1))
        learned, judged = blocked_folds(self.data.issues_s[usable])[1]
        every = np.arange(len(self.goal))
        return np.isin(every, usable[learned]), np.isin(every, usable[judged])

    def rows(
        self, issues: BoolArray, seed: int, is_published: bool = True
    ) -> tuple[Tensor, FloatArray]:
        """Each hour once, as forecast at a random lead. The paper takes only a high sun."""
        timeline = self.data.timeline
        is_high = timeline.ahead(timeline.sky.up.mean(axis=-1)) > (HIGH_SUN if is_published else 0)
        cells = np.argwhere(np.isfinite(self.goal) & is_high & issues[:, None])
        issue, lead = np.random.default_rng(seed).permutation(cells).T
        firsts = np.sort(np.unique(timeline.issue_rows[issue] + lead, return_index=True)[1])
        firsts = firsts[: MOST_ROWS if is_published else None]
        return self.hours[issue[firsts], lead[firsts]], self.goal[issue[firsts], lead[firsts]]

    def fitted(
        self,
        seed: int,
        graph: bytes,
        judge: Callable[[Tensor], FloatArray],
        final: Callable[[Tensor], FloatArray],
        choices: dict[str, Any],
    ) -> Fitted:
        """`judge` has not seen the judged issues, and `final` is what `graph` was made from."""
        validated, judged = np.full(self.goal.shape, np.nan), self.split()[1]
        validated[judged] = np.where(self.covered[judged], judge(self.hours[judged]), np.nan)
        driver = Driver(graph, self.hours, self.sources, validated)
        return with_driver(
            self.data, seed, driver, final, {"sources": list(self.sources), **choices}
        )


def with_driver(
    data: Dataset,
    seed: int,
    driver: Driver,
    final: Callable[[Tensor], FloatArray],
    choices: dict[str, Any],
) -> Fitted:
    def native(issues: IntArray) -> FloatArray:
        return final(driver.hours[issues])

    return replace(
        find_method(DEFAULT_METHOD)(data, seed),
        choices=choices,
        adapts=False,
        driver=driver,
        native=native,
    )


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
        known = np.isfinite(archive.goal)
        if known.any(axis=1).sum() >= 24 * LEAST_ARCHIVE_DAYS:
            clear, rows = data.clear[known][::7, None], archive.hours[known][::7]
            rows = (UnitScale.fit(rows)(rows) * clear).astype(np.float32)
            goal = (archive.goal - data.timeline.ahead(data.timeline.usual))[known][::7]
            rows = np.hstack([rows, clear], dtype=np.float32)
            explained[runs.name] = (
                Ridge(1e-5).fit(rows, goal, np.ones(len(goal))).predict(rows).var() * known.sum()
            )
    return sorted(
        (r for r in data.inputs.weather if r.name in explained), key=lambda r: -explained[r.name]
    )


def needed_sources(data: Dataset, name: str, count: int = 1) -> list[Runs]:
    ranked = ranked_sources(data)
    if len(ranked) < count:
        raise MissingInputError(
            f"{name} needs "
            f"{'weather forecasts' if count == 1 else 'two sources of weather forecasts'} "
            f"in weather/ for {LEAST_ARCHIVE_DAYS} days of the history, and found {len(ranked)}"
        )
    return ranked


def find_archive(data: Dataset, name: str, count: int = 1) -> Archive:
    return archive_of(data, needed_sources(data, name, count)[:count])


def by_hour(predict: Callable[[Tensor], FloatArray]) -> Callable[[Tensor], FloatArray]:
    """Issues share most of their hours, so each distinct row is predicted once."""

    def for_issues(hours: Tensor) -> FloatArray:
        rows = np.ascontiguousarray(hours.reshape(-1, hours.shape[-1]))
        whole = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
        _, firsts, places = np.unique(whole, return_index=True, return_inverse=True)
        return predict(rows[firsts])[places].reshape(len(hours), -1)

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
    everything = archive.rows(np.ones(len(learned), dtype=bool), seed)
    scale = UnitScale.fit(everything[0])
    lessons, (tests, truth) = archive.rows(learned, seed), archive.rows(judged, seed)

    def learn(setting: str, rows: Tensor, goal: FloatArray) -> Learner:
        return grid[setting]().fit(scale(rows), goal, np.ones(len(goal)))

    trials = run_jobs("Searching", [partial(learn, setting, *lessons) for setting in grid])
    best = int(np.argmin([np.abs(each.predict(scale(tests)) - truth).mean() for each in trials]))
    final = learn(list(grid)[best], *everything)
    return archive.fitted(
        seed,
        hourly_graph(
            tests.shape[1], lambda graph, rows: final.emit(graph, scale.emit(graph, rows))
        ),
        by_hour(lambda rows: trials[best].predict(scale(rows))),
        by_hour(lambda rows: final.predict(scale(rows))),
        {"setting": list(grid)[best]},
    )
