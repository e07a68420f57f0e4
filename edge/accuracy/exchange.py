"""The Korea Power Exchange's rules: which forecasts count, their error, and what they earn."""

from datetime import date, datetime, time

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.forecast.daily import day_numbers
from edge.hourly.forecast import HORIZON_H
from edge.site.settings import Incentive, Site

# The Exchange's own figures. It takes two forecasts on the day before, by these local hours, and
# counts the hours with at least this share of capacity.
EARLY_DEADLINE_H, LATE_DEADLINE_H = 10, 17
LEAST_COUNTED_SHARE = 0.1


class Submission:
    """For each of `times_s`, the last forecast issued by `deadline_h` on the day before."""

    def __init__(self, site: Site, issues_s: IntArray, times_s: IntArray, deadline_h: int) -> None:
        eves = [date.fromordinal(day - 1) for day in day_numbers(site, times_s).tolist()]
        due_s = [datetime.combine(eve, time(deadline_h), site.zone).timestamp() for eve in eves]
        self._issue = np.searchsorted(issues_s, due_s, side="right") - 1
        self._lead = (times_s - issues_s[self._issue]) // HOUR_S

    def pick(self, forecasts: FloatArray) -> FloatArray:
        """By hour, from values by issue and lead. NaN where no forecast came in time."""
        picked = forecasts[self._issue, np.clip(self._lead, 0, HORIZON_H - 1)]
        picked[(self._issue < 0) | (self._lead >= HORIZON_H)] = np.nan
        return np.asarray(picked)


def exchange_error_pct(
    site: Site, early_kw: FloatArray, late_kw: FloatArray, free_kw: FloatArray
) -> FloatArray:
    """By hour, the mean error of both forecasts in percent of capacity; NaN if not counted."""
    early_kw = np.where(np.isnan(early_kw), late_kw, early_kw)
    error_kw = (abs(early_kw - free_kw) + abs(late_kw - free_kw)) / 2
    error_pct = 100 * error_kw / site.capacity_kw
    return np.where(free_kw >= LEAST_COUNTED_SHARE * site.capacity_kw, error_pct, np.nan)


def incentive(rules: Incentive, error_pct: FloatArray, energy_kwh: FloatArray) -> FloatArray:
    """By hour, the pay of the first tier that its error is within."""
    rate = np.zeros(len(error_pct))
    for most_pct, per_kwh in reversed(rules.tiers):
        rate[np.round(error_pct, 9) <= most_pct] = per_kwh
    return np.where(np.isnan(error_pct), np.nan, rate * energy_kwh)
