"""The one inference path, shared by the daemon, `forecast` and `backtest`."""

import math
from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S
from edge.forecast.ceiling import ceiling
from edge.forecast.features.timeline import Learned, Timeline, build_timeline
from edge.forecast.inputs import Inputs
from edge.forecast.local import local_forecast
from edge.forecast.model import Model
from edge.forecast.normals import solar_day
from edge.forecast.outside_weather.combination import with_outside_weather
from edge.forecast.outside_weather.outside_model import OutsideModel
from edge.forecast.provenance import retraining_reason, sources_used
from edge.forecast.recalibration import band_factors, past_issues_s, widened
from edge.hourly.forecast import Forecast, Used
from edge.site.settings import Site

__all__ = ["Forecaster", "ceiling"]


@dataclass(frozen=True)
class _Issued:
    timeline: Timeline
    outside_used: tuple[Used, ...]
    power_kw: FloatArray


@dataclass(frozen=True)
class _Today:
    """What the first forecast of a day works out for the later ones."""

    days: tuple[int, int]
    timeline: Timeline
    band_factor: FloatArray


class Forecaster:
    """It takes the days before today to stay as they are. Make a new one when they do not."""

    def __init__(self, site: Site, model: Model | None) -> None:
        self._site = site
        self._model_id = model.info.id if model else None
        self._model = None if model is None or model.is_climate_only else model
        self._learned: Learned = model.manifest.learned if model else {}
        self._outside = self._model.outside if self._model else OutsideModel()
        self._today: _Today | None = None
        # Six digits of capacity, so that a 100 W panel and a 20 MW plant are served alike.
        self._decimals = max(3, 5 - math.floor(math.log10(site.capacity_kw)))

    def issue(self, inputs: Inputs, at_s: float) -> Forecast:
        """It starts with the hour that holds `at_s`, and uses what was issued up to `at_s`."""
        issued_s = self._site.hour_start_s(at_s)
        result = self._issue(inputs, np.array([issued_s]), int(at_s) - issued_s)
        manifest = self._model.manifest if self._model else None
        return Forecast(
            issued_s,
            self._model_id,
            result.power_kw[0],
            sources_used(result.timeline, inputs, result.outside_used, manifest),
            retraining_reason(result.timeline, inputs, manifest),
        )

    def issue_many(self, inputs: Inputs, issues_s: IntArray) -> FloatArray:
        """Power in kW by issue, lead and column. Each issue sees only what was known by then."""
        return self._issue(inputs, issues_s, 0).power_kw

    def _issue(self, inputs: Inputs, wanted_s: IntArray, into_hour_s: int) -> _Issued:
        site, manifest = self._site, self._model.manifest if self._model else None
        days = int(wanted_s[-1]) // DAY_S, int(solar_day(site, wanted_s)[-1])
        today = self._today
        if today and (today.days != days or wanted_s[0] < today.timeline.issues_s[-1]):
            today = None
        past_s = wanted_s[:0] if today else past_issues_s(site, wanted_s)
        issues_s = np.union1d(past_s, wanted_s)
        known_s = issues_s + into_hour_s * np.isin(issues_s, wanted_s)
        normals, sensors = (manifest.normals, manifest.sensors) if manifest else (None, ())
        timeline = build_timeline(
            site,
            inputs,
            issues_s,
            normals,
            sensors,
            self._learned,
            today.timeline if today else None,
        )

        local = local_forecast(timeline, self._model)
        mean, quantiles, used = with_outside_weather(
            timeline, inputs, known_s, self._outside, local
        )
        level = timeline.derate[timeline.issue_rows, None]
        mean, quantiles = mean * level, np.clip(np.sort(quantiles) * level[..., None], 0, 1)
        factors = today.band_factor if today else band_factors(timeline, quantiles, past_s)
        quantiles = widened(quantiles, factors)
        self._today = today or _Today(days, timeline, factors[-1:])

        most = ceiling(local.clear * level)[..., None]
        shares = np.clip(np.concatenate([mean[..., None], quantiles], axis=-1), 0, most)
        # The band always holds the mean, however skewed the errors.
        shares[..., 1] = np.minimum(shares[..., 1], shares[..., 0])
        shares[..., 3] = np.maximum(shares[..., 3], shares[..., 0])
        power_kw = np.round(
            shares[np.searchsorted(issues_s, wanted_s)] * site.capacity_kw, self._decimals
        )
        return _Issued(timeline, used, np.minimum(power_kw, site.capacity_kw) + 0.0)
