"""Turns a site's past into examples, one for each hour that could have had a forecast."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.errors import UserError
from edge.forecast.array_response import (
    available_share,
    daily_yield,
    share_from_light,
    without_drift,
)
from edge.forecast.ceiling import MOST_SHARE
from edge.forecast.features.groups import Features, build_features
from edge.forecast.features.timeline import SiteKnowledge, Timeline, build_timeline, sound_history
from edge.forecast.features.weather_state import SENSORS
from edge.forecast.inputs import Inputs
from edge.forecast.learned import Learned
from edge.forecast.normals import Normals, solar_day
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.plant_estimate import estimate_plant
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.site_climate import SiteClimate
from edge.outside.kriging import Interpolator
from edge.site.settings import Site
from trainer.spatial.variograms import LEAST_TO_FIT, judge_network
from trainer.training.array_fit import fit_sunlight, fit_usual_peak, outage_hours, warn_of_clock
from trainer.training.normals_fit import fit_envelope, normals_under

log = logging.getLogger(__name__)

# These are all round figures, by judgement.
MIN_DAYS = 30
# A day counts with this many measured hours of daylight.
MIN_DAY_H = 4
MIN_SENSOR_COVER = 0.25


class TooLittleHistoryError(UserError):
    """Modelled weather can make up for this."""


@dataclass(frozen=True)
class Dataset:
    timeline: Timeline
    normals: Normals
    issues_s: IntArray
    actual: FloatArray
    """Share of capacity by issue and lead; NaN at night and where it is not known."""
    clear: FloatArray
    """Clear-sky power, likewise."""
    learned: Learned
    inputs: Inputs
    envelope: FloatArray
    """The clear-sky table of the physical array under `normals`."""
    cache: dict[object, Any] = field(default_factory=dict)
    """Fits that several methods share."""

    @property
    def frame(self) -> Timeline:
        """For methods of release 0.1."""
        return self.timeline

    @property
    def kept(self) -> dict[object, Any]:
        """For methods of release 0.1."""
        return self.cache

    @property
    def known(self) -> BoolArray:
        return np.isfinite(self.actual)

    def features(self, group: str) -> Features:
        return build_features(self.timeline, [group])[group]


@dataclass(frozen=True)
class _PastPower:
    """By hour, as shares of capacity."""

    day: IntArray
    """The sun's day, counted from the first."""
    measured: FloatArray
    """NaN during an outage."""
    sensor_share: FloatArray
    is_outage: BoolArray


def build_dataset(
    site: Site, inputs: Inputs, nearest_only: bool = False, climate: SiteClimate | None = None
) -> Dataset:
    if not inputs.history.hours:
        raise too_little_history(0)
    learned = Learned(kriging=_interpolators(site, inputs, nearest_only), climate=climate)
    plant = sound_history(site, inputs, inputs.history, learned)
    history, sky, times_s = plant.history, plant.sky, plant.history.times_s
    share = history.column("power_kw") / site.capacity_kw
    sunlight = fit_sunlight(history, sky, np.where(plant.is_curtailed, np.nan, share))
    power = _past_power(plant, share, share_from_light(history, sky, sunlight))
    lit = np.isfinite(power.measured) & sky.sun_is_up
    check_enough(site, times_s[lit], power.measured[lit])
    warn_of_clock(site, history, sky)

    estimated = _estimated_share(plant, power)
    available = _available_share(plant, power, estimated)
    envelope = fit_envelope(site, times_s, available)
    normals = normals_under(envelope, site, times_s, available)
    clear = normals.at(site, times_s)[0] * sky.sun_is_up
    usual_peak = fit_usual_peak(power.day, estimated, clear)
    learned = replace(learned, sunlight=sunlight, usual_peak=usual_peak)

    inputs = _without_power(inputs, power.is_outage)
    sensors = tuple(name for name in SENSORS if is_informative(history.column(name)[lit]))
    first, last = np.flatnonzero(lit)[[0, -1]]
    knowledge = SiteKnowledge(normals, sensors, learned)
    timeline = build_timeline(site, inputs, times_s[first : last + 1], knowledge)
    actual = timeline.ahead(np.where(timeline.clear > 0, timeline.share, np.nan))
    useful = np.isfinite(actual).any(axis=1)
    timeline = replace(timeline, issue_rows=timeline.issue_rows[useful])
    return Dataset(
        timeline=timeline,
        normals=normals,
        issues_s=timeline.issues_s,
        actual=actual[useful],
        clear=timeline.ahead(timeline.clear),
        learned=learned,
        inputs=inputs,
        envelope=envelope,
    )


def _interpolators(site: Site, inputs: Inputs, nearest_only: bool) -> dict[str, Interpolator]:
    if 0 < len(inputs.stations) < LEAST_TO_FIT:
        log.warning("%s has too few neighbours to krige; using inverse distance", site.name)
    return {
        quantity: Interpolator("nearest") if nearest_only else verdict.chosen
        for quantity, verdict in judge_network(inputs.stations).items()
    }


def _past_power(plant: PlantHistory, share: FloatArray, sensor_share: FloatArray) -> _PastPower:
    day = plant.grid.day
    # A curtailed plant is a working one, however little it gives.
    is_outage = outage_hours(day, np.where(plant.is_curtailed, 1, share), sensor_share, plant.sky)
    return _PastPower(day, np.where(is_outage, np.nan, share), sensor_share, is_outage)


def _estimated_share(plant: PlantHistory, power: _PastPower) -> FloatArray:
    """Available power by the shipped model alone."""
    if not plant.is_curtailed.any():
        return np.clip(power.measured, 0, MOST_SHARE)
    return np.where(power.is_outage, np.nan, estimate_plant(shipped_model(), plant).available)


def _available_share(plant: PlantHistory, power: _PastPower, estimated: FloatArray) -> FloatArray:
    """Available power by the irradiance sensor, where there is one."""
    measured, is_free = np.clip(power.measured, 0, MOST_SHARE), ~plant.is_curtailed
    if is_free.all():
        return measured
    free_share = np.where(is_free, measured, np.nan)
    yields = daily_yield(power.day, free_share, power.sensor_share, plant.generic)
    sensor_share = without_drift(power.sensor_share, yields[power.day], 1)
    return available_share(measured, is_free, sensor_share, estimated)


def _without_power(inputs: Inputs, hours: BoolArray) -> Inputs:
    history = inputs.history
    columns = {**history.columns, "power_kw": np.where(hours, np.nan, history.column("power_kw"))}
    return replace(inputs, history=replace(history, columns=columns))


def too_little_history(days: int) -> TooLittleHistoryError:
    return TooLittleHistoryError(
        f"too little history: training needs {MIN_DAYS} days with power_kw from a running "
        f"plant and found {days}; log for longer, add history.csv or move --until, or "
        "import a year of modelled weather"
    )


def check_enough(site: Site, times_s: IntArray, share: FloatArray) -> None:
    hours_by_day = np.unique(solar_day(site, times_s), return_counts=True)[1]
    days = int((hours_by_day >= MIN_DAY_H).sum())
    if days < MIN_DAYS:
        raise too_little_history(days)
    peak = float(np.quantile(share, 0.99))
    if not 0.02 < peak < 2:
        raise UserError(
            f"power_kw peaks near {peak * site.capacity_kw:g} but capacity_kw is "
            f"{site.capacity_kw:g}; check that both are in kW"
        )


def is_informative(values: FloatArray) -> bool:
    known = values[np.isfinite(values)]
    return len(known) >= MIN_SENSOR_COVER * len(values) and bool(np.ptp(known) > 0)
