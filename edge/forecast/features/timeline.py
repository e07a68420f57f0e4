"""The hours around a set of issue times, cleaned, with what the sun and the normals say of each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.arrays import BoolArray, FloatArray, IntArray, or_zero
from edge.clock import DAY_S, HOUR_S
from edge.forecast import array_response, curtailment
from edge.forecast.blend import Blend
from edge.forecast.inputs import TIMELINE_DAYS, Inputs
from edge.forecast.normals import Normals, solar_day
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.plant_estimate import (
    MEMORY_DAYS,
    PlantEstimate,
    clear_and_usual,
    with_reconstruction,
)
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.site_climate import SiteClimate
from edge.forecast.windows import earlier
from edge.hourly.cleaning import cleaned
from edge.hourly.forecast import HORIZON_H
from edge.hourly.history import History
from edge.outside.kriging import Interpolator
from edge.outside.neighbours import filled
from edge.site.settings import Site
from edge.solar.clear_sky import ClearSky, clear_sky

# Hours beyond the last lead that weather features look at.
MARGIN_H = 6

Learned = Mapping[str, Any]
"""A manifest's `learned`: plain JSON, in which every entry is optional."""


@dataclass(frozen=True)
class Timeline:
    site: Site
    history: History
    issue_rows: IntArray
    """Rising: each issue's row of lead 1. Only earlier rows may feed its features."""
    sensors: tuple[str, ...]
    sky: ClearSky
    clear: FloatArray
    usual: FloatArray
    sensor_share: FloatArray
    """The share of capacity that the light sensor promises, over `level`."""
    derate: FloatArray
    """The plant's size against the model's, as known at the start of that hour's day."""
    share: FloatArray
    """Available power as a share of capacity, over `level`."""
    curtailed: FloatArray
    """Above 0 where `share` is an estimate, since the array was throttled."""
    estimate: PlantEstimate
    """What the shipped model alone makes of the plant."""
    feature_cache: dict[object, Any] = field(default_factory=dict)
    """Features that the shipped model and the site's share."""

    @classmethod
    def untrained(
        cls, log: PlantHistory, estimate: PlantEstimate, issue_rows: IntArray
    ) -> "Timeline":
        hours = log.history.hours
        return cls(
            site=log.site,
            history=log.history,
            issue_rows=issue_rows,
            sensors=tuple(log.history.columns),
            sky=log.sky,
            clear=estimate.clear,
            usual=estimate.usual,
            sensor_share=np.full(hours, np.nan),
            derate=np.ones(hours),
            share=estimate.available,
            curtailed=log.curtailed,
            estimate=estimate,
        )

    def as_untrained(self) -> "Timeline":
        """The same hours as the shipped model sees them."""
        log = PlantHistory(self.site, self.history, self.sky, self.curtailed, self.estimate.climate)
        return replace(
            Timeline.untrained(log, self.estimate, self.issue_rows),
            feature_cache=self.feature_cache,
        )

    @property
    def is_curtailed(self) -> BoolArray:
        return curtailment.counts_as_curtailed(self.curtailed)

    @property
    def issues_s(self) -> IntArray:
        return self.history.start_s + HOUR_S * self.issue_rows

    def past(self, values: FloatArray, hours: int) -> FloatArray:
        """For each issue, the `hours` values before it, oldest first."""
        return sliding_window_view(values, hours)[self.issue_rows - hours]

    def ahead(self, values: FloatArray, first_lead: int = 1) -> FloatArray:
        """For each issue, the values of its leads up to 48."""
        return np.asarray(values[self.issue_rows[:, None] + np.arange(first_lead - 1, HORIZON_H)])


def sound_log(site: Site, inputs: Inputs, history: History, learned: Learned) -> PlantHistory:
    """These hours without impossible values, and with the neighbours' weather in their gaps."""
    sky = clear_sky(site, history.times_s)
    chosen = {name: Interpolator(**way) for name, way in learned.get("kriging", {}).items()}
    history = filled(site, cleaned(history, sky.ghi_wm2, site.capacity_kw), inputs.stations, chosen)
    return PlantHistory.of(
        site, history, sky, shipped_model().atlas.climate(site.latitude, site.longitude)
    )


def build_timeline(
    site: Site,
    inputs: Inputs,
    issues_s: IntArray,
    normals: Normals | None,
    sensors: tuple[str, ...],
    learned: Learned,
    earlier_today: Timeline | None = None,
) -> Timeline:
    """The array is learned once a day, so one from earlier in the sun's day saves that work."""
    start_s = int(issues_s.min()) - TIMELINE_DAYS * DAY_S
    end_s = int(issues_s.max()) + (HORIZON_H + 24) * HOUR_S
    memory_days = curtailment.MEMORY_DAYS if earlier_today else MEMORY_DAYS
    history = inputs.history.window(start_s - memory_days * DAY_S, end_s)
    log, first_row = sound_log(site, inputs, history, learned), 24 * memory_days
    if earlier_today:
        known = earlier_today.estimate
        curves = replace(
            earlier_today.history, columns={"clear": known.clear, "usual": known.usual}
        )
        clear, usual = map(or_zero, curves.window(start_s, end_s).columns.values())
    else:
        clear, usual = clear_and_usual(shipped_model(), log, first_row)
        if climate := SiteClimate.of(learned):
            usual = np.minimum(usual * climate.usual_factor(log)[first_row:], clear)
    log = log.since(first_row)
    estimate = with_reconstruction(shipped_model(), log, clear, usual)
    timeline = Timeline.untrained(log, estimate, (issues_s - start_s) // HOUR_S)
    return timeline if normals is None else _with_normals(timeline, normals, sensors, learned)


def _with_normals(
    timeline: Timeline, normals: Normals, sensors: tuple[str, ...], learned: Learned
) -> Timeline:
    site, history, times_s = timeline.site, timeline.history, timeline.history.times_s
    clear, usual = (share * timeline.sky.sun_is_up for share in normals.at(site, times_s))
    measured = np.clip(history.column("power_kw") / site.capacity_kw, 0, 1.5)
    promised = array_response.share_from_light(history, timeline.sky, learned.get("sunlight", {}))
    level, is_free = timeline.derate, ~timeline.is_curtailed
    if normal := learned.get("level"):
        day = solar_day(site, times_s)
        day -= day[0]
        ratio = array_response.daily_yield(
            day, np.where(is_free, measured, np.nan), promised, clear
        )
        level = array_response.daily_level(
            array_response.daily_peak(day, timeline.share, clear), ratio, normal
        )[day]
        promised = array_response.without_drift(promised, ratio[day], level)
    share = array_response.available_share(
        measured / level, is_free, promised, timeline.share / level
    )
    if blend := Blend.of(learned):
        # In a season that training never saw, the last weeks say more than the model's tables.
        seen = blend.seen(times_s)
        foreseen_level = np.nan_to_num(earlier(level, HORIZON_H), nan=1)
        clear = seen * clear + (1 - seen) * timeline.clear / foreseen_level
        usual = seen * usual + (1 - seen) * timeline.usual / foreseen_level
    return replace(
        timeline,
        sensors=sensors,
        clear=clear,
        usual=usual,
        sensor_share=promised,
        derate=level,
        share=share,
    )
