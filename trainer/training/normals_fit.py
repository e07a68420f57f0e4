"""Fits a plant's clear-sky envelope and its average day to its own power."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.normals import YEAR_S, Normals, standard_hour, year_phase
from edge.site.settings import Site
from edge.solar.clear_sky import PERFORMANCE_RATIO, ClearSky, clear_sky, orientation_deg

# Five days to a row.
ROWS = 73
ENVELOPE_QUANTILE = 0.9
SHAPE_WIDTH_DAYS = 25
SEASON_WIDTH_DAYS = 35
# A season's weather counts against this many days of "like the rest of the year".
SEASON_PRIOR_DAYS = 60
SHAPE_PRIOR_DAYS = 3
ENVELOPE_HOURS = 3000


def season_row(times_s: IntArray) -> IntArray:
    return np.round(year_phase(times_s) * ROWS).astype(np.int64) % ROWS


def normals_under(clear: FloatArray, site: Site, times_s: IntArray, share: FloatArray) -> Normals:
    """`clear` is the envelope, which this bends to the day's shape."""
    known = np.isfinite(share)
    times_s, share = times_s[known], share[known]
    measured_clear, _ = Normals(clear, clear).at(site, times_s)

    cells = season_row(times_s), standard_hour(site, times_s)
    energy, light = np.zeros((2, ROWS, 24))
    np.add.at(energy, cells, share)
    np.add.at(light, cells, measured_clear)

    # A few years say little of how sunny one week of the year is, but much of the day's shape.
    overall = energy.sum() / light.sum()
    season = shrunk_ratio(
        smooth(energy.sum(axis=1), SEASON_WIDTH_DAYS),
        smooth(light.sum(axis=1), SEASON_WIDTH_DAYS),
        overall,
        SEASON_PRIOR_DAYS * clear.sum(axis=1),
    )
    near_energy, near_light = smooth(energy, SHAPE_WIDTH_DAYS), smooth(light, SHAPE_WIDTH_DAYS)
    near_index = shrunk_ratio(near_energy.sum(axis=1), near_light.sum(axis=1), overall, 1e-3)
    shape = shrunk_ratio(
        near_energy, near_light * near_index[:, None], 1.0, SHAPE_PRIOR_DAYS * overall * clear
    )
    shape = np.clip(shape, 0, 3)
    tables = (clear * shape, clear * shape * season[:, None])
    return Normals(*(np.asarray(np.minimum(table, 1).round(5), np.float64) for table in tables))


@dataclass(frozen=True)
class _PhysicalArray:
    tilt_deg: float
    azimuth_deg: float
    gain: float
    limit: float
    """The inverter's, as a share of capacity."""

    @classmethod
    def at(cls, site: Site, point: FloatArray) -> "_PhysicalArray":
        """From a point of the search, whose origin is the array that the settings describe."""
        tilt_deg, azimuth_deg = orientation_deg(site)
        tilt, turn, log_gain, log_limit = point
        gain = PERFORMANCE_RATIO * np.exp(log_gain)
        return cls(tilt_deg + 30 * tilt, azimuth_deg + 60 * turn, gain, np.exp(log_limit))

    def share(self, sky: ClearSky) -> FloatArray:
        plane_wm2 = sky.plane_wm2(self.tilt_deg, self.azimuth_deg)
        return np.asarray(np.minimum(self.gain * plane_wm2 / 1000, self.limit))


def fit_envelope(site: Site, times_s: IntArray, share: FloatArray) -> FloatArray:
    """The table of a physical array that the plant's bright hours follow, by quantile regression.

    Physics carries the envelope into seasons that the data do not cover.
    """
    lit = clear_sky(site, times_s).sun_is_up & np.isfinite(share)
    times_s, share = times_s[lit], share[lit]
    step = len(share) // ENVELOPE_HOURS
    if step % 2 == 0:  # an even step could keep to the same hours of each day
        step += 1
    sky, share = clear_sky(site, times_s[::step]), share[::step]

    def loss(point: FloatArray) -> float:
        miss = share - _PhysicalArray.at(site, point).share(sky)
        pinball = np.maximum(ENVELOPE_QUANTILE * miss, (ENVELOPE_QUANTILE - 1) * miss).sum()
        turning_penalty = 2 * (point[:2] ** 2).sum()
        return float(pinball / share.mean() + turning_penalty)

    peak = max(float(np.quantile(share, 0.995)), 1e-3)
    start = np.array([0, 0, np.log(peak), np.log(1.1 * peak)])
    simplex = np.vstack([start, start + 0.2 * np.eye(4)])
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-2}
    array = _PhysicalArray.at(site, minimize(loss, start, method="Nelder-Mead", options=options).x)
    # A limit that the data never reached says nothing of a brighter season.
    if (array.share(sky) >= array.limit).mean() < 0.02:
        array = replace(array, limit=1.0)
    return array.share(clear_sky(site, table_hours_s(site)))


def table_hours_s(site: Site) -> IntArray:
    """A moment for each cell of a table, in an arbitrary year."""
    days = np.floor((50 + np.arange(ROWS) / ROWS) * YEAR_S / DAY_S).astype(np.int64)
    return days[:, None] * DAY_S + HOUR_S * np.arange(24) - site.standard_offset_s


def smooth(table: FloatArray, width_days: float) -> FloatArray:
    """Gaussian-weighted sums around the year."""
    apart = np.abs(np.arange(ROWS)[:, None] - np.arange(ROWS))
    apart_days = np.minimum(apart, ROWS - apart) * YEAR_S / DAY_S / ROWS
    return np.asarray(np.exp(-0.5 * (apart_days / width_days) ** 2) @ table)


def shrunk_ratio(
    top: FloatArray, bottom: FloatArray, prior: float, strength: FloatArray | float
) -> FloatArray:
    """`top / bottom`, drawn toward `prior` as if that had been seen over `strength`."""
    strength = np.maximum(strength, 1e-6)
    return (top + prior * strength) / (bottom + strength)
