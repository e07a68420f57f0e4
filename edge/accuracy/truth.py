"""What forecasts are scored against. They are of available power, which a throttled hour hides."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.forecast.available import available_kw
from edge.forecast.curtailment import is_curtailed
from edge.hourly.history import History
from edge.site.settings import Site


@dataclass(frozen=True)
class Truth:
    """Shares of capacity over `times_s`."""

    times_s: IntArray
    is_curtailed: BoolArray
    """Measured, but only a lower bound."""
    free: FloatArray
    """As measured, and NaN where throttled. Errors are counted against this alone."""
    available: FloatArray
    """With an estimate where throttled, for the references to learn from."""

    @classmethod
    def of(cls, site: Site, history: History) -> "Truth":
        measured = history.column("power_kw") / site.capacity_kw
        is_throttled = is_curtailed(site, history) & np.isfinite(measured)
        free = np.where(is_throttled, np.nan, measured)
        available = available_kw(site, history) / site.capacity_kw
        return cls(history.times_s, is_throttled, free, available)

    def at(self, hours: BoolArray) -> "Truth":
        return Truth(
            self.times_s[hours], self.is_curtailed[hours], self.free[hours], self.available[hours]
        )
