"""Weather sources that the model has never seen.

Their values are mapped onto the site's own by quantiles, and go through what the site's
observations say of weather and power. As hours gather, a ridge regression corrects that, and
finds a use for columns that the site does not measure.
"""

from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.forecast.array_response import sunlight_terms
from edge.forecast.features.timeline import Timeline
from edge.forecast.learned import Learned, SkyMoments
from edge.forecast.outside_weather.quantile_mapping import (
    LEAST_HOURS,
    learning_periods,
    quantile_mapped,
)
from edge.forecast.outside_weather.source import LocalForecast, SourceForecast, fading, last_used
from edge.forecast.spread import index_scale
from edge.outside.resampling import DIM_WM2
from edge.outside.runs import Runs

# Forecast weather says less than observed weather does.
FORECAST_WORTH = 0.7
# The ridge penalty, in hours of data; and how long after its run a forecast keeps its full worth.
RIDGE_PRIOR_H = 60
SHARP_FOR_H = 48
# Hours whose clear-sky power is below this share of capacity teach nothing of the sky.
LEAST_CLEAR_SHARE = 0.1
# Quantities that tell of the sky, each with the power that it is raised to.
SKY_TERMS = (("cloud_pct", 1), ("cloud_pct", 3), ("humidity_pct", 1), ("humidity_pct", 3))

Columns = dict[str, FloatArray]
"""Weather by quantity. Irradiance is a clear-sky index, as in `Runs`."""


@dataclass(frozen=True)
class Correction:
    anomaly: FloatArray
    """For the hours that are to be forecast."""
    skill: float
    """How much the regression has learned, from 0 to 1."""


@dataclass(frozen=True)
class UnarchivedWeather:
    runs: Runs
    learned: Learned

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast:
        rows, hours_s = timeline.lead_rows(), timeline.history.times_s
        ahead, issued_s = self.runs.look_up(known_s, hours_s[rows])
        covered = np.isfinite(issued_s) & (timeline.clear[rows] > 0)
        earlier, is_usable = self._past_forecasts(timeline)
        observed, outcome = self._observed(timeline), timeline.anomaly

        anomaly, weight = np.zeros(rows.shape), np.zeros(rows.shape)
        for period in learning_periods(timeline, is_usable):
            past, cells = period.past_rows, covered & period.issues[:, None]
            if not cells.any():
                continue
            values = np.vstack([earlier[past], ahead[cells]])
            mapped = {
                name: quantile_mapped(values[:, i], earlier[past, i], observed[name][past])
                for i, name in enumerate(self.runs.columns)
            }
            guess = first_guess(timeline, np.concatenate([past, rows[cells]]), mapped, self.learned)
            correction = corrected(guess, values, outcome[past], timeline.clear[past])
            guess_worth = np.where(np.isfinite(guess[len(past) :]), FORECAST_WORTH, 0)
            anomaly[cells] = correction.anomaly
            weight[cells] = np.maximum(guess_worth, correction.skill)

        worth = fading((hours_s[rows] - issued_s) / HOUR_S, SHARP_FOR_H)
        weight *= worth
        used = last_used("weather", self.runs.name, issued_s, weight)
        return SourceForecast(anomaly * worth, weight, used)

    def _past_forecasts(self, timeline: Timeline) -> tuple[FloatArray, BoolArray]:
        """The source's last word on each hour, by hour and column; and the hours to learn from."""
        hours_s = timeline.history.times_s
        values, issued_s = self.runs.look_up(hours_s, hours_s[:, None])
        is_known = np.isfinite(issued_s[:, 0] + timeline.share)
        return values[:, 0], is_known & (timeline.clear > LEAST_CLEAR_SHARE)

    def _observed(self, timeline: Timeline) -> Columns:
        observed = {name: timeline.history.column(name) for name in self.runs.columns}
        if "ghi_wm2" in observed:
            observed["ghi_wm2"] = observed["ghi_wm2"] / np.maximum(timeline.sky.ghi_wm2, DIM_WM2)
        return observed


