"""Ordinary kriging and inverse distance, in numpy.

Distances are in km: `between` each pair of stations, and from each station `to_targets`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray

EARTH_RADIUS_KM = 6371.0088
LEAST_STATIONS = 3
SAME_PLACE_KM = 0.001
# Variograms of the distance `h`. `reach` is the range, or for the power model its exponent.
SHAPES: dict[str, Callable[[FloatArray, float], FloatArray]] = {
    "linear": lambda h, _: h,
    "spherical": lambda h, reach: np.where(h < reach, 1.5 * h / reach - 0.5 * (h / reach) ** 3, 1),
    "exponential": lambda h, reach: 1 - np.exp(-3 * h / reach),
    "power": lambda h, reach: h**reach,
}


@dataclass(frozen=True)
class Interpolator:
    model: str = "idw"
    """One of SHAPES, `idw` or `nearest`."""
    nugget: float = 0.0
    scale: float = 1.0
    reach: float = 1.0
    per_m: float = 0.0
    """The change with altitude, taken out before and put back after."""

    def semivariance(self, distance: FloatArray) -> FloatArray:
        return self.nugget + self.scale * SHAPES[self.model](distance, self.reach)

    def system(self, between: FloatArray) -> FloatArray:
        """The kriging matrix. Stations that share a position differ by a small nugget."""
        count = len(between)
        matrix = np.ones((count + 1, count + 1))
        gamma = self.semivariance(between)
        matrix[:count, :count] = gamma + 1e-9 * (gamma.max() or 1)
        np.fill_diagonal(matrix, 0)
        return matrix

    def weights(self, between: FloatArray, to_targets: FloatArray) -> FloatArray:
        """A row for each station and a column for each target. Each column adds up to 1."""
        if self.model in SHAPES and len(between) >= LEAST_STATIONS:
            wanted = np.vstack([self.semivariance(to_targets), np.ones(to_targets.shape[1])])
            return np.asarray(np.linalg.solve(self.system(between), wanted)[:-1], dtype=np.float64)
        if self.model == "nearest":
            weights = (to_targets == to_targets.min(axis=0)).astype(np.float64)
        else:
            weights = np.maximum(to_targets, SAME_PLACE_KM) ** -2.0
        return np.asarray(weights / weights.sum(axis=0))

    def estimate(
        self, values: FloatArray, between: FloatArray, to_target: FloatArray
    ) -> FloatArray:
        """`values` has a row for each hour and a column for each station."""
        result = np.full(len(values), np.nan)
        for present, hours in patterns(values):
            weights = self.weights(between[np.ix_(present, present)], to_target[present, None])
            result[hours] = (values[np.ix_(hours, present)] * weights[:, 0]).sum(axis=1)
        return result


def patterns(values: FloatArray) -> Iterator[tuple[BoolArray, IntArray]]:
    """Each set of stations that report together, and its hours: one solution serves them all."""
    groups: dict[bytes, list[int]] = {}
    for hour, present in enumerate(np.isfinite(values)):
        groups.setdefault(present.tobytes(), []).append(hour)
    for key, hours in groups.items():
        if any(key):
            yield np.frombuffer(key, dtype=np.bool_), np.array(hours)


def distances_km(places: Sequence[tuple[float, float]]) -> FloatArray:
    """Between all pairs of (latitude, longitude)."""
    places_deg = np.array(places, dtype=np.float64)
    return great_circle_km(places_deg[:, None], places_deg)


def great_circle_km(one_deg: FloatArray, other_deg: FloatArray) -> FloatArray:
    """The last axis of each holds latitude and longitude."""
    one, other = np.radians(one_deg), np.radians(other_deg)
    # The haversine formula.
    north, east = np.moveaxis(np.sin((one - other) / 2) ** 2, -1, 0)
    chord = np.sqrt(np.minimum(north + np.cos(one[..., 0]) * np.cos(other[..., 0]) * east, 1))
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(chord))
