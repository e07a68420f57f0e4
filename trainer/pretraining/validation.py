"""Scores a shipped model on simulated plants under the weather of stations that it never saw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.accuracy.scores import rmse
from edge.arrays import FloatArray
from edge.forecast.shipped.networks import ShippedModel
from edge.forecast.shipped_forecast import shipped_forecast
from trainer.pretraining import examples
from trainer.pretraining.simulated_logs import simulate_plants
from trainer.pretraining.stations import Station

LEAVE_OUT_EVERY = 12
PLANTS_A_STATION = 12
DAYLIGHT_WM2 = 50
# A plant that loses more of its available energy than this is scored with the curtailed ones.
LEAST_LOST_SHARE = 0.02


class Score(NamedTuple):
    """The errors are in percent of the plant's clear-sky peak."""

    rmse_pct: float
    bias_pct: float
    coverage_pct: float


def split_stations(stations: Sequence[Station]) -> tuple[list[Station], list[Station]]:
    """Those to learn from, and every twelfth of the measured ones, to check with."""
    measured = [station.site.name for station in stations if station.is_measured]
    left_out = set(measured[LEAVE_OUT_EVERY // 2 :: LEAVE_OUT_EVERY])
    return (
        [station for station in stations if station.site.name not in left_out],
        [station for station in stations if station.site.name in left_out],
    )


def check_model(model: ShippedModel, stations: Sequence[Station], seed: int) -> dict[str, Score]:
    """The mean scores of the `free` plants and of the `throttled` ones."""
    rng, scores = np.random.default_rng(seed), dict[str, list[list[float]]]()
    for plant in simulate_plants(list(stations) * PLANTS_A_STATION, [seed]):
        logged = examples.plant_history(plant, model.atlas, rng)
        timeline, actual = examples.plant_timeline(plant, logged, model, rng)
        counted = np.isfinite(actual) & (timeline.ahead(timeline.sky.ghi_wm2) > DAYLIGHT_WM2)
        if counted.any():
            lost = np.nansum(plant.available - logged.measured)
            kind = "throttled" if lost > LEAST_LOST_SHARE * np.nansum(plant.available) else "free"
            forecast = shipped_forecast(model, timeline)[counted]
            scores.setdefault(kind, []).append(_score(forecast, actual[counted], plant.clear.max()))
    return {kind: Score(*(100 * np.mean(rows, axis=0))) for kind, rows in sorted(scores.items())}


def _score(forecast: FloatArray, actual: FloatArray, peak: float) -> list[float]:
    """The fields of a `Score`, as shares."""
    mean, p10, _, p90 = forecast.T
    error = (mean - actual) / peak
    is_covered = (p10 <= actual) & (actual <= p90)
    return [rmse(error), error.mean(), is_covered.mean()]
