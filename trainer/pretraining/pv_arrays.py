"""Random PV arrays under a station's weather, with the faults that real ones have.

Arrays run over hours. A seed gives the same plants only while the draws keep their order.
"""

from dataclasses import dataclass, replace

import numpy as np
import pvlib

from edge.arrays import FloatArray
from edge.hourly.history import History
from edge.modelled.irradiance import SOLAR_CONSTANT_WM2
from edge.site.settings import Site
from edge.solar.clear_sky import GROUND_ALBEDO, ClearSky

Rng = np.random.Generator
LAYOUT_ODDS = {"usual": 0.45, "steep": 0.17, "flat": 0.08, "turned": 0.17, "east-west": 0.09}
LAYOUT_ODDS["tracking"] = 1 - sum(LAYOUT_ODDS.values())


@dataclass(frozen=True)
class SimulatedArray:
    site: Site
    """With as much of the array's direction as its installer wrote down."""
    available: FloatArray
    """Like `clear`, a share of the stated capacity by hour."""
    clear: FloatArray
    """Under a cloudless sky, free of snow and in service."""
    plane_wm2: FloatArray
    module_temp_c: FloatArray


@dataclass(frozen=True)
class Mounting:
    planes_deg: list[tuple[float, float]]
    """Tilt and azimuth of equal parts. None at all is a tracker on a north-south axis."""
    skyline_deg: FloatArray
    """The height of hills, trees and roofs at each degree of azimuth."""


def simulate_array(site: Site, weather: History, sky: ClearSky, rng: Rng) -> SimulatedArray:
    mounting, ghi_wm2 = _mounting(site, rng), weather.column("ghi_wm2")
    air_c = weather.column("temp_c")
    air_c = np.where(np.isnan(air_c), 28 - 0.4 * abs(site.latitude), air_c)

    # These run first over two skies, the real one and a cloudless one, and then over hours.
    plane_wm2 = _plane_wm2(mounting, sky, np.stack([ghi_wm2, _cloudless_wm2(sky, ghi_wm2)]))
    module_c = air_c + rng.uniform(0.018, 0.04) * plane_wm2
    real, clear = _ac_share(_dc_share(plane_wm2, module_c, rng), rng)

    available = real * (1 - _snow_cover(sky, ghi_wm2, air_c, rng))
    available *= 1 + rng.uniform(0, 0.05) * rng.normal(size=weather.hours)
    _add_outages(available, rng)
    written = _as_written(site, mounting, rng)
    return SimulatedArray(written, available, clear, plane_wm2[0], module_c[0])


def _cloudless_wm2(sky: ClearSky, ghi_wm2: FloatArray) -> FloatArray:
    """The clear-sky model, scaled to what this station reads in its brightest hours."""
    is_high = (sky.ghi_wm2 > 0.6 * sky.ghi_wm2.max()) & np.isfinite(ghi_wm2)
    index = np.quantile(ghi_wm2[is_high] / sky.ghi_wm2[is_high], 0.9) if is_high.any() else 1
    return np.asarray(np.clip(index, 0.9, 1.2) * sky.ghi_wm2)


def _dc_share(plane_wm2: FloatArray, module_c: FloatArray, rng: Rng) -> FloatArray:
    in_low_light = 1 + rng.uniform(0, 0.05) * np.log(np.maximum(plane_wm2, 5) / 1000)
    in_heat = 1 - rng.uniform(0.002, 0.005) * (module_c - 25)
    health = _health(plane_wm2.shape[-1], rng)
    return np.asarray(0.88 * plane_wm2 / 1000 * in_low_light * in_heat * health)


def _ac_share(share: FloatArray, rng: Rng) -> FloatArray:
    """Through an inverter that may clip, against a capacity that may be stated wrongly."""
    if rng.random() < 0.3:  # an array that is larger than its inverter
        limit = rng.uniform(0.65, 1) * share[1].max()
        share = np.minimum(share, limit) / limit * rng.uniform(0.8, 1)
    is_misstated = rng.random() < 0.15
    share = share * np.exp(rng.uniform(-1, 0.5) if is_misstated else rng.normal(-0.05, 0.12))
    own_use = rng.uniform(0, 0.006)
    return np.clip(share - own_use, 0, 1.5 if is_misstated else 1)


def _add_outages(available: FloatArray, rng: Rng) -> None:
    for first in rng.integers(len(available), size=rng.poisson(0.6)):
        hours = int(rng.lognormal(2.5, 1.2))
        available[first : first + hours] *= rng.choice([0, 0, 0.5])


