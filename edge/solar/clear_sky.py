"""Hourly irradiance and PV output under a cloudless sky."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.solar.position import sun_direction

# The middle of each third of an hour.
SAMPLE_OFFSETS_S = HOUR_S * np.array([1, 3, 5]) / 6
# Customary values, for grass and for an array with its inverter.
GROUND_ALBEDO = 0.2
PERFORMANCE_RATIO = 0.85
# The value that goes with Meinel's formula; today's is 1361.
MEINEL_SOLAR_CONSTANT_WM2 = 1353
OVERHEAD_DIFFUSE_WM2 = 110


@dataclass(frozen=True)
class ClearSky:
    """One row an hour, one column for each of a few moments within it.

    `up`, `north` and `east` are the parts of a unit vector toward the sun.
    """

    up: FloatArray
    north: FloatArray
    east: FloatArray
    direct_wm2: FloatArray
    diffuse_wm2: FloatArray

    def at(self, rows: IntArray | slice) -> "ClearSky":
        return ClearSky(
            self.up[rows],
            self.north[rows],
            self.east[rows],
            self.direct_wm2[rows],
            self.diffuse_wm2[rows],
        )

    @cached_property
    def sun_is_up(self) -> BoolArray:
        return np.asarray((self.up > 0).any(axis=-1))

    @cached_property
    def ghi_wm2(self) -> FloatArray:
        return np.asarray((self.direct_wm2 * self.up + self.diffuse_wm2).mean(axis=-1))

    def cos_incidence(self, tilt_rad: float, azimuth_rad: float) -> FloatArray:
        """Of the angle between the sun and a plane's normal; below 0 behind the plane."""
        facing = self.north * np.cos(azimuth_rad) + self.east * np.sin(azimuth_rad)
        return np.asarray(self.up * np.cos(tilt_rad) + facing * np.sin(tilt_rad))

    def plane_wm2(self, tilt_deg: float, azimuth_deg: float) -> FloatArray:
        """Mean irradiance on a tilted plane, under an evenly bright sky."""
        tilt, azimuth = np.radians(tilt_deg), np.radians(azimuth_deg)
        incidence = np.maximum(self.cos_incidence(tilt, azimuth), 0)
        sky_view = (1 + np.cos(tilt)) / 2
        on_plane_wm2 = (self.direct_wm2 * incidence + self.diffuse_wm2 * sky_view).mean(axis=-1)
        return np.asarray(on_plane_wm2 + GROUND_ALBEDO * (1 - sky_view) * self.ghi_wm2)


def clear_sky(site: Site, hours_s: IntArray) -> ClearSky:
    """For the hours that start at `hours_s`."""
    moments_s = hours_s[..., None] + SAMPLE_OFFSETS_S
    up, north, east = sun_direction(moments_s, site.latitude, site.longitude)
    is_up, direct_wm2 = up > 0, np.zeros(up.shape)
    direct_wm2[is_up] = _direct_normal_wm2(np.minimum(up[is_up], 1), site.altitude_m)
    # A sun that has set is put on the horizon, in its own direction.
    length = np.where(is_up, 1, np.maximum(np.sqrt(north**2 + east**2), 1e-9))
    up = np.maximum(up, 0)
    diffuse_wm2 = OVERHEAD_DIFFUSE_WM2 * np.sqrt(up)
    return ClearSky(up, north / length, east / length, direct_wm2, diffuse_wm2)


def _direct_normal_wm2(cos_zenith: FloatArray, altitude_m: float) -> FloatArray:
    """Meinel's direct beam with Laue's gain for altitude, through Kasten and Young's air mass."""
    elevation_deg = np.degrees(np.arcsin(cos_zenith))
    air_mass = 1 / (cos_zenith + 0.50572 * (elevation_deg + 6.07995) ** -1.6364)
    thinning = 0.14 * np.clip(altitude_m / 1000, 0, 3)
    transmitted = (1 - thinning) * 0.7 ** (air_mass**0.678) + thinning * np.sqrt(cos_zenith)
    return np.asarray(MEINEL_SOLAR_CONSTANT_WM2 * transmitted)


def orientation_deg(site: Site) -> tuple[float, float]:
    """Tilt and azimuth as set, or else those of a typical array that faces the equator."""
    tilt_deg = min(0.8 * abs(site.latitude), 40) if site.tilt_deg is None else site.tilt_deg
    toward_equator_deg = 180 if site.latitude >= 0 else 0
    return tilt_deg, toward_equator_deg if site.azimuth_deg is None else site.azimuth_deg


def clear_sky_share(site: Site, sky: ClearSky) -> FloatArray:
    """Clear-sky power as a share of capacity, from the site's settings alone."""
    return np.minimum(PERFORMANCE_RATIO * sky.plane_wm2(*orientation_deg(site)) / 1000, 1)
