"""Learns how the plant answers to light, and finds the hours that would mislead."""

import logging

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.forecast import array_response
from edge.forecast.learned import SunlightSlopes, UsualPeak
from edge.forecast.windows import DayGrid
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import ClearSky
from trainer import sun_offset

log = logging.getLogger(__name__)

LEAST_HOURS = 200
# A sensor that leaves more of the power's variance unexplained is no guide to this plant.
MOST_UNEXPLAINED = 0.4
REWEIGHTINGS = 4
OUTAGE_DAYS, OUTAGE_SHARE = 2, 0.002
# Under a clear-sky irradiance above this, any working plant gives something.
HIGH_SUN_WM2 = 150
CLOCK_BLOCK_H = 30 * 24
LEAST_CLOCK_DAYS = 7


def fit_sunlight(history: History, sky: ClearSky, share: FloatArray) -> SunlightSlopes:
    """`share` is NaN where curtailed."""
    sunlight = {}
    for sensor in ("poa_wm2", "ghi_wm2"):
        terms = array_response.sunlight_terms(sky, history.column(sensor))
        known = np.isfinite(share + terms.sum(axis=1)) & sky.sun_is_up
        if known.sum() < LEAST_HOURS:
            continue
        terms, goal = terms[known], share[known]
        slopes = _robust_slopes(terms, goal)
        if np.mean((goal - terms @ slopes) ** 2) < MOST_UNEXPLAINED * goal.var():
            sunlight[sensor] = slopes
    return sunlight


def _robust_slopes(terms: FloatArray, goal: FloatArray) -> FloatArray:
    """Least squares with Huber's weights, so that outliers, such as snow, count for less."""
    weight = np.ones(len(goal))
    for _ in range(REWEIGHTINGS):
        gram = (terms.T * weight) @ terms + 1e-3 * np.eye(terms.shape[1])
        slopes = np.linalg.solve(gram, (terms.T * weight) @ goal)
        miss = np.abs(goal - terms @ slopes)
        weight = 1 / np.maximum(miss / (3 * np.median(miss) + 1e-9), 1)
    return np.asarray(slopes)


def outage_hours(
    day: IntArray, share: FloatArray, sensor_share: FloatArray, sky: ClearSky
) -> BoolArray:
    """Days on end with no output, or far less than the sensor implies: a fault, or lying snow."""
    made, implied = array_response.daily_sums(day, share, sensor_share)
    peak = np.full(len(made), np.nan)
    np.fmax.at(peak, day, np.where(sky.ghi_wm2 > HIGH_SUN_WM2, share, np.nan))
    is_dead = (peak < OUTAGE_SHARE) | ((implied > 1) & (made < array_response.DEAD_RATIO * implied))
    # Dead days in a row share the number of the last live day before them.
    run = np.cumsum(~is_dead)
    run_days = np.bincount(run, weights=is_dead)[run]
    return np.asarray((is_dead & (run_days >= OUTAGE_DAYS))[day])


def fit_usual_peak(day: IntArray, share: FloatArray, clear: FloatArray) -> UsualPeak:
    """How far the brightest days of a fortnight stray with the weather alone, with a margin."""
    peaks = array_response.daily_peak(day, share, clear)
    peaks = peaks[np.isfinite(peaks)]
    low, median, high = np.quantile(peaks, [0.01, 0.5, 0.99]) if len(peaks) else (1, 1, 1)
    return UsualPeak(
        median=float(median),
        low=float(np.clip(0.9 * low / median, 0.5, 0.78)),
        high=float(max(1.1 * high / median, 1.25)),
    )


def _clock_offsets_h(site: Site, history: History, sky: ClearSky) -> dict[int, float]:
    """For each month with enough whole days, by its first row, how late the power comes."""
    power_kw = history.column("power_kw")
    day = DayGrid.of(site, history).day
    is_whole = (np.bincount(day, np.isfinite(power_kw)) == 24)[day]
    late_h = {}
    for first in range(0, history.hours, CLOCK_BLOCK_H):
        rows = first + np.flatnonzero(is_whole[first : first + CLOCK_BLOCK_H])
        offsets_h = sun_offset.daily_offsets_h(
            site, history.times_s[rows], power_kw[rows], sky.ghi_wm2[rows]
        )
        if len(offsets_h) >= LEAST_CLOCK_DAYS:
            late_h[first] = sun_offset.typical_offset_h(offsets_h)
    return late_h


def warn_of_clock(site: Site, history: History, sky: ClearSky) -> None:
    """One odd month among several is no reason to warn."""
    late_h = _clock_offsets_h(site, history, sky)
    off = {first: hours for first, hours in late_h.items() if abs(hours) > sun_offset.TOLERANCE_H}
    if off and len(off) >= min(2, len(late_h)):
        hours = float(np.median(list(off.values())))
        log.warning(
            "Warning: %s: the data's clock is %.1f h %s the sun in %d of %d months, first around "
            "%s; check the offset, summer time, the longitude, and that time is each hour's start",
            site.name,
            abs(hours),
            "later than" if hours > 0 else "earlier than",
            len(off),
            len(late_h),
            site.iso(history.times_s[min(off)])[:10],
        )