def _mounting(site: Site, rng: Rng) -> Mounting:
    latitude, equator_deg = abs(site.latitude), 180 if site.latitude >= 0 else 0
    tilt_deg = float(np.clip(rng.normal(0.7 * latitude, 8), 3, 55))
    facing_deg = equator_deg + rng.normal(0, 20)
    planes_deg = {
        "usual": [(tilt_deg, facing_deg)],
        "steep": [(min(latitude + rng.uniform(0, 25), 85), facing_deg)],
        "flat": [(rng.uniform(0, 12), facing_deg)],
        "turned": [(rng.uniform(15, 45), equator_deg + rng.uniform(-100, 100))],
        "east-west": [(min(tilt_deg + 8, 40), facing_deg + turn) for turn in (-90, 90)],
        "tracking": [],
    }[str(rng.choice(list(LAYOUT_ODDS), p=list(LAYOUT_ODDS.values())))]
    skyline_deg = np.full(360, rng.uniform(0, 5))
    for _ in range(rng.poisson(0.45)):
        apart_deg = (np.arange(360) - equator_deg - rng.uniform(-130, 130) + 180) % 360 - 180
        hill_deg = rng.uniform(8, 35) * np.exp(-((apart_deg / rng.uniform(10, 50)) ** 2))
        skyline_deg = np.maximum(skyline_deg, hill_deg)
    return Mounting(planes_deg, skyline_deg)


def _as_written(site: Site, mounting: Mounting, rng: Rng) -> Site:
    """Many installers note no direction, some only the tilt, and none of them exactly."""
    if not mounting.planes_deg or rng.random() < 0.55:
        return site
    tilt_deg, azimuth_deg = mounting.planes_deg[0]
    site = replace(site, tilt_deg=max(tilt_deg + rng.normal(0, 4), 0))
    if len(mounting.planes_deg) > 1 or rng.random() < 0.35:
        return site
    return replace(site, azimuth_deg=(azimuth_deg + rng.normal(0, 10)) % 360)


def _plane_wm2(mounting: Mounting, sky: ClearSky, ghi_wm2: FloatArray) -> FloatArray:
    """Erbs's split into beam and sky, then Hay and Davies's sky on the plane, less reflection."""
    mean_up = sky.up.mean(axis=-1)
    split = pvlib.irradiance.erbs(ghi_wm2, np.degrees(np.arccos(mean_up)), 100)
    beam_wm2, diffuse_wm2 = np.minimum(split["dni"], 1100), split["dhi"]
    around_sun = beam_wm2 / SOLAR_CONSTANT_WM2
    from_sun_wm2 = beam_wm2 + around_sun * diffuse_wm2 / np.maximum(mean_up, 0.1)
    azimuth_deg = np.degrees(np.arctan2(sky.east, sky.north)).astype(np.int64) % 360
    above_deg = np.degrees(np.arcsin(sky.up)) - mounting.skyline_deg[azimuth_deg]
    unshaded = np.clip(0.5 + above_deg / 4, 0, 1) * (sky.up > 0)

    parts_wm2 = []
    for tilt, azimuth in np.radians(mounting.planes_deg or [(30, np.nan)]):
        incidence = sky.cos_incidence(tilt, azimuth)
        if not mounting.planes_deg:  # rows turn back at low sun, so as not to shade each other
            incidence = np.minimum(np.hypot(sky.up, sky.east), 2.5 * sky.up)
        let_in = np.maximum(1.05 * incidence - 0.05, 0)  # ASHRAE's modifier, with b0 = 0.05
        sky_view = (1 + np.cos(tilt)) / 2
        parts_wm2.append(
            from_sun_wm2 * (let_in * unshaded).mean(axis=-1)
            + diffuse_wm2 * (1 - around_sun) * sky_view
            + GROUND_ALBEDO * ghi_wm2 * (1 - sky_view)
        )
    return np.asarray(np.mean(parts_wm2, axis=0))


def _health(hours: int, rng: Rng) -> FloatArray:
    """Dust gathers until rain or a wash; now and then strings are lost or added."""
    day = np.arange(hours) // 24
    is_washed = rng.random(day[-1] + 1) < 1 / rng.uniform(10, 90)
    washed = np.maximum.accumulate(np.where(is_washed, np.arange(len(is_washed)), 0))
    health = 1 - np.minimum(rng.exponential(0.0007) * (day - washed[day]), 0.3)
    if rng.random() < 0.15:
        health[rng.integers(hours) :] *= rng.choice([0.5, 0.67, 0.75, 0.85, 1.25, 1.5])
    return np.asarray(health)


def _snow_cover(sky: ClearSky, ghi_wm2: FloatArray, air_c: FloatArray, rng: Rng) -> FloatArray:
    """Few stations gauge snow, so it falls on some dull days of frost. It slides off once the sun
    warms the glass, by the rule of Marion et al. (2013)."""
    day = np.arange(len(air_c)) // 24
    light_wm2 = np.nan_to_num(ghi_wm2, nan=150)
    index = np.bincount(day, light_wm2) / np.maximum(np.bincount(day, sky.ghi_wm2), 1)
    is_wintry = (index < 0.55) & (np.bincount(day, air_c) / 24 < 1)
    snows = (is_wintry & (rng.random(len(is_wintry)) < rng.uniform(0, 0.5)))[day]
    can_slide = air_c > -light_wm2 / 80
    slid = np.cumsum(np.where(can_slide, rng.uniform(0.05, 0.3), 0) + 0.004)
    last_fall = np.maximum.accumulate(np.where(snows, np.arange(len(day)), -1))
    cover = np.clip(rng.uniform(0.8, 1.3) - (slid - slid[last_fall]), 0, 0.99)
    return np.where(last_fall >= 0, cover, 0)
