"""Hourly measurements on an unbroken grid of hours."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S

QUANTITIES = (
    "power_kw",
    "ghi_wm2",
    "poa_wm2",
    "temp_c",
    "module_temp_c",
    "humidity_pct",
    "rain_mm",
    "pressure_hpa",
    "wind_ms",
    "wind_deg",
    "cloud_pct",
    "load_kw",
    "soc_pct",
    "curtailed",
    "battery_kw",
    "generator_kw",
    "other_kw",
)


@dataclass(frozen=True)
class History:
    """Row `i` is the hour that starts at `start_s + i * HOUR_S`. NaN is missing."""

    start_s: int = 0
    hours: int = 0
    columns: Mapping[str, FloatArray] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, times_s: FloatArray, columns: Mapping[str, FloatArray]) -> "History":
        """Rows in any order. Of two values for one hour, the later row's stands."""
        start_s = int(times_s.min())
        rows = ((times_s - start_s) // HOUR_S).astype(np.int64)
        history = cls(start_s, int(rows.max()) + 1)
        grid = {quantity: history.column(quantity) for quantity in columns}
        for quantity, values in columns.items():
            grid[quantity][rows[np.isfinite(values)]] = values[np.isfinite(values)]
        return cls(start_s, history.hours, grid)

    @property
    def end_s(self) -> int:
        return self.start_s + self.hours * HOUR_S

    @property
    def times_s(self) -> IntArray:
        return self.start_s + HOUR_S * np.arange(self.hours, dtype=np.int64)

    def column(self, quantity: str) -> FloatArray:
        """A quantity's values; all missing if the site never measured it."""
        if quantity in self.columns:
            return self.columns[quantity]
        return np.full(self.hours, np.nan)

    def has(self, quantity: str) -> bool:
        """Whether any hour holds a value of this quantity."""
        return bool(np.isfinite(self.column(quantity)).any())

    def has_any_value(self) -> BoolArray:
        """For each hour, whether any quantity has a value."""
        is_known = np.zeros(self.hours, dtype=bool)
        for values in self.columns.values():
            is_known |= np.isfinite(values)
        return is_known

    def unbroken_parts(self) -> list["History"]:
        """The runs of hours that hold a value."""
        edges = np.flatnonzero(np.diff(self.has_any_value(), prepend=False, append=False))
        bounds_s = (self.start_s + HOUR_S * edges).reshape(-1, 2).tolist()
        return [self.window(start_s, end_s) for start_s, end_s in bounds_s]

    def window(self, start_s: int, end_s: int) -> "History":
        """A copy of exactly these hours, missing where they lie outside this history."""
        hours = max(0, (end_s - start_s) // HOUR_S)
        shift = (start_s - self.start_s) // HOUR_S
        first, last = max(0, shift), min(self.hours, shift + hours)
        columns = {quantity: np.full(hours, np.nan) for quantity in self.columns}
        if first < last:
            for quantity, values in self.columns.items():
                columns[quantity][first - shift : last - shift] = values[first:last]
        return History(start_s, hours, columns)

    def clipped(self, since_s: int | None = None, until_s: int | None = None) -> "History":
        """The part from `since_s` that had ended by `until_s`, never longer than this history."""
        start_s = self.start_s if since_s is None else max(self.start_s, since_s)
        start_s += (self.start_s - start_s) % HOUR_S
        return self.window(start_s, self.end_s if until_s is None else min(self.end_s, until_s))

    def overlaid(self, winner: "History") -> "History":
        """Both histories as one; where both hold a value, `winner`'s stands."""
        if not winner.hours or not self.hours:
            return winner if winner.hours else self
        start_s, end_s = min(self.start_s, winner.start_s), max(self.end_s, winner.end_s)
        under, over = self.window(start_s, end_s), winner.window(start_s, end_s)
        columns = dict(under.columns)
        for quantity, values in over.columns.items():
            columns[quantity] = np.where(np.isnan(values), under.column(quantity), values)
        return History(start_s, under.hours, columns)