def sky_terms(columns: Columns) -> dict[int, FloatArray]:
    """Those of SKY_TERMS that these columns give, by their position."""
    return {
        position: (columns[name] / 100) ** power
        for position, (name, power) in enumerate(SKY_TERMS)
        if name in columns
    }


def first_guess(
    timeline: Timeline, rows: IntArray, columns: Columns, learned: Learned
) -> FloatArray:
    """The anomaly if this weather were observed at these hours; NaN if it tells of none."""
    usual_index = timeline.usual[rows] / index_scale(timeline.clear[rows])
    guess = _anomaly_by_regression(columns, learned.sky or SkyMoments())
    if guess is None and "cloud_pct" in columns:
        guess = _index_by_cloud(columns["cloud_pct"]) - usual_index
    if guess is None:
        guess = np.full(len(rows), np.nan)
    if "ghi_wm2" not in columns:
        return guess
    index = _index_by_irradiance(timeline, rows, columns["ghi_wm2"], learned)
    return np.where(np.isnan(index), guess, np.clip(index, 0, 1.1) - usual_index)


def _anomaly_by_regression(columns: Columns, sky: SkyMoments) -> FloatArray | None:
    """On the terms that the site has observed and the source gives; None if there are none."""
    terms = sky_terms(columns)
    shared = [term for term in sky.terms if term in terms]
    if not shared:
        return None
    at = [sky.terms.index(term) for term in shared]
    slopes = np.linalg.solve(sky.covariance[np.ix_(at, at)], sky.covariance_with_index[at])
    centred = np.stack([terms[term] for term in shared], axis=-1) - sky.mean[at]
    return np.asarray((centred * slopes).sum(axis=-1))


def _index_by_cloud(cloud_pct: FloatArray) -> FloatArray:
    """After Kasten and Czeplak (1980)."""
    return 0.95 * (1 - 0.75 * np.clip(cloud_pct / 100, 0, 1) ** 3.4)


def _index_by_irradiance(
    timeline: Timeline, rows: IntArray, ghi_index: FloatArray, learned: Learned
) -> FloatArray:
    """The plant's clear-sky index. It is the irradiance's unless training has learned better."""
    slopes = (learned.sunlight or {}).get("ghi_wm2")
    if slopes is None:
        return ghi_index
    sky = timeline.sky.at(rows)
    terms = sunlight_terms(sky, ghi_index * np.maximum(sky.ghi_wm2, DIM_WM2))
    return np.asarray((terms * slopes).sum(axis=-1) / index_scale(timeline.clear[rows]))


def corrected(
    guess: FloatArray, values: FloatArray, outcome: FloatArray, clear: FloatArray
) -> Correction:
    """A ridge regression of the guess's error on the source's `values`, by hour and column.

    The first hours are past: they have an `outcome`, and weigh by their `clear`-sky power.
    """
    past, guess = len(outcome), FORECAST_WORTH * np.nan_to_num(guess)
    if past < LEAST_HOURS:
        return Correction(guess[past:], 0.0)
    # A larger column is penalised less: the guess may change freely, and the intercept hardly.
    intercept = np.full(len(guess), 0.3)
    terms = np.column_stack([_standardised(values, past), 10 * guess, intercept])
    weighted = terms[:past] * (clear / clear.mean())[:, None]
    gram = weighted.T @ terms[:past] + RIDGE_PRIOR_H * np.eye(terms.shape[1])
    slopes = np.linalg.solve(gram, weighted.T @ (outcome - guess[:past]))
    fitted = guess + (terms * slopes).sum(axis=1)
    explained = float(fitted[:past].var() / max(outcome.var(), 1e-6))
    return Correction(fitted[past:], min(2 * explained, 1))


def _standardised(values: FloatArray, past: int) -> FloatArray:
    """By the first `past` rows, within three deviations. A missing or constant value gives 0."""
    hours = np.maximum(np.isfinite(values[:past]).sum(axis=0), 1)
    centred = np.nan_to_num(values - np.nansum(values[:past], axis=0) / hours)
    deviation = np.sqrt((centred[:past] ** 2).sum(axis=0) / hours)
    return np.asarray(np.clip(centred / np.where(deviation > 1e-6, deviation, np.inf), -3, 3))
