"""What forecasts are scored against. They are of available power, which a throttled hour hides."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S
from edge.forecast.available import available_kw
from edge.forecast.curtailment import is_curtailed
from edge.forecast.shipped.plant import MEMORY_DAYS
from edge.site.history import History
from edge.site.settings import Site

# A year at once would take the daemon past its memory budget.
PIECE_DAYS = 40


@dataclass(frozen=True)
class Truth:
    """Shares of capacity over `times_s`."""

    times_s: IntArray
    is_throttled: BoolArray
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
        available = _lifted_kw(site, history, is_throttled) / site.capacity_kw
        return cls(history.times_s, is_throttled, free, available)

    def at(self, hours: BoolArray) -> "Truth":
        return Truth(
            self.times_s[hours], self.is_throttled[hours], self.free[hours], self.available[hours]
        )


def _lifted_kw(site: Site, history: History, is_throttled: BoolArray) -> FloatArray:
    power_kw, times_s = history.column("power_kw").copy(), history.times_s
    for start_s in range(history.start_s, history.end_s, PIECE_DAYS * DAY_S):
        end_s = start_s + PIECE_DAYS * DAY_S
        wanted = is_throttled & (times_s >= start_s) & (times_s < end_s)
        if wanted.any():
            piece = history.clipped(start_s - MEMORY_DAYS * DAY_S, end_s)
            power_kw[wanted] = available_kw(site, piece)[np.isin(piece.times_s, times_s[wanted])]
    return power_kw
