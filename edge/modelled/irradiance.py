"""From a download's irradiance to the horizontal, to the array's plane, and to power.

This is in numpy because replay runs on the controller's install. Tests compare it with pvlib.
"""

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.hourly.history import History
from edge.modelled.downloads import Download, Origin
from edge.site.settings import Site
from edge.solar.clear_sky import GROUND_ALBEDO, ClearSky, clear_sky, orientation_deg

SOLAR_CONSTANT_WM2 = 1361
# The cosine of the zenith below which ratios to it are mostly noise.
LOW_SUN = 0.065
# PVWatts's defaults: 14 % of system losses and an inverter of 96 %.
DERATE, TEMPERATURE_COEFFICIENT_PER_C = 0.86 * 0.96, -0.0037
MODULE_HEATING_C_PER_WM2, USUAL_AIR_C = 0.028, 20
BISECTIONS = 14


def irradiance_column(download: Download) -> str | None:
    """The column that tells of the sun, if there is one."""
    weather = download.weather
    if weather.has("ghi_wm2"):
        return "ghi_wm2"
    if weather.has("poa_wm2") and download.origin.tilt_deg is not None:
        return "poa_wm2"
    return None


def irradiance_times_s(download: Download) -> IntArray:
    weather = download.weather
    return weather.times_s[np.isfinite(weather.column(irradiance_column(download) or "ghi_wm2"))]


def horizontal_wm2(site: Site, download: Download, sky: ClearSky) -> FloatArray:
    if irradiance_column(download) != "poa_wm2":
        return download.weather.column("ghi_wm2")
    return _ghi_from_poa(sky, download.weather.column("poa_wm2"), _plane_deg(site, download.origin))


def modelled_power(site: Site, download: Download) -> History:
    """`power_kw` of the array that the settings describe, with no shade, snow or outage."""
    weather, sky = download.weather, clear_sky(site, download.weather.times_s)
    poa_wm2 = poa_from_ghi(sky, horizontal_wm2(site, download, sky), orientation_deg(site))
    air_c = np.nan_to_num(weather.column("temp_c"), nan=USUAL_AIR_C)
    module_c = air_c + MODULE_HEATING_C_PER_WM2 * poa_wm2
    share = DERATE * poa_wm2 / 1000 * (1 + TEMPERATURE_COEFFICIENT_PER_C * (module_c - 25))
    power_kw = site.capacity_kw * np.clip(share, 0, 1)
    return History(weather.start_s, weather.hours, {"power_kw": power_kw})


def poa_from_ghi(sky: ClearSky, ghi_wm2: FloatArray, plane_deg: tuple[float, float]) -> FloatArray:
    """Erbs's split into beam and diffuse, then Hay and Davies's sky on the plane."""
    tilt, azimuth = np.radians(plane_deg)
    cos_zenith = np.maximum(sky.up.mean(axis=-1), LOW_SUN)
    cos_incidence = np.where(sky.up > 0, np.maximum(sky.cos_incidence(tilt, azimuth), 0), 0)
    beam_ratio = cos_incidence.mean(axis=-1) / cos_zenith

    extraterrestrial_wm2 = SOLAR_CONSTANT_WM2 * cos_zenith
    diffuse_wm2 = ghi_wm2 * _diffuse_fraction(ghi_wm2 / extraterrestrial_wm2)
    beam_wm2 = ghi_wm2 - diffuse_wm2
    circumsolar_wm2 = diffuse_wm2 * np.minimum(beam_wm2 / extraterrestrial_wm2, 1)
    sky_view = (1 + np.cos(tilt)) / 2
    return np.asarray(
        (beam_wm2 + circumsolar_wm2) * beam_ratio
        + (diffuse_wm2 - circumsolar_wm2) * sky_view
        + GROUND_ALBEDO * ghi_wm2 * (1 - sky_view)
    )


def _diffuse_fraction(clearness_index: FloatArray) -> FloatArray:
    """Erbs, Klein and Duffie (1982)."""
    middle = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness_index)
    ranges = [clearness_index <= 0.22, clearness_index <= 0.8]
    return np.select(ranges, [1 - 0.09 * clearness_index, middle], 0.165)


def _ghi_from_poa(sky: ClearSky, poa_wm2: FloatArray, plane_deg: tuple[float, float]) -> FloatArray:
    """By bisection, up to a little over a clear sky."""
    low_wm2, high_wm2 = np.zeros(len(poa_wm2)), 1.3 * sky.ghi_wm2
    for _ in range(BISECTIONS):
        middle_wm2 = (low_wm2 + high_wm2) / 2
        is_too_dim = poa_from_ghi(sky, middle_wm2, plane_deg) < poa_wm2
        low_wm2 = np.where(is_too_dim, middle_wm2, low_wm2)
        high_wm2 = np.where(is_too_dim, high_wm2, middle_wm2)
    return np.where(np.isnan(poa_wm2), np.nan, low_wm2)


def _plane_deg(site: Site, origin: Origin) -> tuple[float, float]:
    azimuth_deg = orientation_deg(site)[1] if origin.azimuth_deg is None else origin.azimuth_deg
    return origin.tilt_deg or 0, azimuth_deg
