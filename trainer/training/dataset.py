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
from edge.forecast.features.groups import Features, build_features
from edge.forecast.features.timeline import Timeline, build_timeline, sound_log
from edge.forecast.features.weather_state import SENSORS
from edge.forecast.inputs import Inputs
from edge.forecast.normals import Normals, solar_day
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.plant_estimate import estimate_plant
from edge.forecast.site_climate import SiteClimate
from edge.hourly.history import History
from edge.site.settings import Site
from trainer.spatial.variograms import LEAST_TO_FIT, judge_network
from trainer.training.array_fit import fit_level, fit_sunlight, outage_hours, warn_of_clock
from trainer.training.normals_fit import fit_envelope, normals_under

log = logging.getLogger(__name__)

MIN_DAYS = 30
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
    learned: dict[str, Any]
    inputs: Inputs
    envelope: FloatArray
    """The clear-sky table of the physical array under `normals`."""
    kept: dict[object, Any] = field(default_factory=dict)
    """Fits that several methods share."""

    @property
    def frame(self) -> Timeline:
        """The timeline's name in release 0.1, for methods written then."""
        return self.timeline

    @property
    def known(self) -> BoolArray:
        return np.isfinite(self.actual)

    def features(self, group: str) -> Features:
        return build_features(self.timeline, [group])[group]


def build_dataset(
    site: Site, inputs: Inputs, nearest_only: bool = False, climate: SiteClimate | None = None
) -> Dataset:
    if not inputs.history.hours:
        raise too_little_history(0)
    times_s = inputs.history.times_s
    day = solar_day(site, times_s)
    day -= day[0]
    verdicts = judge_network(inputs.stations)
    learned: dict[str, Any] = {"kriging": {name: vars(v.chosen) for name, v in verdicts.items()}}
    if nearest_only:
        learned["kriging"] = {name: {"model": "nearest"} for name in verdicts}
    if climate:
        learned["modelled"] = climate.to_fields()
    if 0 < len(inputs.stations) < LEAST_TO_FIT:
        log.warning("%s has too few neighbours to krige; using inverse distance", site.name)
    record = sound_log(site, inputs, inputs.history, learned)
    history, sky, is_free = record.history, record.sky, ~record.is_curtailed
    share = history.column("power_kw") / site.capacity_kw
    learned["sunlight"] = fit_sunlight(history, sky, np.where(is_free, share, np.nan))
    promised = share_from_light(history, sky, learned["sunlight"])
    is_out = outage_hours(day, np.where(is_free, share, 1), promised, sky)
    share = np.where(is_out, np.nan, share)
    lit = np.isfinite(share) & sky.sun_is_up
    check_enough(site, times_s[lit], share[lit])
    warn_of_clock(site, history, sky)

    share = estimated = np.clip(share, 0, 1.5)
    if not is_free.all():
        estimated = np.where(is_out, np.nan, estimate_plant(shipped_model(), record).available)
        ratio = daily_yield(day, np.where(is_free, share, np.nan), promised, record.generic)
        share = available_share(share, is_free, without_drift(promised, ratio[day], 1), estimated)
    envelope = fit_envelope(site, times_s, share)
    normals = normals_under(envelope, site, times_s, share)
    learned["level"] = fit_level(day, estimated, normals.at(site, times_s)[0] * sky.sun_is_up)

    power_kw = np.where(is_out, np.nan, inputs.history.column("power_kw"))
    columns = {**inputs.history.columns, "power_kw": power_kw}
    inputs = replace(inputs, history=History(history.start_s, history.hours, columns))
    sensors = tuple(name for name in SENSORS if is_informative(history.column(name)[lit]))
    issues_s = times_s[lit.argmax() : len(lit) - lit[::-1].argmax()]
    timeline = build_timeline(site, inputs, issues_s, normals, sensors, learned)
    actual = timeline.ahead(np.where(timeline.clear > 0, timeline.share, np.nan))
    useful = np.isfinite(actual).any(axis=1)
    timeline = replace(timeline, issue_rows=timeline.issue_rows[useful])
    issues_s, actual, clear = issues_s[useful], actual[useful], timeline.ahead(timeline.clear)
    return Dataset(timeline, normals, issues_s, actual, clear, learned, inputs, envelope)


def too_little_history(days: int) -> TooLittleHistoryError:
    return TooLittleHistoryError(
        f"too little history: training needs {MIN_DAYS} days with power_kw from a running "
        f"plant and found {days}; log for longer, add history.csv or move --until, or "
        "import a year of modelled weather"
    )


def check_enough(site: Site, times_s: IntArray, share: FloatArray) -> None:
    hours_by_day = np.unique(solar_day(site, times_s), return_counts=True)[1]
    days = int((hours_by_day >= 4).sum())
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
