"""Learns how the plant answers to light, and finds the hours that would mislead."""

import logging
from typing import Any

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.forecast import array_response
from edge.forecast.normals import solar_day
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import ClearSky
from trainer import sun_offset

log = logging.getLogger(__name__)

LEAST_HOURS = 200
OUTAGE_DAYS, OUTAGE_SHARE = 2, 0.002
CLOCK_BLOCK_H = 30 * 24
LEAST_CLOCK_DAYS = 7


def fit_sunlight(history: History, sky: ClearSky, share: FloatArray) -> dict[str, list[float]]:
    """`share` is NaN where curtailed. Outliers, such as snow, count for less."""
    sunlight = {}
    for sensor in ("poa_wm2", "ghi_wm2"):
        terms = array_response.sunlight_terms(sky, history.column(sensor))
        known = np.isfinite(share + terms.sum(axis=1)) & sky.sun_is_up
        if known.sum() < LEAST_HOURS:
            continue
        terms, goal, weight = terms[known], share[known], np.ones(known.sum())
        for _ in range(4):
            gram = (terms.T * weight) @ terms + 1e-3 * np.eye(terms.shape[1])
            slopes = np.linalg.solve(gram, (terms.T * weight) @ goal)
            miss = np.abs(goal - terms @ slopes)
            weight = 1 / np.maximum(miss / (3 * np.median(miss) + 1e-9), 1)
        if np.mean(miss**2) < 0.4 * goal.var():  # or else it is no guide to this plant
            sunlight[sensor] = slopes.tolist()
    return sunlight


def outage_hours(
    day: IntArray, share: FloatArray, promised: FloatArray, sky: ClearSky
) -> BoolArray:
    """Days on end with no output, or far less than the light promises: a fault, or lying snow."""
    days = int(day[-1]) + 1
    peak = np.full(days, np.nan)
    np.fmax.at(peak, day, np.where(sky.ghi_wm2 > 150, share, np.nan))
    both = np.isfinite(share + promised)
    made, promise = (np.bincount(day[both], each[both], days) for each in (share, promised))
    dead = (peak < OUTAGE_SHARE) | ((promise > 1) & (made < array_response.DEAD_RATIO * promise))
    run = np.cumsum(~dead)
    return np.asarray((dead & (np.bincount(run, weights=dead)[run] >= OUTAGE_DAYS))[day])


def fit_level(day: IntArray, share: FloatArray, clear: FloatArray) -> dict[str, Any]:
    """How far the brightest days of a fortnight stray with the weather alone."""
    brightest = array_response.daily_peak(day, share, clear)
    brightest = brightest[np.isfinite(brightest)]
    low, peak, high = np.quantile(brightest, [0.01, 0.5, 0.99]) if len(brightest) else (1, 1, 1)
    return {
        "peak": float(peak),
        "low": float(np.clip(0.9 * low / peak, 0.5, 0.78)),
        "high": float(max(1.1 * high / peak, 1.25)),
    }


def warn_of_clock(site: Site, history: History, sky: ClearSky) -> None:
    """Production starts and ends with the daylight, whichever way the array faces."""
    power_kw = history.column("power_kw")
    day = solar_day(site, history.times_s)
    is_whole = (np.bincount(day - day[0], np.isfinite(power_kw)) == 24)[day - day[0]]
    late_h = {}
    for first in range(0, history.hours, CLOCK_BLOCK_H):
        rows = first + np.flatnonzero(is_whole[first : first + CLOCK_BLOCK_H])
        offsets_h = sun_offset.daily_offsets_h(
            site, history.times_s[rows], power_kw[rows], sky.ghi_wm2[rows]
        )
        if len(offsets_h) >= LEAST_CLOCK_DAYS:
            late_h[first] = sun_offset.typical_offset_h(offsets_h)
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
