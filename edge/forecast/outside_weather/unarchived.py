"""Weather sources that the model has never seen.

Their values are mapped onto the site's own by quantiles, and go through what the site's
observations say of weather and power. As hours gather, a ridge regression corrects that, and
finds a use for columns that the site does not measure.
"""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.array_response import sunlight_terms
from edge.forecast.features.timeline import Learned, Timeline
from edge.forecast.outside_weather.archived import FADING_H
from edge.forecast.outside_weather.source import LocalForecast, SourceForecast, last_used
from edge.forecast.spread import index_scale
from edge.hourly.forecast import HORIZON_H
from edge.outside.resampling import DIM_WM2
from edge.outside.runs import Runs

WINDOW_H, RELEARN_DAYS = 44 * 24, 3
# Forecast weather says less than observed weather does.
FORECAST_WORTH = 0.7
MAPPING_PRIOR_H, RIDGE_PRIOR_H = 100, 60
SHARP_FOR_H = 48
# Quantities that tell of the sky, each with the power that it is raised to.
SKY_TERMS = (("cloud_pct", 1), ("cloud_pct", 3), ("humidity_pct", 1), ("humidity_pct", 3))


def sky_terms(columns: dict[str, FloatArray]) -> dict[int, FloatArray]:
    """Those of SKY_TERMS that these columns give, by their place."""
    return {
        i: (columns[name] / 100) ** power
        for i, (name, power) in enumerate(SKY_TERMS)
        if name in columns
    }


def quantile_mapped(values: FloatArray, forecast: FloatArray, observed: FloatArray) -> FloatArray:
    """`values` moved from the distribution of `forecast` toward that of `observed`."""
    paired = np.isfinite(forecast + observed)
    count = int(paired.sum())
    if count < 24:
        return values
    steps, which = np.unique(np.sort(forecast[paired]), return_inverse=True)
    shift = np.bincount(which, np.sort(observed[paired])) / np.bincount(which) - steps
    return values + np.interp(values, steps, shift) * count / (count + MAPPING_PRIOR_H)


def first_guess(
    timeline: Timeline, rows: IntArray, columns: dict[str, FloatArray], learned: Learned
) -> FloatArray:
    """The index's anomaly if this weather were observed at these hours; NaN if it tells none."""
    scale = index_scale(timeline.clear[rows])
    usual_index, guess = timeline.usual[rows] / scale, np.full(len(rows), np.nan)
    terms = sky_terms(columns)
    observed = learned.get("sky", {"terms": []})
    if shared := [term for term in observed["terms"] if term in terms]:
        at = [observed["terms"].index(term) for term in shared]
        slopes = np.linalg.solve(
            np.array(observed["gram"])[np.ix_(at, at)], np.array(observed["moment"])[at]
        )
        centred = (
            np.stack([terms[term] for term in shared], axis=-1) - np.array(observed["mean"])[at]
        )
        guess = (centred * slopes).sum(axis=-1)
    elif "cloud_pct" in columns:  # Kasten and Czeplak
        guess = 0.95 * (1 - 0.75 * np.clip(columns["cloud_pct"] / 100, 0, 1) ** 3.4) - usual_index
    if "ghi_wm2" in columns:
        index = columns["ghi_wm2"]
        if slopes := learned.get("sunlight", {}).get("ghi_wm2"):
            sky = timeline.sky.at(rows)
            index = (sunlight_terms(sky, index * np.maximum(sky.ghi_wm2, DIM_WM2)) * slopes).sum(
                axis=-1
            ) / scale
        guess = np.where(np.isnan(index), guess, np.clip(index, 0, 1.1) - usual_index)
    return guess


@dataclass(frozen=True)
class UnarchivedWeather:
    runs: Runs
    learned: Learned

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast:
        runs, hours_s = self.runs, timeline.history.times_s
        rows = timeline.issue_rows[:, None] + np.arange(HORIZON_H)
        ahead, issued_s = runs.look_up(known_s, hours_s[rows])
        said = np.isfinite(issued_s) & (timeline.clear[rows] > 0)
        anomaly, weight = np.zeros((2, *rows.shape))
        earlier, earlier_issued_s = (each[:, 0] for each in runs.look_up(hours_s, hours_s[:, None]))
        is_lesson = np.isfinite(earlier_issued_s + timeline.share) & (timeline.clear > 0.1)
        observed = {name: timeline.history.column(name) for name in runs.columns}
        if "ghi_wm2" in observed:
            observed["ghi_wm2"] = observed["ghi_wm2"] / np.maximum(timeline.sky.ghi_wm2, DIM_WM2)
        outcome = (timeline.share - timeline.usual) / index_scale(timeline.clear)

        epoch_s = timeline.issues_s - timeline.issues_s % (RELEARN_DAYS * DAY_S)
        for start_s in np.unique(epoch_s[said.any(axis=1)]):
            end = (start_s - timeline.history.start_s) // HOUR_S
            past = end - WINDOW_H + np.flatnonzero(is_lesson[end - WINDOW_H : end])
            cells = said & (epoch_s == start_s)[:, None]
            both = np.vstack([earlier[past], ahead[cells]])
            mapped = {
                name: quantile_mapped(both[:, i], earlier[past, i], observed[name][past])
                for i, name in enumerate(runs.columns)
            }
            guess = first_guess(timeline, np.concatenate([past, rows[cells]]), mapped, self.learned)
            anomaly[cells], gain = corrected(guess, both, outcome[past], timeline.clear[past])
            weight[cells] = np.maximum(np.isfinite(guess[len(past) :]) * FORECAST_WORTH, gain)
        fading = np.exp(
            -np.maximum(np.nan_to_num(hours_s[rows] - issued_s) / HOUR_S - SHARP_FOR_H, 0)
            / FADING_H
        )
        weight *= fading
        return SourceForecast(
            anomaly * fading, weight, last_used("weather", runs.name, issued_s, weight)
        )


def corrected(
    guess: FloatArray, values: FloatArray, outcome: FloatArray, light: FloatArray
) -> tuple[FloatArray, float]:
    """The first rows have an `outcome` to learn from. Gives the anomaly for the others, and
    how much has been learned, from 0 to 1."""
    count, guess = len(outcome), FORECAST_WORTH * np.nan_to_num(guess)
    if count < 24:
        return guess[count:], 0.0
    known = np.isfinite(values[:count])
    hours = np.maximum(known.sum(axis=0), 1)
    centred = np.nan_to_num(values - np.nansum(values[:count], axis=0) / hours)
    spread = np.sqrt((centred[:count] ** 2).sum(axis=0) / hours)
    standard = np.clip(centred / np.where(spread > 1e-6, spread, np.inf), -3, 3)
    terms = np.column_stack([standard, 10 * guess, np.full(len(guess), 0.3)])
    weighted = terms[:count] * (light / light.mean())[:, None]
    gram = weighted.T @ terms[:count] + RIDGE_PRIOR_H * np.eye(terms.shape[1])
    slopes = np.linalg.solve(gram, weighted.T @ (outcome - guess[:count]))
    fitted = guess + (terms * slopes).sum(axis=1)
    return fitted[count:], min(2 * float(fitted[:count].var() / max(outcome.var(), 1e-6)), 1)
