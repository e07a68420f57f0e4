"""Widens or narrows the band by how the last weeks' forecasts fared.

Those forecasts are issued again rather than remembered. So nothing is stored, a new model is
calibrated at once, and a backtest does exactly what the controller does.
"""

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.features.timeline import Timeline
from edge.forecast.inputs import RECALIBRATION_DAYS
from edge.forecast.spread import COVERAGE
from edge.hourly.forecast import LEAD_H
from edge.site.settings import Site
from edge.solar.position import is_daylight

# No factor in common with 24, so that every hour of the day gets its turn.
REISSUE_EVERY_H = 19
# Errors within a day are alike, so even a full window of about 600 hours is only half believed.
PRIOR_HOURS = 500
FACTOR_RANGE = 0.4, 2.5


def past_issues_s(site: Site, issues_s: IntArray) -> IntArray:
    """The earlier issue times whose forecasts calibrate these."""
    first_s = int(issues_s.min()) - RECALIBRATION_DAYS * DAY_S
    hours_s = np.arange(first_s, issues_s.max(), HOUR_S)
    is_due = (hours_s + site.standard_offset_s) // HOUR_S % REISSUE_EVERY_H == 0
    return np.asarray(hours_s[is_due])


def scored_share(timeline: Timeline) -> FloatArray:
    """By issue and lead; NaN outside daylight."""
    daylight = is_daylight(timeline.site, timeline.history.times_s)
    return timeline.ahead(np.where(daylight, timeline.share, np.nan))


def band_factors(timeline: Timeline, quantiles: FloatArray, past_s: IntArray) -> FloatArray:
    """For each issue, what to widen its band by. It is the same throughout a day in UTC.

    `quantiles` are shares of capacity by issue, lead and quantile.
    """
    issues_s = timeline.issues_s
    is_past = np.isin(issues_s, past_s)
    actual = scored_share(timeline) * timeline.ahead(timeline.derate)
    misses = _relative_misses(quantiles[is_past], actual[is_past])
    issued_s = np.broadcast_to(issues_s[is_past, None], misses.shape)
    ended_s = issued_s + HOUR_S * LEAD_H
    known = np.isfinite(misses)
    misses, issued_s, ended_s = misses[known], issued_s[known], ended_s[known]

    days_s, day_of_issue = np.unique(issues_s - issues_s % DAY_S, return_inverse=True)
    factors = []
    for day_s in days_s:
        since_s = day_s - (RECALIBRATION_DAYS - 1) * DAY_S
        factors.append(_factor(misses[(issued_s >= since_s) & (ended_s <= day_s)]))
    return np.array(factors)[day_of_issue]


def _relative_misses(quantiles: FloatArray, actual: FloatArray) -> FloatArray:
    """Each hour's distance from the median, where 1 is the edge of the band."""
    low, median, high = np.moveaxis(quantiles, -1, 0)
    miss = actual - median
    half_width = np.where(miss > 0, high - median, median - low)
    return np.asarray(np.abs(miss) / np.maximum(half_width, 1e-4))


def _factor(misses: FloatArray) -> float:
    """The widening that would have covered COVERAGE of these, drawn toward 1 while they are few."""
    hours = len(misses)
    if not hours:
        return 1.0
    needed = np.clip(np.sort(misses)[int(COVERAGE * hours)], *FACTOR_RANGE)
    return float(needed ** (hours / (hours + PRIOR_HOURS)))


def widened(quantiles: FloatArray, factors: FloatArray) -> FloatArray:
    median = quantiles[..., 1:2]
    return np.asarray(median + (quantiles - median) * factors[:, None, None])
