"""The one inference path, shared by the daemon, `forecast` and `backtest`.

Arrays are by issue and lead, with quantiles or the forecast's columns along a third axis.
"""

import math
from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S
from edge.forecast.ceiling import ceiling
from edge.forecast.features.timeline import SiteKnowledge, Timeline, build_timeline
from edge.forecast.inputs import Inputs
from edge.forecast.local import local_forecast
from edge.forecast.model import Model
from edge.forecast.normals import solar_day
from edge.forecast.outside_weather.combination import Combined, with_outside_weather
from edge.forecast.outside_weather.outside_model import OutsideModel
from edge.forecast.provenance import measurements_used, retraining_reason
from edge.forecast.recalibration import band_factors, past_issues_s, widened
from edge.hourly.forecast import MEAN, P10, P90, Forecast, Used
from edge.site.settings import Site

__all__ = ["Forecaster", "ceiling"]  # `ceiling` is here for methods of release 0.1


@dataclass(frozen=True)
class _Issued:
    timeline: Timeline
    outside_used: tuple[Used, ...]
    power_kw: FloatArray


@dataclass(frozen=True)
class _Today:
    """What the first forecast of a day works out for the later ones."""

    timeline: Timeline
    band_factor: FloatArray

    def serves(self, wanted_s: IntArray) -> bool:
        """The band changes with the day in UTC, and the array's curves with the sun's day."""
        site, made_s, last_s = self.timeline.site, self.timeline.issues_s[-1], wanted_s[-1]
        is_same_utc_day = last_s // DAY_S == made_s // DAY_S
        is_same_solar_day = solar_day(site, last_s) == solar_day(site, made_s)
        return bool(wanted_s[0] >= made_s and is_same_utc_day and is_same_solar_day)


class Forecaster:
    """It takes the days before today to stay as they are. Make a new one when they do not."""

    def __init__(self, site: Site, model: Model | None) -> None:
        self._site = site
        self._model_id = model.info.id if model else None
        self._model = None if model is None or model.is_climate_only else model
        self._outside = self._model.outside if self._model else OutsideModel()
        self._knowledge = _knowledge_of(model)
        self._today: _Today | None = None

    def issue(self, inputs: Inputs, at_s: float) -> Forecast:
        """It starts with the hour that holds `at_s`, and uses what was issued up to `at_s`."""
        issued_s = self._site.hour_start_s(at_s)
        result = self._issue(inputs, np.array([issued_s]), int(at_s) - issued_s)
        measurements = measurements_used(result.timeline, inputs, self._knowledge.learned)
        manifest = self._model.manifest if self._model else None
        return Forecast(
            issued_s,
            self._model_id,
            result.power_kw[0],
            (*measurements, *result.outside_used),
            retraining_reason(result.timeline, inputs, manifest),
        )

    def issue_many(self, inputs: Inputs, issues_s: IntArray) -> FloatArray:
        """Power in kW by issue, lead and column. Each issue sees only what was known by then."""
        return self._issue(inputs, issues_s, 0).power_kw

    def _issue(self, inputs: Inputs, wanted_s: IntArray, into_hour_s: int) -> _Issued:
        """The `wanted_s` issues may use outside weather that came `into_hour_s` after them."""
        today = self._today if self._today and self._today.serves(wanted_s) else None
        # The day's first forecast also issues those of the last weeks, to see how they fared.
        past_s = np.zeros(0, np.int64) if today else past_issues_s(self._site, wanted_s)
        issues_s = np.union1d(past_s, wanted_s)
        known_s = np.where(np.isin(issues_s, wanted_s), issues_s + into_hour_s, issues_s)

        earlier_today = today.timeline if today else None
        timeline = build_timeline(self._site, inputs, issues_s, self._knowledge, earlier_today)
        local = local_forecast(timeline, self._model)
        combined = with_outside_weather(timeline, inputs, known_s, self._outside, local)
        forecast = _derated(timeline, combined)

        factors = today.band_factor if today else band_factors(timeline, forecast.quantiles, past_s)
        self._today = today or _Today(timeline, factors[-1:])
        shares = _bounded(timeline, forecast.mean, widened(forecast.quantiles, factors))
        power_kw = _in_kw(shares[np.searchsorted(issues_s, wanted_s)], self._site.capacity_kw)
        return _Issued(timeline, forecast.used, power_kw)


def _knowledge_of(model: Model | None) -> SiteKnowledge:
    if model is None:
        return SiteKnowledge()
    if model.is_climate_only:
        return SiteKnowledge(learned=model.manifest.learned)
    return model.manifest.knowledge


def _derated(timeline: Timeline, forecast: Combined) -> Combined:
    """From the plant that the model learned to the plant as it is, with quantiles in order."""
    derate = timeline.derate[timeline.issue_rows, None]
    quantiles = np.clip(np.sort(forecast.quantiles) * derate[..., None], 0, 1)
    return Combined(forecast.mean * derate, quantiles, forecast.used)


def _bounded(timeline: Timeline, mean: FloatArray, quantiles: FloatArray) -> FloatArray:
    """The forecast's columns, as shares of capacity that the sun allows."""
    clear = timeline.ahead(timeline.clear) * timeline.derate[timeline.issue_rows, None]
    shares = np.concatenate([mean[..., None], quantiles], axis=-1)
    shares = np.clip(shares, 0, ceiling(clear)[..., None])
    # The band always holds the mean, however skewed the errors.
    shares[..., P10] = np.minimum(shares[..., P10], shares[..., MEAN])
    shares[..., P90] = np.maximum(shares[..., P90], shares[..., MEAN])
    return np.asarray(shares)


def _in_kw(shares: FloatArray, capacity_kw: float) -> FloatArray:
    # Six digits of capacity, so that a 100 W panel and a 20 MW plant are served alike.
    decimals = max(3, 5 - math.floor(math.log10(capacity_kw)))
    power_kw = np.minimum(np.round(shares * capacity_kw, decimals), capacity_kw)
    return power_kw + 0.0  # which turns -0.0 into 0.0
