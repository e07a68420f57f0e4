"""One issued forecast."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S

HORIZON_H = 48
LEAD_H = np.arange(1, HORIZON_H + 1)
COLUMNS = ("mean_kw", "p10_kw", "p50_kw", "p90_kw")
MEAN, P10, P50, P90 = range(len(COLUMNS))


@dataclass(frozen=True)
class Used:
    """One source behind a forecast."""

    kind: str
    """`sensor`, `neighbours`, `weather` or `outlook`."""
    name: str
    time_s: int
    """The end of its latest hour, or when it was issued."""
    detail: str = ""


@dataclass(frozen=True)
class Forecast:
    issued_s: int
    """The start of lead 1."""
    model_id: str | None
    """None when there is no trained model and the forecast comes from the shipped one."""
    power_kw: FloatArray
    """`HORIZON_H` rows of `COLUMNS`, already rounded as they are shown and stored."""
    used: tuple[Used, ...] = ()
    retrain: str | None = None
    """Why a new model is due, if it is."""
    warnings: tuple[str, ...] = ()
    """The bad rows and cells in the site's files, which it did without."""

    @property
    def times_s(self) -> IntArray:
        return self.issued_s + HOUR_S * np.arange(HORIZON_H, dtype=np.int64)
