"""The hours around a set of issue times, cleaned, with what the sun and the normals say of each."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.arrays import BoolArray, FloatArray, IntArray, or_zero
from edge.clock import DAY_S, HOUR_S
from edge.forecast import array_response, curtailment
from edge.forecast.ceiling import MOST_SHARE
from edge.forecast.inputs import TIMELINE_DAYS, Inputs
from edge.forecast.learned import Blend, Learned, UsualPeak
from edge.forecast.normals import Normals
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.plant_estimate import (
    MEMORY_DAYS,
    PlantEstimate,
    clear_and_usual,
    with_reconstruction,
)
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.spread import index_scale
from edge.forecast.windows import DayGrid, earlier
from edge.hourly.cleaning import cleaned
from edge.hourly.forecast import HORIZON_H
from edge.hourly.history import History
from edge.outside.neighbours import filled
from edge.site.settings import Site
from edge.solar.clear_sky import ClearSky, clear_sky


@dataclass(frozen=True)
class SiteKnowledge:
    """What a model tells the timeline. The defaults are those of a site with no model."""

    normals: Normals | None = None
    sensors: tuple[str, ...] = ()
    learned: Learned = field(default_factory=Learned)


@dataclass(frozen=True)
class Timeline:
    """Arrays are by hour. Power is a share of capacity over `derate`: the model's own plant's."""

    site: Site
    history: History
    issue_rows: IntArray
    """Rising: each issue's row of lead 1. Only earlier rows may feed its features."""
    sensors: tuple[str, ...]
    sky: ClearSky
    clear: FloatArray
    """The power under a clear sky."""
    usual: FloatArray
    """The power on an average day of the season."""
    sensor_share: FloatArray
    """The power that the irradiance sensor implies."""
    derate: FloatArray
    """The plant's size against the model's, as known at the start of that hour's day."""
    share: FloatArray
    """Available power: as measured, but estimated where the array was curtailed."""
    curtailed: FloatArray
    """The part of the hour in which it was."""
    estimate: PlantEstimate
    """What the shipped model alone makes of the plant."""
    feature_cache: dict[object, Any] = field(default_factory=dict)
    """Features that the shipped model and the site's share."""

    @classmethod
    def untrained(
        cls, plant: PlantHistory, estimate: PlantEstimate, issue_rows: IntArray
    ) -> "Timeline":
        hours = plant.history.hours
        return cls(
            site=plant.site,
            history=plant.history,
            issue_rows=issue_rows,
            sensors=tuple(plant.history.columns),
            sky=plant.sky,
            clear=estimate.clear,
            usual=estimate.usual,
            sensor_share=np.full(hours, np.nan),
            derate=np.ones(hours),
            share=estimate.available,
            curtailed=plant.curtailed,
            estimate=estimate,
        )

    def as_untrained(self) -> "Timeline":
        """The same hours as the shipped model sees them."""
        climate = self.estimate.climate
        plant = PlantHistory(self.site, self.history, self.sky, self.curtailed, climate)
        untrained = Timeline.untrained(plant, self.estimate, self.issue_rows)
        return replace(untrained, feature_cache=self.feature_cache)

    @property
    def is_curtailed(self) -> BoolArray:
        return curtailment.counts_as_curtailed(self.curtailed)

    @property
    def issues_s(self) -> IntArray:
        return self.history.start_s + HOUR_S * self.issue_rows

    @property
    def anomaly(self) -> FloatArray:
        """The clear-sky index's departure from usual."""
        return (self.share - self.usual) / index_scale(self.clear)

    @property
    def sun_direction(self) -> list[FloatArray]:
        """Up, east and north, each as the hour's mean."""
        return [part.mean(axis=-1) for part in (self.sky.up, self.sky.east, self.sky.north)]

    def lead_rows(self, first_lead: int = 1) -> IntArray:
        """For each issue, the rows of its leads up to 48."""
        return self.issue_rows[:, None] + np.arange(first_lead - 1, HORIZON_H)

    def past(self, values: FloatArray, hours: int) -> FloatArray:
        """For each issue, the `hours` values before it, oldest first."""
        return sliding_window_view(values, hours)[self.issue_rows - hours]

    def ahead(self, values: FloatArray, first_lead: int = 1) -> FloatArray:
        """For each issue, the values of its leads up to 48."""
        return np.asarray(values[self.lead_rows(first_lead)])


def sound_history(site: Site, inputs: Inputs, history: History, learned: Learned) -> PlantHistory:
    """These hours without impossible values, and with the neighbours' weather in their gaps."""
    sky = clear_sky(site, history.times_s)
    history = cleaned(history, sky.ghi_wm2, site.capacity_kw)
    history = filled(site, history, inputs.stations, learned.kriging or {})
    climate = shipped_model().atlas.climate(site.latitude, site.longitude)
    return PlantHistory.of(site, history, sky, climate)


