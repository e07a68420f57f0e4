"""Trains the shipped model's networks, each on what the one before makes of the plants."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from edge.arrays import FloatArray
from edge.forecast.container import pack
from edge.forecast.json_records import to_json
from edge.forecast.shipped.climate import WORLD_CLEAR_SKY_INDEX, Atlas, season_terms
from edge.forecast.shipped.networks import (
    ARRAY,
    FORMAT_VERSION,
    RECONSTRUCTION,
    WEATHER,
    ShippedModel,
)
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.shipped_forecast import shipped_forecast
from edge.forecast.spread import Spread
from edge.solar.clear_sky import clear_sky
from trainer.graphs.builder import GraphBuilder
from trainer.pretraining import DEFAULT_PLANTS, examples
from trainer.pretraining.feed_forward import OUTPUTS, Examples, Network, Recipe, fit_network
from trainer.pretraining.pv_arrays import Rng
from trainer.pretraining.simulated_logs import SimulatedPlant, simulate_plants
from trainer.pretraining.stations import YEAR_H, Station
from trainer.training.jobs import Result, progress
from trainer.training.spread_fit import fit_spread

PLANTS_A_JOB, PLANTS_FOR_SPREAD = 250, 150
LEAST_STEPS = 100
# Ridge penalties on `season_terms`. A year or two show the seasons only roughly, so the higher a
# harmonic, the more it is damped.
SEASON_PENALTIES = 10, 200, 400, 1000, 200, 400, 1000


@dataclass(frozen=True)
class Stage:
    examples: Callable[[SimulatedPlant, PlantHistory, ShippedModel, Rng], Examples]
    recipe: Recipe
    plant_share: float = 1.0
    """Of the simulated plants, the share that it learns from."""


# Sizes and steps were chosen on a fifth of the measured stations, left out.
# The steps are for `DEFAULT_PLANTS`.
STAGES = {
    ARRAY: Stage(examples.array_examples, Recipe((80, 40), 9000, examples.array_loss)),
    RECONSTRUCTION: Stage(
        examples.reconstruction_examples, Recipe((48, 24), 5000, examples.reconstruction_loss), 0.35
    ),
    WEATHER: Stage(examples.weather_examples, Recipe((96, 48), 9000, examples.weather_loss)),
}


@dataclass(frozen=True)
class Draft:
    """The model as far as it has been trained."""

    atlas: Atlas
    seed: int
    networks: Mapping[str, Network]
    spread: Spread

    def content(self) -> bytes:
        graph = GraphBuilder()
        outputs = [network.emit(graph, name) for name, network in self.networks.items()]
        manifest = {
            "format": FORMAT_VERSION,
            "seed": self.seed,
            "inputs": {name: network.names for name, network in self.networks.items()},
            "atlas": vars(self.atlas),
            "spread": vars(self.spread),
        }
        # An unused input keeps the graph of an empty draft valid.
        outputs = outputs or [graph.input("nothing", [OUTPUTS])]
        onnx_model = graph.finish(graph.op("Concat", *outputs, axis=0), OUTPUTS)
        return pack(onnx_model, to_json(manifest))


def build_shipped_model(stations: Sequence[Station], seed: int, plants: int) -> bytes:
    """The same stations and seed give the same bytes."""
    draft = Draft(fit_atlas(stations), seed, {}, Spread(np.zeros(0), np.zeros(0)))
    batches = _simulate_batches(stations, plants, seed)
    for name, stage in STAGES.items():
        steps = max(stage.recipe.steps * plants // DEFAULT_PLANTS, LEAST_STEPS)
        found = _gather_examples(
            name, batches[: math.ceil(stage.plant_share * len(batches))], draft
        )
        network = fit_network(f"Training {name}", found, replace(stage.recipe, steps=steps), seed)
        draft = replace(draft, networks={**draft.networks, name: network})
    return replace(draft, spread=_fit_spread(batches[0], draft)).content()


def fit_atlas(stations: Sequence[Station]) -> Atlas:
    """Each station's clear-sky index by season: a regression in which bright hours count most."""
    coefficients = []
    for station in stations:
        times_s, ghi_wm2 = station.weather.times_s, station.weather.column("ghi_wm2")
        clear_wm2 = clear_sky(station.site, times_s).ghi_wm2
        rows = np.isfinite(ghi_wm2) & (clear_wm2 > 50)
        terms, weight = season_terms(times_s[rows]), clear_wm2[rows] / clear_wm2[rows].mean()
        departure = ghi_wm2[rows] / clear_wm2[rows] - WORLD_CLEAR_SKY_INDEX
        gram = (terms.T * weight) @ terms + np.diag(SEASON_PENALTIES)
        slopes = np.linalg.solve(gram, (terms.T * weight) @ departure)
        slopes[0] += WORLD_CLEAR_SKY_INDEX
        coefficients.append(slopes)
    places_deg = [(station.site.latitude, station.site.longitude) for station in stations]
    return Atlas(np.round(places_deg, 1), np.array(coefficients, dtype=np.float64).round(3))


def _simulate_batches(
    stations: Sequence[Station], plants: int, seed: int
) -> list[list[SimulatedPlant]]:
    """Measured weather, and longer records, get more of the plants."""
    odds = [
        (station.weather.hours / YEAR_H) ** 0.7 * (1 + station.is_measured) for station in stations
    ]
    picks = np.random.default_rng(seed).choice(len(stations), plants, p=odds / np.sum(odds))
    jobs = [
        partial(simulate_plants, [stations[i] for i in part], (seed, number))
        for number, part in enumerate(np.array_split(picks, math.ceil(plants / PLANTS_A_JOB)))
    ]
    return _in_parallel("Simulating", jobs)


def _gather_examples(name: str, batches: Sequence[list[SimulatedPlant]], draft: Draft) -> Examples:
    content = draft.content()
    jobs = [
        partial(_batch_examples, name, batch, content, (draft.seed, number))
        for number, batch in enumerate(batches)
    ]
    return Examples.joined(_in_parallel(f"Examples for {name}", jobs))


def _fit_spread(plants: Sequence[SimulatedPlant], draft: Draft) -> Spread:
    model, rng = ShippedModel(draft.content()), np.random.default_rng(draft.seed)
    parts: list[list[FloatArray]] = []
    for plant in plants[:PLANTS_FOR_SPREAD]:
        logged = examples.plant_history(plant, model.atlas, rng)
        timeline, actual = examples.plant_timeline(plant, logged, model, rng)
        clear = timeline.ahead(timeline.clear)
        mean = shipped_forecast(model, timeline)[..., 0]
        parts.append([mean, np.where(clear > 0.02, actual, np.nan), clear])
    return fit_spread(*np.concatenate(parts, axis=1))


def _batch_examples(
    name: str, plants: list[SimulatedPlant], content: bytes, seed: tuple[int, int]
) -> Examples:
    model, parts = ShippedModel(content), []
    with threadpool_limits(1):
        for number, plant in enumerate(plants):
            rng = np.random.default_rng((*seed, number))
            logged = examples.plant_history(plant, model.atlas, rng)
            parts.append(STAGES[name].examples(plant, logged, model, rng))
    return Examples.joined(parts)


def _in_parallel(label: str, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    results = Parallel(n_jobs=min(len(jobs), cpu_count()), return_as="generator")(
        delayed(job)() for job in jobs
    )
    return list(progress(label, results, len(jobs)))
