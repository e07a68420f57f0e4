"""The sun's position, by the Astronomical Almanac's short formulas (good to about 0.02°)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site

J2000_S = 946_728_000
# The customary limit in scoring solar forecasts: a zenith angle of 85°.
DAYLIGHT_ELEVATION_DEG = 5


class SunPosition(NamedTuple):
    elevation_deg: FloatArray
    """Geometric, without refraction."""
    azimuth_deg: FloatArray
    """Clockwise from north."""


def solar_offset_s(longitude: float) -> int:
    """How far mean solar time is ahead of UTC."""
    return round(longitude / 360 * DAY_S)


def sun_position(times_s: ArrayLike, latitude: float, longitude: float) -> SunPosition:
    up, north, east = sun_direction(times_s, latitude, longitude)
    return SunPosition(
        np.degrees(np.arcsin(np.clip(up, -1, 1))), np.degrees(np.arctan2(east, north)) % 360
    )


def is_daylight(site: Site, hours_s: IntArray) -> BoolArray:
    """For the hours that start at `hours_s`, whether the sun is high enough at mid-hour."""
    up, _, _ = sun_direction(hours_s + HOUR_S / 2, site.latitude, site.longitude)
    return np.asarray(up > np.sin(np.radians(DAYLIGHT_ELEVATION_DEG)))


def sun_direction(
    times_s: ArrayLike, latitude: float, longitude: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The upward, northward and eastward parts of a unit vector toward the sun."""
    sin_declination, hour_angle = _declination_and_hour_angle(times_s, longitude)
    cos_declination = np.sqrt(1 - sin_declination**2)
    sin_latitude, cos_latitude = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    meridian = cos_declination * np.cos(hour_angle)
    up = sin_latitude * sin_declination + cos_latitude * meridian
    north = cos_latitude * sin_declination - sin_latitude * meridian
    east = -cos_declination * np.sin(hour_angle)
    return up, north, east


def _declination_and_hour_angle(
    times_s: ArrayLike, longitude: float
) -> tuple[FloatArray, FloatArray]:
    """The declination's sine, and the hour angle in radians."""
    days = (np.asarray(times_s, dtype=np.float64) - J2000_S) / DAY_S
    ecliptic = _ecliptic_longitude(days)
    obliquity = np.radians(23.439 - 4e-7 * days)
    sin_ecliptic = np.sin(ecliptic)
    right_ascension = np.arctan2(np.cos(obliquity) * sin_ecliptic, np.cos(ecliptic))
    sidereal_time = np.radians((280.46061837 + 360.98564736629 * days + longitude) % 360)
    return np.sin(obliquity) * sin_ecliptic, sidereal_time - right_ascension


def _ecliptic_longitude(days: FloatArray) -> FloatArray:
    """In radians, for days since J2000: the mean longitude and the equation of the centre."""
    anomaly = np.radians(357.528 + 0.9856003 * days)
    degrees = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    return np.asarray(np.radians(degrees))
