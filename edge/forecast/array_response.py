"""What the plant could have given: through curtailment, and as its size or health changes.

Power is a share of capacity. Arrays are by hour, but those of the `daily_` functions by day.
"""

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.forecast.ceiling import MOST_SHARE
from edge.forecast.learned import SunlightSlopes, UsualPeak
from edge.forecast.windows import DayGrid, known_median
from edge.hourly.history import History
from edge.solar.clear_sky import ClearSky

SUNLIGHT_TERMS = 10
PEAK_DAYS, BRIGHTEST_DAYS = 14, 3
RATIO_DAYS, LEAST_RATIO_DAYS = 9, 4
# Below this share of what the irradiance implies, the plant is off or covered rather than smaller.
DEAD_RATIO = 0.2
# The least change, as a logarithm, that counts when the peaks and the sensor both show it.
AGREED_CHANGE = 0.2
DERATE_RANGE = 0.05, 5.0


def sunlight_terms(sky: ClearSky, light_wm2: FloatArray) -> FloatArray:
    """Along a new last axis, terms whose weighted sum gives power.

    Direct light grows with the clear-sky index, and has a direction.
    """
    light = np.maximum(light_wm2, 0) / 1000
    index = np.clip(light_wm2 / np.maximum(sky.ghi_wm2, 30), 0, 1.2)
    up = np.maximum(sky.up.mean(axis=-1), 0.15)
    north, east = sky.north.mean(axis=-1) / up, sky.east.mean(axis=-1) / up
    direct = light * index**2
    of_all_light = [light, light * index, light**2, light * up, light * east, light * north]
    of_direct_light = [direct, direct * north, direct * east, direct * np.abs(east)]
    return np.stack([*of_all_light, *of_direct_light], axis=-1)


def share_from_light(
    history: History, sky: ClearSky, sunlight: SunlightSlopes | None
) -> FloatArray:
    """The power that the first working irradiance sensor implies; NaN without one."""
    sensor_share = np.full(history.hours, np.nan)
    for sensor, slopes in (sunlight or {}).items():
        share = (sunlight_terms(sky, history.column(sensor)) * slopes).sum(axis=-1)
        sensor_share = np.where(np.isnan(sensor_share), np.clip(share, 0, 1.2), sensor_share)
    return sensor_share


def available_share(
    measured: FloatArray, is_free: BoolArray, sensor_share: FloatArray, estimated: FloatArray
) -> FloatArray:
    """A curtailed hour is a lower bound. The irradiance sensor lifts it, or else the estimate."""
    lifted = np.maximum(measured, np.where(np.isnan(sensor_share), estimated, sensor_share))
    return np.minimum(np.where(is_free, measured, lifted), MOST_SHARE)


def daily_peak(day: IntArray, share: FloatArray, clear: FloatArray) -> FloatArray:
    """For each day, the peak clear-sky index of the brightest ones in the fortnight before it.

    NaN unless more than half of those days are known.
    """
    days = int(day[-1]) + 1
    noon_clear, peak = np.zeros(days), np.full(days, np.nan)
    np.maximum.at(noon_clear, day, clear)
    is_high_sun = clear > np.maximum(0.7 * noon_clear[day], 0.02)
    np.fmax.at(peak, day[is_high_sun], share[is_high_sun] / clear[is_high_sun])
    recent = DayGrid.preceding(np.where(peak > 0.02, peak, np.nan), PEAK_DAYS)
    falling = -np.sort(-recent)  # with NaN last
    is_known = np.isfinite(falling[:, PEAK_DAYS // 2])
    return np.where(is_known, falling[:, :BRIGHTEST_DAYS].mean(axis=1), np.nan)


def daily_sums(
    day: IntArray, share: FloatArray, sensor_share: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The energy made and the energy that the sensor implies, over the hours that have both."""
    days, both = int(day[-1]) + 1, np.isfinite(share + sensor_share)
    made = np.bincount(day[both], share[both], days)
    implied = np.bincount(day[both], sensor_share[both], days)
    return np.asarray(made), np.asarray(implied)


def daily_yield(
    day: IntArray, share: FloatArray, sensor_share: FloatArray, clear: FloatArray
) -> FloatArray:
    """For each day, the median of energy over what the sensor implied in those before; or NaN."""
    made, implied = daily_sums(day, share, sensor_share)
    ratio = made / np.maximum(implied, 1e-9)
    has_light_enough = implied > 0.15 * np.bincount(day, clear, len(made))
    is_telling = has_light_enough & (ratio > DEAD_RATIO)
    recent = DayGrid.preceding(np.where(is_telling, ratio, np.nan), RATIO_DAYS)
    return known_median(recent, LEAST_RATIO_DAYS)


def daily_derate(peak: FloatArray, by_sensor: FloatArray, usual: UsualPeak) -> FloatArray:
    """The plant's size against the model's, from `daily_peak` and `daily_yield`.

    It is 1 until the brightest days leave their usual range. Irradiance sensors drift too much to
    set it, but they tell a dull fortnight from a loss.
    """
    by_peak = peak / usual.median
    is_unusual = (by_peak < usual.low) | (by_peak > usual.high)
    without_sensor = np.where(is_unusual, by_peak, 1)
    milder = np.where(by_peak < 1, np.maximum(by_peak, by_sensor), np.minimum(by_peak, by_sensor))
    is_same_way = (by_peak < 1) == (by_sensor < 1)
    both_agree = is_same_way & (np.abs(np.log(milder)) > AGREED_CHANGE)
    with_sensor = np.where(both_agree, milder, 1)
    return np.clip(np.where(np.isfinite(by_sensor), with_sensor, without_sensor), *DERATE_RANGE)


def without_drift(
    sensor_share: FloatArray, recent_yield: FloatArray, derate: FloatArray | float
) -> FloatArray:
    """What the sensor implies as the last days have borne it out, over the derate factor."""
    return np.where(np.isnan(recent_yield), sensor_share, sensor_share * recent_yield / derate)
