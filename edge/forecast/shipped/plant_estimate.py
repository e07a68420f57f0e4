"""What the shipped model makes of a plant's history: its clear-sky, usual and available power."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray
from edge.forecast import curtailment
from edge.forecast.ceiling import MOST_SHARE
from edge.forecast.shipped.array_inputs import array_inputs
from edge.forecast.shipped.climate import Climate
from edge.forecast.shipped.earlier_days import SKIPPED_DAYS, WINDOW_DAYS
from edge.forecast.shipped.networks import ARRAY, RECONSTRUCTION, ShippedModel, stacked
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.shipped.reconstruction_inputs import reconstruction_inputs
from edge.forecast.spread import index_scale

MEMORY_DAYS = WINDOW_DAYS + SKIPPED_DAYS + 1 + curtailment.MEMORY_DAYS
"""An hour's clear-sky and usual power depend on nothing older than this."""
HIGHEST_LOST_INDEX = 1.2


@dataclass(frozen=True)
class PlantEstimate:
    """Shares of capacity by hour. `clear` and `usual` are known 48 hours ahead."""

    clear: FloatArray
    usual: FloatArray
    available: FloatArray
    """As measured, but reconstructed in curtailed hours."""
    climate: Climate


def estimate_plant(model: ShippedModel, plant: PlantHistory, first_row: int = 0) -> PlantEstimate:
    """For the hours from `first_row` on. The earlier ones are only learned from."""
    clear, usual = clear_and_usual(model, plant, first_row)
    return with_reconstruction(model, plant.since(first_row), clear, usual)


def clear_and_usual(
    model: ShippedModel, plant: PlantHistory, first_row: int
) -> tuple[FloatArray, FloatArray]:
    """For the hours from `first_row` on. `clear` is above 0 exactly where the sun is up."""
    inputs = array_inputs(plant, first_row)
    outputs = model.run(ARRAY, *stacked(inputs.columns))
    clear, usual = np.zeros((2, plant.history.hours - first_row))
    clear[inputs.rows - first_row] = np.clip(outputs[:, 0] * inputs.scale, 1e-4, MOST_SHARE)
    usual[inputs.rows - first_row] = np.maximum(outputs[:, 1] * inputs.scale, 0)
    return clear, np.minimum(usual, clear)


def with_reconstruction(
    model: ShippedModel, plant: PlantHistory, clear: FloatArray, usual: FloatArray
) -> PlantEstimate:
    available = plant.measured.copy()
    rows = np.flatnonzero(plant.is_curtailed & (clear > 0) & np.isfinite(available))
    if len(rows):
        inputs = reconstruction_inputs(plant, clear, usual, rows)
        lost_index = model.run(RECONSTRUCTION, *stacked(inputs))[:, 0]
        available[rows] += np.clip(lost_index, 0, HIGHEST_LOST_INDEX) * index_scale(clear[rows])
    return PlantEstimate(clear, usual, available, plant.climate)
