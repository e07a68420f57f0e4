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
from edge.forecast.shipped.weather_network import WeatherInputs
from edge.forecast.spread import LEVELS, index_scale
from edge.hourly.cleaning import cleaned
from edge.hourly.forecast import HORIZON_H
from edge.solar.clear_sky import clear_sky
from trainer.pretraining.feed_forward import Examples
from trainer.pretraining.pv_arrays import Rng
from trainer.pretraining.simulated_logs import SimulatedPlant

ARRAY_ROWS, LIFTING_ROWS, WEATHER_ROWS = 550, 800, 1500
ISSUES = 400
# Usual power is taught as the mean of this many coming days, which is less noisy than one.
USUAL_DAYS = 8
# A real site has no station of its own, nor often a near one.
UNSEEN_WITHIN_KM = 100, 100, 300, 1000


def plant_log(plant: SimulatedPlant, atlas: Atlas, rng: Rng) -> PlantHistory:
    site, sky = plant.site, clear_sky(plant.site, plant.log.times_s)
    climate = atlas.climate(site.latitude, site.longitude, rng.choice(UNSEEN_WITHIN_KM))
    return PlantHistory.of(site, cleaned(plant.log, sky.ghi_wm2, site.capacity_kw), sky, climate)


def array_examples(plant: SimulatedPlant, log: PlantHistory, _: ShippedModel, rng: Rng) -> Examples:
    inputs = array_inputs(log)
    known = np.isfinite(plant.available)
    made, possible = (
        sum(np.roll(np.where(known, each, 0), -24 * day) for day in range(USUAL_DAYS))
        for each in (plant.available, plant.clear)
    )
    usual = plant.clear * made / np.maximum(possible, 1e-4)
    goal = np.column_stack([plant.clear, usual])[inputs.rows] / inputs.scale[:, None]
    is_sound = known & (np.arange(len(known)) < len(known) - 24 * USUAL_DAYS)
    importance = (inputs.scale / plant.clear.max()) ** 2 + 0.003
    picks, weight = _sampled(importance * is_sound[inputs.rows], ARRAY_ROWS, rng)
    return _examples(inputs.columns, picks, np.minimum(goal, 8), weight)


def array_loss(said: torch.Tensor, goal: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.huber_loss(said[:, :2], goal, reduction="none", delta=0.5).sum(dim=1)


def lifting_examples(
    plant: SimulatedPlant, log: PlantHistory, model: ShippedModel, rng: Rng
) -> Examples:
    clear, usual = clear_and_usual(model, log, 0)
    lift = (plant.available - log.measured) / index_scale(clear)
    rows = np.flatnonzero((log.curtailed > 0) & (clear > 0) & np.isfinite(lift))
    picks, weight = _sampled((clear[rows] / clear.max()) ** 2, LIFTING_ROWS, rng)
    columns = reconstruction_inputs(log, clear, usual, rows)
    return _examples(columns, picks, np.clip(lift[rows, None], 0, 2), weight)


def lifting_loss(said: torch.Tensor, goal: torch.Tensor) -> torch.Tensor:
    return (said[:, 0] - goal[:, 0]) ** 2


def plant_timeline(
    plant: SimulatedPlant, log: PlantHistory, model: ShippedModel, rng: Rng
) -> tuple[Timeline, FloatArray]:
    """Issues at random hours from the first on, and what was available in each one's leads."""
    estimate, before_h = estimate_plant(model, log), 24 * TIMELINE_DAYS

    def padded(values: FloatArray, fill: float) -> FloatArray:
        return np.concatenate([np.full(before_h, fill), values])

    history = log.history.window(log.history.start_s - TIMELINE_DAYS * DAY_S, log.history.end_s)
    # Before logging began, the sun and the plant are taken to be those of the first day.
    rows = np.concatenate([np.arange(before_h) % 24, np.arange(log.history.hours)])
    sky = log.sky.at(rows)
    whole = PlantHistory(log.site, history, sky, padded(log.curtailed, 0), log.climate)
    clear, usual = estimate.clear[rows], estimate.usual[rows]
    estimate = PlantEstimate(clear, usual, padded(estimate.available, np.nan), log.climate)
    issues = np.sort(rng.choice(log.history.hours - HORIZON_H, ISSUES, replace=False))
    timeline = Timeline.untrained(whole, estimate, before_h + issues)
    return timeline, timeline.ahead(padded(plant.available, np.nan))


def weather_examples(
    plant: SimulatedPlant, log: PlantHistory, model: ShippedModel, rng: Rng
) -> Examples:
    timeline, actual = plant_timeline(plant, log, model, rng)
    clear = timeline.ahead(timeline.clear)
    goal = (actual - timeline.ahead(timeline.usual)) / index_scale(clear)
    # Short leads hold most of the signal, and first days are rare among a plant's hours.
    age_days = (timeline.issues_s - log.history.start_s)[:, None] / DAY_S
    emphasis = (1 + 4 * np.exp(-np.arange(HORIZON_H) / 3)) * (1 + np.exp(-age_days / 4))
    importance = (
        (index_scale(clear) / clear.max()) ** 2 * emphasis * (clear > 0) * np.isfinite(goal)
    )
    picks, weight = _sampled(importance.ravel(), WEATHER_ROWS, rng)
    issue, lead = np.divmod(picks, HORIZON_H)
    inputs, goals = (
        WeatherInputs(timeline),
        np.clip(goal[issue, lead, None], -2, 2).astype(np.float32),
    )
    return Examples(inputs.names, inputs.rows(issue, lead).astype(np.float16), goals, weight)


def weather_loss(said: torch.Tensor, goal: torch.Tensor) -> torch.Tensor:
    """Squared error for the mean, and the pinball loss for the quantiles."""
    miss, levels = goal - said, torch.tensor(LEVELS)
    pinball = torch.maximum(levels * miss[:, 1:], (levels - 1) * miss[:, 1:])
    return miss[:, 0] ** 2 + 0.3 * pinball.sum(dim=1)


def _sampled(importance: FloatArray, count: int, rng: Rng) -> tuple[IntArray, Tensor]:
    """About `count` places, and weights with which they stand for all."""
    root = np.sqrt(importance)
    chance = np.minimum(count * root / max(root.sum(), 1e-9), 1)
    picks = np.flatnonzero(rng.random(len(chance)) < chance)
    return picks, (importance[picks] / chance[picks] / len(importance)).astype(np.float32)


def _examples(
    columns: Mapping[str, FloatArray], picks: IntArray, goal: FloatArray, weight: Tensor
) -> Examples:
    names, rows = stacked({name: values[picks] for name, values in columns.items()})
    return Examples(names, rows.astype(np.float16), goal[picks].astype(np.float32), weight)
