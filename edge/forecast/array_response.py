"""What the plant could have given: through curtailment, and as its size or health changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.forecast.windows import DayGrid
from edge.hourly.history import History
from edge.solar.clear_sky import ClearSky

PEAK_DAYS, BRIGHTEST_DAYS = 14, 3
RATIO_DAYS, LEAST_RATIO_DAYS = 9, 4
# Below this share of what the light promises, the plant is off or covered rather than smaller.
DEAD_RATIO = 0.2
AGREED_CHANGE = 0.2
LEVEL_RANGE = 0.05, 5.0


def sunlight_terms(sky: ClearSky, light_wm2: FloatArray) -> FloatArray:
    """Terms whose sum gives power. Direct light grows with clearness, and has a direction."""
    light = np.maximum(light_wm2, 0) / 1000
    clearness = np.clip(light_wm2 / np.maximum(sky.ghi_wm2, 30), 0, 1.2)
    up = np.maximum(sky.up.mean(axis=-1), 0.15)
    north, east = sky.north.mean(axis=-1) / up, sky.east.mean(axis=-1) / up
    direct = light * clearness**2
    terms = [light, light * clearness, light**2, light * up, light * east, light * north]
    return np.stack([*terms, direct, direct * north, direct * east, direct * np.abs(east)], axis=-1)


def share_from_light(history: History, sky: ClearSky, sunlight: Mapping[str, Any]) -> FloatArray:
    """The share of capacity that the irradiance sensors promise; NaN without them."""
    promised = np.full(history.hours, np.nan)
    for sensor, slopes in sunlight.items():
        share = (sunlight_terms(sky, history.column(sensor)) * slopes).sum(axis=-1)
        promised = np.where(np.isnan(promised), np.clip(share, 0, 1.2), promised)
    return promised


def available_share(
    measured: FloatArray, is_free: BoolArray, promised: FloatArray, estimated: FloatArray
) -> FloatArray:
    """A throttled hour is a lower bound. The light sensor lifts it, or else the estimate does."""
    lifted = np.maximum(measured, np.where(np.isnan(promised), estimated, promised))
    return np.minimum(np.where(is_free, measured, lifted), 1.5)


def daily_peak(day: IntArray, share: FloatArray, clear: FloatArray) -> FloatArray:
    """For each day, the index of the brightest ones before it. NaN where too little is known."""
    days = int(day[-1]) + 1
    highest, peak = np.zeros(days), np.full(days, np.nan)
    np.maximum.at(highest, day, clear)
    is_high = clear > np.maximum(0.7 * highest[day], 0.02)
    np.fmax.at(peak, day[is_high], share[is_high] / clear[is_high])
    peaks = np.sort(-DayGrid.preceding(np.where(peak > 0.02, peak, np.nan), PEAK_DAYS))
    return np.where(
        np.isfinite(peaks[:, PEAK_DAYS // 2]), -peaks[:, :BRIGHTEST_DAYS].mean(axis=1), np.nan
    )


def daily_yield(
    day: IntArray, share: FloatArray, promised: FloatArray, clear: FloatArray
) -> FloatArray:
    """For each day, power over the light sensor's promise in those before it; or NaN."""
    days, both = int(day[-1]) + 1, np.isfinite(share + promised)
    made, promise = (np.bincount(day[both], each[both], days) for each in (share, promised))
    ratio = made / np.maximum(promise, 1e-9)
    telling = (promise > 0.15 * np.bincount(day, clear, days)) & (ratio > DEAD_RATIO)
    ratios = np.sort(DayGrid.preceding(np.where(telling, ratio, np.nan), RATIO_DAYS))
    count = np.isfinite(ratios).sum(axis=1)
    return np.where(count >= LEAST_RATIO_DAYS, ratios[np.arange(days), count // 2], np.nan)


def daily_level(
    brightest: FloatArray, ratio: FloatArray, normal: Mapping[str, float]
) -> FloatArray:
    """The plant's size against the model's: 1 until the brightest days leave their usual range.

    Light sensors drift too much to set the level. They tell a dull fortnight from a loss, though.
    """
    by_peaks = brightest / normal["peak"]
    alone = np.where((by_peaks < normal["low"]) | (by_peaks > normal["high"]), by_peaks, 1)
    nearer = np.where(by_peaks < 1, np.maximum(by_peaks, ratio), np.minimum(by_peaks, ratio))
    agree = ((by_peaks < 1) == (ratio < 1)) & (np.abs(np.log(nearer)) > AGREED_CHANGE)
    level = np.where(np.isfinite(ratio), np.where(agree, nearer, 1), alone)
    return np.clip(level, *LEVEL_RANGE)


def without_drift(promised: FloatArray, ratio: FloatArray, level: FloatArray | float) -> FloatArray:
    """The sensor's promise as the last days have borne it out, over the plant's level."""
    return np.where(np.isnan(ratio), promised, promised * ratio / level)
