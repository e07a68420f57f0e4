"""One source's weather forecasts on the site's hours, and which of them was known when."""

from dataclasses import dataclass, replace

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray, Tensor
from edge.clock import DAY_S, HOUR_S

LONGEST_RUN_S = 16 * DAY_S
# How many runs back to look for an hour that the latest ones do not cover.
MOST_RUNS_BACK = 48


@dataclass(frozen=True)
class Runs:
    name: str
    columns: tuple[str, ...]
    issued_s: IntArray
    """Rising. Run `i` covers `hours[i]` hours from `first_s[i]`, at `values[offset[i]:]`."""
    first_s: IntArray
    hours: IntArray
    offset: IntArray
    values: Tensor
    """By hour of each run in turn, and by column."""

    def before(self, time_s: int) -> "Runs":
        count = int(np.searchsorted(self.issued_s, time_s))
        return replace(self, issued_s=self.issued_s[:count])

    def look_up(self, known_s: IntArray, times_s: IntArray) -> tuple[FloatArray, FloatArray]:
        """For each `known_s` and each hour of its row of `times_s`: the latest values issued by
        then, and when they were issued. NaN where there are none."""
        values = np.full((*times_s.shape, len(self.columns)), np.nan)
        issued_s = np.full(times_s.shape, np.nan)
        run_count = len(self.issued_s)
        ends_s = self.first_s[:run_count] + HOUR_S * self.hours[:run_count]
        reach_s = np.maximum.accumulate(ends_s)  # how far each run or any older one reaches

        # The cells that still lack a value, each with the run to try. Every pass goes a run back.
        row, hour = (axis.ravel() for axis in np.indices(times_s.shape))
        run = np.searchsorted(self.issued_s, known_s, side="right")[row]
        for _ in range(MOST_RUNS_BACK):
            run = run - 1
            is_in_reach = run >= 0
            is_in_reach[is_in_reach] = times_s[row, hour][is_in_reach] < reach_s[run[is_in_reach]]
            row, hour, run = row[is_in_reach], hour[is_in_reach], run[is_in_reach]
            if not len(row):
                break
            found, hit = self._values_at(run, times_s[row, hour])
            values[row[hit], hour[hit]] = found[hit]
            issued_s[row[hit], hour[hit]] = self.issued_s[run[hit]]
            row, hour, run = row[~hit], hour[~hit], run[~hit]
        return values, issued_s

    def _values_at(self, run: IntArray, times_s: IntArray) -> tuple[Tensor, BoolArray]:
        """For pairs of a run and an hour: the values by column, and whether the run has any."""
        step = (times_s - self.first_s[run]) // HOUR_S
        found = self.values[self.offset[run] + np.clip(step, 0, self.hours[run] - 1)]
        return found, (step >= 0) & (step < self.hours[run]) & np.isfinite(found).any(axis=-1)
