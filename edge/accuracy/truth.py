"""What forecasts are scored against. They are of available power, which a curtailed hour hides."""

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
    """As measured, and NaN where curtailed. Errors are counted against this alone."""
    available: FloatArray
    """Reconstructed where curtailed, for the references to learn from."""

    @classmethod
    def of(cls, site: Site, history: History) -> "Truth":
        measured = history.column("power_kw") / site.capacity_kw
        curtailed = is_curtailed(site, history)
        free = np.where(curtailed, np.nan, measured)
        available = available_kw(site, history, curtailed) / site.capacity_kw
        return cls(history.times_s, curtailed & np.isfinite(measured), free, available)

    def at(self, hours: BoolArray) -> "Truth":
        return Truth(
            self.times_s[hours], self.is_curtailed[hours], self.free[hours], self.available[hours]
        )
