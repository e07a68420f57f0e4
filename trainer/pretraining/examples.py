"""For each of the three networks: its examples from one simulated plant, and its loss."""

from collections.abc import Mapping

import numpy as np
import torch

from edge.arrays import FloatArray, IntArray, Tensor
from edge.clock import DAY_S
from edge.forecast.features.timeline import Timeline
from edge.forecast.inputs import TIMELINE_DAYS
from edge.forecast.shipped.array_inputs import array_inputs
from edge.forecast.shipped.climate import Atlas
from edge.forecast.shipped.networks import ShippedModel, stacked
from edge.forecast.shipped.plant_estimate import PlantEstimate, clear_and_usual, estimate_plant
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.shipped.reconstruction_inputs import reconstruction_inputs
from edge.forecast.shipped_forecast import WeatherInputs
from edge.forecast.spread import LEVELS, index_scale
from edge.hourly.cleaning import cleaned
from edge.hourly.forecast import HORIZON_H
from edge.solar.clear_sky import clear_sky
from trainer.pretraining.feed_forward import Examples
from trainer.pretraining.pv_arrays import Rng
from trainer.pretraining.simulated_logs import SimulatedPlant

ARRAY_ROWS, RECONSTRUCTION_ROWS, WEATHER_ROWS = 550, 800, 1500
ISSUES = 400
# Usual power is taught as the mean of this many coming days, which is less noisy than one.
USUAL_DAYS = 8
# A real site has no station of its own, nor often a near one.
UNSEEN_WITHIN_KM = 100, 100, 300, 1000


def plant_history(plant: SimulatedPlant, atlas: Atlas, rng: Rng) -> PlantHistory:
    site, sky = plant.site, clear_sky(plant.site, plant.log.times_s)
    climate = atlas.climate(site.latitude, site.longitude, rng.choice(UNSEEN_WITHIN_KM))
    return PlantHistory.of(site, cleaned(plant.log, sky.ghi_wm2, site.capacity_kw), sky, climate)


def array_examples(
    plant: SimulatedPlant, logged: PlantHistory, _: ShippedModel, rng: Rng
) -> Examples:
    inputs = array_inputs(logged)
    known = np.isfinite(plant.available)

    def over_coming_days(share: FloatArray) -> FloatArray:
        """The sum at the same hour of day. It wraps round in the last days, which go unused."""
        known_share = np.where(known, share, 0)
        return np.asarray(sum(np.roll(known_share, -24 * day) for day in range(USUAL_DAYS)))

    made, possible = over_coming_days(plant.available), over_coming_days(plant.clear)
    usual = plant.clear * made / np.maximum(possible, 1e-4)
    goal = np.column_stack([plant.clear, usual])[inputs.rows] / inputs.scale[:, None]
    is_usable = known & (np.arange(len(known)) < len(known) - 24 * USUAL_DAYS)
    importance = (inputs.scale / plant.clear.max()) ** 2 + 0.003
    picks, weight = _sampled(importance * is_usable[inputs.rows], ARRAY_ROWS, rng)
    return _examples(inputs.columns, picks, np.minimum(goal, 8), weight)


