"""From an expected value to quantiles, by how such forecasts fared in validation."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.hourly.forecast import HORIZON_H, LEAD_H

# Below this share of capacity a clear-sky index is mostly noise.
DIM_SHARE = 0.02
# The probabilities of the forecast's quantiles, and of the band between the outer two.
LEVELS, COVERAGE = (0.1, 0.5, 0.9), 0.8
LAST_LEADS_H = (1, 2, 3, 6, 12, 24, HORIZON_H)
LOW_SUN_SHARE = 0.25
CLASSES = 2 * len(LAST_LEADS_H)


def spread_class(clear: FloatArray, longest_lead_h: int = HORIZON_H) -> IntArray:
    """Errors are alike within a band of leads, under a low or under a high sun."""
    leads_h = np.minimum(LEAD_H, longest_lead_h)
    band = np.searchsorted(LAST_LEADS_H, leads_h)
    return np.asarray(2 * band + (clear >= LOW_SUN_SHARE))


def index_scale(clear: FloatArray) -> FloatArray:
    """What to divide a share by to get a clear-sky index that stays sane at dawn."""
    return np.maximum(clear, DIM_SHARE)


@dataclass(frozen=True)
class Spread:
    expected: FloatArray
    """For each class, rising values of the forecast clear-sky index."""
    quantiles: FloatArray
    """For each class, each of those values and each of `LEVELS`, the measured index."""

    def around(
        self, mean: FloatArray, clear: FloatArray, longest_lead_h: int = HORIZON_H
    ) -> FloatArray:
        """Shares of capacity at `LEVELS`, along a new last axis."""
        scale, classes = index_scale(clear), spread_class(clear, longest_lead_h)
        index = mean / scale
        result = np.zeros((*mean.shape, len(LEVELS)))
        for number, (knots, table) in enumerate(zip(self.expected, self.quantiles, strict=True)):
            rows = classes == number
            # Below the knots quantiles keep their ratio to the forecast, above them their gap.
            shrink = np.minimum(index[rows] / max(knots[0], 1e-6), 1)
            lift = np.maximum(index[rows] - knots[-1], 0)
            for level in range(len(LEVELS)):
                result[rows, level] = np.interp(index[rows], knots, table[:, level]) * shrink + lift
        return result * scale[..., None]
