"""Which inputs matter, by SHAP values of LightGBM on the site's training data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.features.groups import Tensor
from edge.forecast.outside_weather.weather_to_power import INPUTS, OBSERVED, same_hour_inputs
from trainer.recipes.archive import find_archive, ranked_sources
from trainer.training.dataset import Dataset
from trainer.training.estimation import measured_rows
from trainer.training.method import method_module

EXPLAINED_ROWS = 1500
LEAD_H = 3


def shap_importance(data: Dataset, is_estimate: bool, seed: int) -> dict[str, Any]:
    """For each question, each input's mean absolute SHAP value in percent of capacity."""
    make, timeline, found = method_module("lightgbm").RECIPE.make, data.timeline, {}

    def explain(names: Sequence[str], rows: Tensor, goal: FloatArray) -> dict[str, float]:
        booster = make(seed, 150, learning_rate=0.05, num_leaves=15).fit(
            rows, goal, np.ones(len(goal))
        )
        values = booster.shap_values(rows[:: len(rows) // EXPLAINED_ROWS + 1])
        groups = {
            name: np.abs(values[:, np.equal(names, name)].sum(axis=1)).mean() for name in names
        }
        return {
            name: round(100 * float(size), 3)
            for name, size in sorted(groups.items(), key=lambda pair: -pair[1])[:12]
            if size
        }

    if "ghi_wm2" in timeline.sensors:
        hours = measured_rows(data, "SHAP")
        hours = hours[timeline.share[hours] > 0.01]
        rows = same_hour_inputs(
            timeline, hours, {n: timeline.history.column(n)[hours] for n in OBSERVED}
        )
        found["Power from the same hour's weather"] = explain(INPUTS, rows, timeline.share[hours])
    if is_estimate:
        return found
    state, known = data.features("state"), data.known[:, LEAD_H - 1]
    departure = (data.actual - timeline.ahead(timeline.usual))[known, LEAD_H - 1]
    sensors = [name.partition(":")[0] if timeline.sensors else name for name in state.names]
    found[f"The departure from usual, {LEAD_H} hours ahead"] = explain(
        sensors, state.values[known], departure
    )
    if sources := ranked_sources(data):
        archive = find_archive(data, "SHAP", len(sources))
        names = [
            f"{name}: {column}"
            for name, columns in archive.sources.items()
            for column in (*columns, "present")
        ]
        found["Power from forecast weather"] = explain(
            [*names, "sun", "sun", "sun"], *archive.rows(np.ones(len(known), dtype=bool), seed)
        )
    return found
