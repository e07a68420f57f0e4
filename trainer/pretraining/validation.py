"""Scores a shipped model on simulated plants under the weather of stations that it never saw."""

from collections.abc import Sequence

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.shipped.networks import ShippedModel
from edge.forecast.shipped.weather_network import shipped_forecast
from trainer.pretraining import examples
from trainer.pretraining.simulated_logs import simulate_plants
from trainer.pretraining.stations import Station

LEAVE_OUT_EVERY = 12
PLANTS_A_STATION = 12


def split_stations(stations: Sequence[Station]) -> tuple[list[Station], list[Station]]:
    """Those to learn from, and every twelfth of the measured ones, to check with."""
    measured = [each.site.name for each in stations if each.is_measured]
    left_out = set(measured[LEAVE_OUT_EVERY // 2 :: LEAVE_OUT_EVERY])
    return (
        [each for each in stations if each.site.name not in left_out],
        [each for each in stations if each.site.name in left_out],
    )


def check_model(
    model: ShippedModel, stations: Sequence[Station], seed: int
) -> dict[str, FloatArray]:
    """For free and for throttled plants: the mean RMSE and bias, in percent of each plant's
    clear-sky peak, and the band's coverage in percent."""
    rng, scores = np.random.default_rng(seed), dict[str, list[list[float]]]()
    for plant in simulate_plants(list(stations) * PLANTS_A_STATION, [seed]):
        log = examples.plant_log(plant, model.atlas, rng)
        timeline, actual = examples.plant_timeline(plant, log, model, rng)
        counted = np.isfinite(actual) & (timeline.ahead(timeline.sky.ghi_wm2) > 50)
        if not counted.any():
            continue
        (mean, p10, _, p90), actual = shipped_forecast(model, timeline)[counted].T, actual[counted]
        miss = (mean - actual) / plant.clear.max()
        is_throttled = np.nansum(plant.available - log.measured) > 0.02 * np.nansum(plant.available)
        scores.setdefault("throttled" if is_throttled else "free", []).append(
            [np.sqrt(np.mean(miss**2)), miss.mean(), np.mean((p10 <= actual) & (actual <= p90))]
        )
    return {kind: 100 * np.mean(rows, axis=0) for kind, rows in sorted(scores.items())}
