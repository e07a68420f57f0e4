"""How clear the sky usually is at a place, by season, from the climates of the stations near it."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S
from edge.forecast.normals import year_phase
from edge.outside.kriging import great_circle_km
from edge.site.settings import Site

# A station's weight halves at the first distance, and fades out over the second.
NEAR_KM, REACH_KM = 150, 2000
# The weight of "like anywhere", against 1 for a station next door.
WORLD_WEIGHT, WORLD_CLEAR_SKY_INDEX = 0.03, 0.72
CHANGE_DAYS = 25


def hemisphere(site: Site) -> int:
    """1 in the north and -1 in the south, so that both halves of the world look alike."""
    return 1 if site.latitude >= 0 else -1


def season_terms(times_s: IntArray) -> FloatArray:
    """A constant and the year's first three harmonics, along a new last axis."""
    turn = 2 * np.pi * year_phase(times_s)[..., None] * np.arange(1, 4)
    return np.concatenate([np.ones((*times_s.shape, 1)), np.cos(turn), np.sin(turn)], axis=-1)


@dataclass(frozen=True)
class Climate:
    coefficients: FloatArray
    """The weights of `season_terms`."""

    def clear_sky_index(self, times_s: IntArray) -> FloatArray:
        """The usual irradiance over that of a clear sky."""
        return np.asarray((season_terms(times_s) * self.coefficients).sum(axis=-1))

    def recent_change(self, times_s: IntArray) -> FloatArray:
        """How much clearer the season is than the one that the last weeks' measurements saw."""
        return self.clear_sky_index(times_s) - self.clear_sky_index(times_s - CHANGE_DAYS * DAY_S)


@dataclass(frozen=True)
class Atlas:
    places_deg: FloatArray
    """Each station's latitude and longitude."""
    coefficients: FloatArray
    """Each station's weights of `season_terms`."""

    def climate(self, latitude: float, longitude: float, beyond_km: float = -1) -> Climate:
        """A mean of the stations' climates, in which the nearest count most.

        Pretraining looks only `beyond_km`, since a real site has no station of its own.
        """
        apart_km = great_circle_km(np.array([latitude, longitude]), self.places_deg)
        weight = np.exp(-apart_km / REACH_KM) / (1 + (apart_km / NEAR_KM) ** 2)
        weight *= apart_km > beyond_km
        total = weight @ self.coefficients
        total[0] += WORLD_WEIGHT * WORLD_CLEAR_SKY_INDEX
        return Climate(total / (weight.sum() + WORLD_WEIGHT))
