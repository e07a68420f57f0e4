"""Which inputs matter, by SHAP values of LightGBM on the site's training data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from edge.arrays import FloatArray, Tensor
from edge.forecast.outside_weather.weather_to_power import INPUTS, OBSERVED, same_hour_inputs
from trainer.recipes.archive import find_archive, ranked_sources
from trainer.training.dataset import Dataset
from trainer.training.estimation import measured_rows
from trainer.training.method import method_module

EXPLAINED_ROWS = 1500
LEAD_H = 3
SHOWN_INPUTS = 12


class _Question(NamedTuple):
    names: Sequence[str]
    """For each column of `rows`. Columns of one name are explained together."""
    rows: Tensor
    goal: FloatArray


def shap_importance(data: Dataset, is_estimate: bool, seed: int) -> dict[str, Any]:
    """For each question, each input's mean absolute SHAP value in percent of capacity."""
    questions = {}
    if "ghi_wm2" in data.timeline.sensors:
        questions["Power from the same hour's weather"] = _from_observed_weather(data)
    if not is_estimate:
        questions[f"The departure from usual, {LEAD_H} hours ahead"] = _from_state(data)
        if sources := ranked_sources(data):
            questions["Power from forecast weather"] = _from_archive(data, len(sources), seed)
    return {title: _explain(question, seed) for title, question in questions.items()}


def _from_observed_weather(data: Dataset) -> _Question:
    timeline, hours = data.timeline, measured_rows(data, "SHAP")
    hours = hours[timeline.share[hours] > 0.01]
    weather = {name: timeline.history.column(name)[hours] for name in OBSERVED}
    return _Question(INPUTS, same_hour_inputs(timeline, hours, weather), timeline.share[hours])


def _from_state(data: Dataset) -> _Question:
    """Each sensor's features count together, unless power is all that there is."""
    timeline, state, known = data.timeline, data.features("state"), data.known[:, LEAD_H - 1]
    departure = (data.actual - timeline.ahead(timeline.usual))[known, LEAD_H - 1]
    names = [name.partition(":")[0] if timeline.sensors else name for name in state.names]
    return _Question(names, state.values[known], departure)


def _from_archive(data: Dataset, sources: int, seed: int) -> _Question:
    archive = find_archive(data, "SHAP", sources)
    names = [
        f"{source}: {column}"
        for source, columns in archive.sources.items()
        for column in (*columns, "present")
    ]
    rows, goal = archive.rows(np.ones(len(data.known), dtype=bool), seed)
    return _Question([*names, "sun", "sun", "sun"], rows, goal)


def _explain(question: _Question, seed: int) -> dict[str, float]:
    names, rows, goal = question
    learner = method_module("lightgbm").RECIPE.make(seed, 150, learning_rate=0.05, num_leaves=15)
    booster = learner.fit(rows, goal, np.ones(len(goal)))
    values = booster.shap_values(rows[:: len(rows) // EXPLAINED_ROWS + 1])  # by row and input
    sizes = {name: np.abs(values[:, np.equal(names, name)].sum(axis=1)).mean() for name in names}
    largest = sorted(sizes, key=lambda name: -sizes[name])[:SHOWN_INPUTS]
    return {name: round(100 * float(sizes[name]), 3) for name in largest if sizes[name]}
