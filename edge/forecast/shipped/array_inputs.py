"""The array network's inputs: what each hour of the day has given in the last eight weeks.

Curtailed hours are lower bounds, so the highest values say most. From those, the sun's path and
the region's climate, the network tells the array's clear-sky power and its usual power.

Each input has a value for each daylight hour that is described. Powers are divided by the generic
power and by the array's size, so that plants of any kind look alike. A number in a name is days.
"""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray, or_zero
from edge.clock import DAY_S
from edge.forecast.normals import solstice_angle
from edge.forecast.shipped.climate import hemisphere
from edge.forecast.shipped.earlier_days import PROFILE, WINDOW_DAYS, EarlierDays
from edge.forecast.shipped.networks import Columns
from edge.forecast.shipped.plant_history import DAWN_SHARE, PlantHistory

# What a plant is taken to give, against its peaks, before anything is measured.
PRIOR_INDEX = 0.7
# The light that a prior is worth, in hours at full capacity: for a whole day, and for one hour.
DAY_PRIOR_LIGHT, HOUR_PRIOR_LIGHT = 0.5, 0.03
# Ridge penalties on the fitted plane's gain, its turn to the east, and its flatness.
PLANE_PENALTIES = 0.01, 0.05, 0.1


@dataclass(frozen=True)
class ArrayInputs:
    rows: IntArray
    """The daylight hours of the history that are described."""
    columns: Columns
    scale: FloatArray
    """The share of capacity that an output of 1 stands for."""


def array_inputs(plant: PlantHistory, first_row: int = 0) -> ArrayInputs:
    rows = first_row + np.flatnonzero(plant.sky.sun_is_up[first_row:])
    past = EarlierDays(plant, rows)
    peaks, size = _peak_summaries(past), past.size[past.day]
    columns = {
        **_means(past),
        **_curtailment(past),
        **_days_seen(past),
        **_peaks(past, peaks),
        **_fitted_plane(past, peaks),
        **_light_sensor(past),
        **_soc(past),
        "size": np.log(size).clip(-1.2, 1),
        **_sun_and_climate(plant, rows),
    }
    return ArrayInputs(rows, columns, plant.generic[rows] * size)


def _ratios(
    past: EarlierDays, name: str, top: FloatArray, bottom: FloatArray, prior: float = 0
) -> Columns:
    """Of two summaries. The day's is drawn toward `prior`, and the hour's toward the day's."""
    daily = (top.sum(axis=1) + DAY_PRIOR_LIGHT * prior) / (bottom.sum(axis=1) + DAY_PRIOR_LIGHT)
    hourly = (top + HOUR_PRIOR_LIGHT * daily[:, None]) / (bottom + HOUR_PRIOR_LIGHT)
    return {f"{name}:day": daily[past.day], f"{name}:hour": past.at_rows(hourly)}


def _profile(past: EarlierDays, name: str, summary: FloatArray) -> Columns:
    points = zip(PROFILE, past.profile(summary), strict=True)
    return {f"{name}@{point}": values for point, values in points}


def _means(past: EarlierDays) -> Columns:
    """The mean power of all hours, the share that was curtailed, and the mean of free hours."""
    columns: Columns = {}
    size = past.size[:, None]
    for days in (3, 10, 40):
        light = past.fading_sum(past.light, days)
        harvest = past.fading_sum(past.measured, days) / size
        curtailed_light = past.fading_sum(past.curtailed * past.light, days)
        columns |= _ratios(past, f"harvest{days}", harvest, light, PRIOR_INDEX)
        columns |= _ratios(past, f"held{days}", curtailed_light, light)
        if days > 3:
            free_harvest = past.fading_sum(past.measured * past.is_free, days) / size
            free_light = past.fading_sum(past.light * past.is_free, days)
            columns |= _ratios(past, f"free{days}", free_harvest, free_light, PRIOR_INDEX)
    return columns


def _curtailment(past: EarlierDays) -> Columns:
    """How often the neighbouring hours, and each part of the day, were curtailed."""
    share = 1 - past.free_share
    return {
        "held:before": past.at_rows(share, -1),
        "held:after": past.at_rows(share, 1),
        **_profile(past, "held", share),
    }


def _days_seen(past: EarlierDays) -> Columns:
    # Under so long a half-life, the sum is a count.
    days = past.at_rows(past.fading_sum(np.sign(past.light), 1000))
    return {"seen": days / WINDOW_DAYS, "seen:first_days": np.exp(-days / 3)}


def _peak_summaries(past: EarlierDays) -> dict[str, FloatArray]:
    """The highest values of each hour of day, by rank. With no number, of the whole window."""
    ranked = past.ranked_index
    free = past.ranked(np.where(past.is_free, past.index, np.nan), WINDOW_DAYS)
    peaks = {
        "best7": ranked[7][..., 0],
        "best21": ranked[21][..., 0],
        "third21": ranked[21][..., 2],
        "best": ranked[WINDOW_DAYS][..., 0],
        "fourth": ranked[WINDOW_DAYS][..., 3],
        "twelfth": ranked[WINDOW_DAYS][..., 11],
        "free_best": free[..., 0],
        "free_fourth": free[..., 3],
    }
    return {name: np.minimum(or_zero(peak) / past.size[:, None], 4) for name, peak in peaks.items()}