def build_timeline(
    site: Site,
    inputs: Inputs,
    issues_s: IntArray,
    knowledge: SiteKnowledge,
    earlier_today: Timeline | None = None,
) -> Timeline:
    """The array is learned once a day, so one from earlier in the sun's day saves that work."""
    start_s = int(issues_s.min()) - TIMELINE_DAYS * DAY_S
    end_s = int(issues_s.max()) + HORIZON_H * HOUR_S + DAY_S
    lead_in_days = curtailment.MEMORY_DAYS if earlier_today else MEMORY_DAYS
    history = inputs.history.window(start_s - lead_in_days * DAY_S, end_s)
    plant, first_row = sound_history(site, inputs, history, knowledge.learned), 24 * lead_in_days
    if earlier_today:
        clear, usual = _curves_from(earlier_today, start_s, end_s)
    else:
        clear, usual = _shipped_curves(plant, first_row, knowledge.learned)
    plant = plant.since(first_row)
    estimate = with_reconstruction(shipped_model(), plant, clear, usual)
    timeline = Timeline.untrained(plant, estimate, (issues_s - start_s) // HOUR_S)
    if knowledge.normals is None:
        return timeline
    trained = _trained(timeline, knowledge.normals, knowledge.learned)
    return replace(trained, sensors=knowledge.sensors)


def _shipped_curves(
    plant: PlantHistory, first_row: int, learned: Learned
) -> tuple[FloatArray, FloatArray]:
    """The clear-sky and the usual power from `first_row` on, by the shipped model."""
    clear, usual = clear_and_usual(shipped_model(), plant, first_row)
    if learned.climate:
        usual = np.minimum(usual * learned.climate.usual_factor(plant)[first_row:], clear)
    return clear, usual


def _curves_from(timeline: Timeline, start_s: int, end_s: int) -> tuple[FloatArray, FloatArray]:
    """The same from a timeline that already has them."""
    columns = {"clear": timeline.estimate.clear, "usual": timeline.estimate.usual}
    curves = replace(timeline.history, columns=columns).window(start_s, end_s)
    return or_zero(curves.column("clear")), or_zero(curves.column("usual"))


def _trained(untrained: Timeline, normals: Normals, learned: Learned) -> Timeline:
    """With the site model's view of the plant in place of the shipped model's."""
    history, sky = untrained.history, untrained.sky
    clear, usual = normals.at(untrained.site, history.times_s)
    timeline = replace(
        untrained,
        clear=clear * sky.sun_is_up,
        usual=usual * sky.sun_is_up,
        sensor_share=array_response.share_from_light(history, sky, learned.sunlight),
    )
    if learned.usual_peak:
        timeline = _with_derate(timeline, learned.usual_peak)
    timeline = _with_available_share(timeline)
    return _with_unseen_seasons(timeline, learned.blend) if learned.blend else timeline


def _measured_share(timeline: Timeline) -> FloatArray:
    share = timeline.history.column("power_kw") / timeline.site.capacity_kw
    return np.clip(share, 0, MOST_SHARE)


def _with_derate(timeline: Timeline, usual_peak: UsualPeak) -> Timeline:
    """Follows a plant that has grown or shrunk, and an irradiance sensor that has drifted."""
    day = DayGrid.of(timeline.site, timeline.history).day
    free_share = np.where(timeline.is_curtailed, np.nan, _measured_share(timeline))
    yields = array_response.daily_yield(day, free_share, timeline.sensor_share, timeline.clear)
    peaks = array_response.daily_peak(day, timeline.estimate.available, timeline.clear)
    derate = array_response.daily_derate(peaks, yields, usual_peak)[day]
    sensor_share = array_response.without_drift(timeline.sensor_share, yields[day], derate)
    return replace(timeline, derate=derate, sensor_share=sensor_share)


def _with_available_share(timeline: Timeline) -> Timeline:
    share = array_response.available_share(
        measured=_measured_share(timeline) / timeline.derate,
        is_free=~timeline.is_curtailed,
        sensor_share=timeline.sensor_share,
        estimated=timeline.estimate.available / timeline.derate,
    )
    return replace(timeline, share=share)


def _with_unseen_seasons(timeline: Timeline, blend: Blend) -> Timeline:
    """In a season that training never saw, the last weeks say more than the model's tables."""
    seen, shipped = blend.seen(timeline.history.times_s), timeline.estimate
    # An hour's curves must be known to every issue that forecasts it.
    derate = np.nan_to_num(earlier(timeline.derate, HORIZON_H), nan=1)
    return replace(
        timeline,
        clear=seen * timeline.clear + (1 - seen) * shipped.clear / derate,
        usual=seen * timeline.usual + (1 - seen) * shipped.usual / derate,
    )
