"""A site's own climate, from modelled weather, in place of the one that its region suggests."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.shipped.climate import Climate
from edge.forecast.shipped.earlier_days import SKIPPED_DAYS, WINDOW_DAYS
from edge.forecast.shipped.plant_history import PlantHistory

# The limits of the site's clear-sky index over its region's.
RATIO_RANGE = 0.5, 1.6
# A model with no measurement to learn from has this for its method.
CLIMATE_ONLY_METHOD = "modelled-climate"


@dataclass(frozen=True)
class SiteClimate:
    source: str
    """The download that it came from, for people to read."""
    coefficients: FloatArray
    """As a `Climate`'s."""

    def usual_factor(self, plant: PlantHistory) -> FloatArray:
        """By hour, what to multiply the shipped model's usual power by.

        It fades to 1 as measured days fill the weeks from which that model learns the array.
        """
        times_s = plant.history.times_s
        own_index = Climate(self.coefficients).clear_sky_index(times_s)
        ratio = own_index / plant.climate.clear_sky_index(times_s)
        weight = (1 - _measured_days(plant) / WINDOW_DAYS) ** 2
        return np.asarray(np.clip(ratio, *RATIO_RANGE) ** weight)


def _measured_days(plant: PlantHistory) -> FloatArray:
    """For each hour, the days with power among those that the array network reads."""
    day = plant.grid.day
    is_measured = np.bincount(day, np.isfinite(plant.measured)) > 0
    window = np.concatenate([np.zeros(SKIPPED_DAYS + 1), np.ones(WINDOW_DAYS)])
    return np.asarray(np.convolve(is_measured, window)[day], dtype=np.float64)