def array_loss(outputs: torch.Tensor, goal: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.huber_loss(outputs[:, :2], goal, reduction="none", delta=0.5).sum(
        dim=1
    )


def reconstruction_examples(
    plant: SimulatedPlant, logged: PlantHistory, model: ShippedModel, rng: Rng
) -> Examples:
    clear, usual = clear_and_usual(model, logged, 0)
    lost_index = (plant.available - logged.measured) / index_scale(clear)
    rows = np.flatnonzero(logged.is_curtailed & (clear > 0) & np.isfinite(lost_index))
    picks, weight = _sampled((clear[rows] / clear.max()) ** 2, RECONSTRUCTION_ROWS, rng)
    columns = reconstruction_inputs(logged, clear, usual, rows)
    return _examples(columns, picks, np.clip(lost_index[rows, None], 0, 2), weight)


def reconstruction_loss(outputs: torch.Tensor, goal: torch.Tensor) -> torch.Tensor:
    return (outputs[:, 0] - goal[:, 0]) ** 2


def plant_timeline(
    plant: SimulatedPlant, logged: PlantHistory, model: ShippedModel, rng: Rng
) -> tuple[Timeline, FloatArray]:
    """Issues at random hours from the first on, and what was available in each one's leads."""
    estimate, before_h = estimate_plant(model, logged), 24 * TIMELINE_DAYS

    def padded(values: FloatArray, fill: float) -> FloatArray:
        return np.concatenate([np.full(before_h, fill), values])

    history = logged.history.window(
        logged.history.start_s - TIMELINE_DAYS * DAY_S, logged.history.end_s
    )
    # Before logging began, the sun and the plant are taken to be those of the first day.
    rows = np.concatenate([np.arange(before_h) % 24, np.arange(logged.history.hours)])
    sky = logged.sky.at(rows)
    whole = PlantHistory(logged.site, history, sky, padded(logged.curtailed, 0), logged.climate)
    clear, usual = estimate.clear[rows], estimate.usual[rows]
    estimate = PlantEstimate(clear, usual, padded(estimate.available, np.nan), logged.climate)
    issues = np.sort(rng.choice(logged.history.hours - HORIZON_H, ISSUES, replace=False))
    timeline = Timeline.untrained(whole, estimate, before_h + issues)
    return timeline, timeline.ahead(padded(plant.available, np.nan))


def weather_examples(
    plant: SimulatedPlant, logged: PlantHistory, model: ShippedModel, rng: Rng
) -> Examples:
    timeline, actual = plant_timeline(plant, logged, model, rng)
    clear = timeline.ahead(timeline.clear)
    goal = (actual - timeline.ahead(timeline.usual)) / index_scale(clear)
    # Short leads hold most of the signal, and first days are rare among a plant's hours.
    age_days = (timeline.issues_s - logged.history.start_s)[:, None] / DAY_S
    emphasis = (1 + 4 * np.exp(-np.arange(HORIZON_H) / 3)) * (1 + np.exp(-age_days / 4))
    brightness = (index_scale(clear) / clear.max()) ** 2
    importance = np.where((clear > 0) & np.isfinite(goal), brightness * emphasis, 0)
    picks, weight = _sampled(importance.ravel(), WEATHER_ROWS, rng)
    issue, lead = np.divmod(picks, HORIZON_H)
    inputs = WeatherInputs(timeline)
    goals = np.clip(goal[issue, lead, None], -2, 2).astype(np.float32)
    return Examples(inputs.names, inputs.rows(issue, lead).astype(np.float16), goals, weight)


def weather_loss(outputs: torch.Tensor, goal: torch.Tensor) -> torch.Tensor:
    """Squared error for the mean, and the pinball loss for the quantiles."""
    miss, levels = goal - outputs, torch.tensor(LEVELS)
    pinball = torch.maximum(levels * miss[:, 1:], (levels - 1) * miss[:, 1:])
    return miss[:, 0] ** 2 + 0.3 * pinball.sum(dim=1)


def _sampled(importance: FloatArray, count: int, rng: Rng) -> tuple[IntArray, Tensor]:
    """Importance sampling: about `count` indices, and weights with which they stand for all."""
    root = np.sqrt(importance)
    chance = np.minimum(count * root / max(root.sum(), 1e-9), 1)
    picks = np.flatnonzero(rng.random(len(chance)) < chance)
    return picks, (importance[picks] / chance[picks] / len(importance)).astype(np.float32)


def _examples(
    columns: Mapping[str, FloatArray], picks: IntArray, goal: FloatArray, weight: Tensor
) -> Examples:
    names, rows = stacked({name: values[picks] for name, values in columns.items()})
    return Examples(names, rows.astype(np.float16), goal[picks].astype(np.float32), weight)
