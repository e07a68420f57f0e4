"""How far a record's clock is from the sun's. Import and training both judge by this."""

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S
from edge.forecast.normals import solar_day
from edge.site.settings import Site

TOLERANCE_H = 0.75
# Light above this share of the day's peak counts as full day. A higher one would measure the
# array's direction, and a lower one the sensor's noise.
DAYLIGHT_SHARE = 0.04
LEAST_DAYLIGHT_H = 3


def daily_offsets_h(
    site: Site, times_s: IntArray, light: FloatArray, clear_ghi_wm2: FloatArray
) -> FloatArray:
    """For each usable day, how much later than the sun its light begins and ends.

    `light` is hourly power or irradiance. Only dawn and dusk count, since the array's direction
    moves the peak.
    """
    if not len(times_s):
        return np.zeros(0)
    _, day = np.unique(solar_day(site, times_s), return_inverse=True)
    measured = _daylight_centres(day, times_s, np.fmax(light, 0))
    expected = _daylight_centres(day, times_s, clear_ghi_wm2)
    is_usable = np.minimum(np.abs(measured), np.abs(expected)) > LEAST_DAYLIGHT_H
    return np.asarray(np.angle(measured * np.conj(expected))[is_usable] * 12 / np.pi)


def typical_offset_h(offsets_h: FloatArray) -> float:
    """The median, also where the days lie on both sides of twelve hours."""
    centre_h = float(np.angle(np.exp(1j * np.pi * offsets_h / 12).sum())) * 12 / np.pi
    return centre_h + float(np.median((offsets_h - centre_h + 12) % 24 - 12))


def _daylight_centres(
    day: IntArray, times_s: IntArray, light: FloatArray
) -> np.typing.NDArray[np.complex128]:
    """Each day's hours of daylight, summed as hands on a 24-hour dial."""
    peak = np.full(day[-1] + 1, 1e-9)
    np.maximum.at(peak, day, light)
    hands = np.exp(2j * np.pi * (times_s % DAY_S) / DAY_S)
    hands *= np.minimum(light / (DAYLIGHT_SHARE * peak[day]), 1)
    return np.asarray(np.bincount(day, hands.real) + 1j * np.bincount(day, hands.imag))
