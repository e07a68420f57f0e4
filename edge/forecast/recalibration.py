"""Widens or narrows the band by how the last weeks' forecasts fared.

Those forecasts are issued again rather than remembered. So nothing is stored, a new model is
calibrated at once, and a backtest does exactly what the controller does.
"""

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.features.timeline import Timeline
from edge.forecast.inputs import RECALIBRATION_DAYS
from edge.hourly.forecast import HORIZON_H
from edge.site.settings import Site

# No factor in common with 24, so that every hour of the day gets its turn.
REISSUE_EVERY_H = 19
COVERAGE = 0.8
# Errors within a day are alike, so even a full window of about 600 hours is only half believed.
PRIOR_HOURS = 500
FACTOR_RANGE = 0.4, 2.5
LOW_SUN = np.sin(np.radians(5))


def past_issues_s(site: Site, issues_s: IntArray) -> IntArray:
    first_s = int(issues_s.min()) - RECALIBRATION_DAYS * DAY_S
    hours_s = np.arange(first_s, issues_s.max(), HOUR_S)
    is_due = (hours_s + site.standard_offset_s) // HOUR_S % REISSUE_EVERY_H == 0
    return np.asarray(hours_s[is_due])


def scored_share(timeline: Timeline) -> FloatArray:
    """By issue and lead; NaN while the sun is under 5° at mid-hour."""
    return timeline.ahead(np.where(timeline.sky.up[:, 1] > LOW_SUN, timeline.share, np.nan))


def band_factors(timeline: Timeline, quantiles: FloatArray, past_s: IntArray) -> FloatArray:
    """For each issue; the same throughout a day in UTC. `quantiles` are shares of capacity by
    issue, lead and level."""
    issues_s = timeline.issues_s
    is_past = np.isin(issues_s, past_s)
    low, middle, high = np.moveaxis(quantiles[is_past], -1, 0)
    miss = (scored_share(timeline) * timeline.ahead(timeline.derate))[is_past] - middle
    # 1 is an hour that fell on the band's edge.
    stretch = np.abs(miss) / np.maximum(np.where(miss > 0, high - middle, middle - low), 1e-4)
    made_s = np.broadcast_to(issues_s[is_past, None], stretch.shape)
    ended_s = made_s + HOUR_S * np.arange(1, HORIZON_H + 1)
    known = np.isfinite(stretch)
    stretch, made_s, ended_s = stretch[known], made_s[known], ended_s[known]

    days_s, which = np.unique(issues_s - issues_s % DAY_S, return_inverse=True)
    factors = np.ones(len(days_s))
    for place, day_s in enumerate(days_s):
        seen = np.sort(
            stretch[(made_s >= day_s - (RECALIBRATION_DAYS - 1) * DAY_S) & (ended_s <= day_s)]
        )
        if len(seen):
            needed = np.clip(seen[int(COVERAGE * len(seen))], *FACTOR_RANGE)
            factors[place] = needed ** (len(seen) / (len(seen) + PRIOR_HOURS))
    return np.asarray(factors[which])


def widened(quantiles: FloatArray, factors: FloatArray) -> FloatArray:
    median = quantiles[..., 1:2]
    return np.asarray(median + (quantiles - median) * factors[:, None, None])