def _peaks(past: EarlierDays, peaks: dict[str, FloatArray]) -> Columns:
    """Those of the hour itself, of the hours around it, and through the day."""
    columns = {name: past.at_rows(peak) for name, peak in peaks.items()}
    for name in ("best21", "fourth", "free_best"):
        for hours_later in (-2, -1, 1, 2):
            columns[f"{name}:{hours_later:+}h"] = past.at_rows(peaks[name], hours_later)
        columns[f"{name}:mirrored"] = past.mirrored(peaks[name])
    for name in ("best21", "fourth"):
        columns |= _profile(past, name, peaks[name])
    return columns


def _fitted_plane(past: EarlierDays, peaks: dict[str, FloatArray]) -> Columns:
    """A plane's power is linear in the sun's direction. Fitted to the hours whose peaks are
    free, mostly early and late ones, it tells of the curtailed hours between them."""
    generic = past.generic[past.first_day :]
    eastward = _beam_over_generic(past, past.plant.sky.east)
    upward = _beam_over_generic(past, past.plant.sky.up)
    terms = np.stack([np.ones(generic.shape), eastward, upward - 1], axis=-1)  # day, hour, term

    # An hour counts only if its free peak comes close to its peak.
    freeness = (peaks["free_fourth"] / np.maximum(peaks["fourth"], 0.01)) ** 6
    weight = np.sqrt(generic) * freeness * past.free_share
    departure = np.maximum(peaks["fourth"], peaks["third21"]) - 1

    # Weighted ridge regression, one for each day.
    weighted = (terms * weight[..., None]).transpose(0, 2, 1)
    gram = weighted @ terms + np.diag(PLANE_PENALTIES)
    slopes = np.linalg.solve(gram, weighted @ departure[..., None])  # day, term, 1
    return {
        "plane": past.at_rows(1 + (terms @ slopes)[..., 0]),
        "plane:turn": past.at_rows(eastward * slopes[:, 1]),
        "plane:support": past.at_rows(weight),
        "plane:gain": slopes[past.day, 0, 0],
        "plane:east": slopes[past.day, 1, 0],
        "plane:flat": slopes[past.day, 2, 0],
    }


def _beam_over_generic(past: EarlierDays, direction: FloatArray) -> FloatArray:
    """By day and hour, one component of the clear sky's beam."""
    beam = past.plant.sky.direct_wm2.mean(axis=-1) / 1000
    component = past.plant.grid.table(beam * direction.mean(axis=-1), 0)
    days = slice(past.first_day, None)
    return np.asarray(component[days] / np.maximum(past.generic[days], DAWN_SHARE))


def _light_sensor(past: EarlierDays) -> Columns:
    """The sensor's mean clear-sky index, and what free hours yielded for the light it saw."""
    index = past.plant.grid.table(past.plant.sensor_index)
    sensed, known_light = index * past.generic, np.isfinite(index) * past.generic
    weights = {days: past.fading_sum(known_light, days) for days in (10, 40)}
    columns: Columns = {}
    for days, weight in weights.items():
        columns |= _ratios(past, f"clearness{days}", past.fading_sum(sensed, days), weight)
    columns["clearness:known"] = np.tanh(weights[40].sum(axis=1) / 10)[past.day]

    is_paired = past.is_free & np.isfinite(past.measured + index)
    for days in (4, 20):
        made = past.fading_sum(past.measured * is_paired, days) / past.size[:, None]
        columns |= _ratios(past, f"yield{days}", made, past.fading_sum(sensed * is_paired, days))
    return columns


def _soc(past: EarlierDays) -> Columns:
    """The mean state of charge, from -1 at 40 % to 1 at 100 %, and how well it is known."""
    soc = past.plant.grid.table((past.plant.history.column("soc_pct") - 70) / 30)
    daily_sums = np.column_stack([or_zero(soc).sum(axis=1), np.isfinite(soc).sum(axis=1)])
    total, hours = past.fading_sum(daily_sums, 15).T
    return {
        "charge": (total / (hours + 12))[past.day],
        "charge:known": (hours / (hours + 12))[past.day],
    }


def _sun_and_climate(plant: PlantHistory, rows: IntArray) -> Columns:
    site, sky, times_s = plant.site, plant.sky.at(rows), plant.history.times_s[rows]
    generic, north = plant.generic[rows], hemisphere(site)
    season = solstice_angle(times_s)
    noons_s, day = np.unique(times_s - times_s % DAY_S + DAY_S // 2, return_inverse=True)
    steep_wm2 = sky.plane_wm2(min(abs(site.latitude) + 25, 80), azimuth_deg=90 + 90 * north)
    return {
        "generic": generic,
        "up": sky.up.mean(axis=-1),
        "east": sky.east.mean(axis=-1),
        "poleward": north * sky.north.mean(axis=-1),
        # What a flat array would give, and a steep one that faces the equator.
        "flat": np.log((sky.ghi_wm2 / 1000 + DAWN_SHARE) / generic),
        "steep": np.log((steep_wm2 / 1000 + DAWN_SHARE) / generic),
        "winter": north * np.cos(season),
        "spring": north * np.sin(season),
        "latitude": np.full(len(rows), abs(site.latitude) / 45),
        "tilt:known": np.full(len(rows), float(site.tilt_deg is not None)),
        "azimuth:known": np.full(len(rows), float(site.azimuth_deg is not None)),
        "climate": plant.climate.clear_sky_index(noons_s)[day],
        "climate:change": plant.climate.recent_change(noons_s)[day],
    }
