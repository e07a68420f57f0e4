"""How a site's own model joins the shipped one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.forecast.normals import season_value


@dataclass(frozen=True)
class Blend:
    weights: FloatArray
    """By lead, the site model's part of the mean, as far as validation proved it."""
    seasons_seen: FloatArray
    """Dividing the year evenly: from 0, a season that training never saw, to 1."""
    free_share: float
    """Of the energy in training, the part in hours that were measured and not estimated."""

    @classmethod
    def of(cls, learned: Mapping[str, Any]) -> "Blend | None":
        """None for a model that stands alone."""
        if (fields := learned.get("blend")) is None:
            return None
        weights, seasons_seen = (np.array(fields[key]) for key in ("weights", "seasons_seen"))
        return cls(weights, seasons_seen, float(fields["free_share"]))

    def seen(self, times_s: IntArray) -> FloatArray:
        return season_value(self.seasons_seen, times_s)
