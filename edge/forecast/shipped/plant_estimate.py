"""What the shipped model makes of a plant's log: its clear, usual and available power."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray
from edge.forecast import curtailment
from edge.forecast.shipped.array_inputs import SKIPPED_DAYS, WINDOW_DAYS, array_inputs
from edge.forecast.shipped.climate import Climate
from edge.forecast.shipped.networks import ShippedModel, stacked
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.shipped.reconstruction_inputs import reconstruction_inputs
from edge.forecast.spread import index_scale

MEMORY_DAYS = WINDOW_DAYS + SKIPPED_DAYS + 1 + curtailment.MEMORY_DAYS
"""An hour's clear and usual power depend on nothing older than this."""


@dataclass(frozen=True)
class PlantEstimate:
    """Shares of capacity by hour. `clear` and `usual` are known 48 hours ahead."""

    clear: FloatArray
    usual: FloatArray
    available: FloatArray
    """As measured, but lifted in throttled hours."""
    climate: Climate


def clear_and_usual(
    model: ShippedModel, log: PlantHistory, first_row: int
) -> tuple[FloatArray, FloatArray]:
    """For the hours from `first_row` on."""
    inputs = array_inputs(log, first_row)
    said = model.run("array", *stacked(inputs.columns))
    clear, usual = np.zeros((2, log.history.hours - first_row))
    clear[inputs.rows - first_row] = np.clip(said[:, 0] * inputs.scale, 1e-4, 1.5)
    usual[inputs.rows - first_row] = np.maximum(said[:, 1] * inputs.scale, 0)
    return clear, np.minimum(usual, clear)


def estimate_plant(model: ShippedModel, log: PlantHistory, first_row: int = 0) -> PlantEstimate:
    """For the hours from `first_row` on. The earlier ones are only learned from."""
    return with_reconstruction(model, log.since(first_row), *clear_and_usual(model, log, first_row))


def with_reconstruction(
    model: ShippedModel, log: PlantHistory, clear: FloatArray, usual: FloatArray
) -> PlantEstimate:
    available = log.measured.copy()
    rows = np.flatnonzero((log.curtailed > 0) & (clear > 0) & np.isfinite(available))
    if len(rows):
        lift = model.run("lifting", *stacked(reconstruction_inputs(log, clear, usual, rows)))[:, 0]
        available[rows] += np.clip(lift, 0, 1.2) * index_scale(clear[rows])
    return PlantEstimate(clear, usual, available, log.climate)
