"""Scores forecasts against the free daylight hours' power, as percentages of capacity."""

import numpy as np

from edge.accuracy.references import reference_forecasts
from edge.accuracy.truth import Truth
from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.hourly.forecast import HORIZON_H
from edge.site.settings import Site

LEAD_BANDS_H = {"1": (1, 1), "2-6": (2, 6), "7-24": (7, 24), "25-48": (25, 48), "all": (1, 48)}

# Lead band to forecaster to measure. None is a measure that cannot be had. Beside the
# percentages stand two counts: the `hours` scored, and the `throttled_hours` left out.
Scores = dict[str, dict[str, dict[str, float | None]]]


def score_forecasts(
    site: Site, truth: Truth, daylight: BoolArray, issues_s: IntArray, power_kw: FloatArray
) -> Scores:
    """`truth` reaches to the last issue's last lead."""
    rows = (issues_s - truth.times_s[0]) // HOUR_S
    targets = rows[:, None] + np.arange(HORIZON_H)
    actual = np.where(daylight, truth.free, np.nan)[targets]
    mean, p10, p50, p90 = np.moveaxis(power_kw / site.capacity_kw, -1, 0)
    references = reference_forecasts(truth.times_s, truth.available, daylight, rows)
    forecasts = {"model": mean, **references}

    scores: Scores = {}
    for band, (first, last) in LEAD_BANDS_H.items():
        counted = np.isfinite(actual)
        counted[:, : first - 1] = counted[:, last:] = False
        if not counted.any():
            continue
        measured, hours = actual[counted], np.unique(targets[:, first - 1 : last])
        counts = {
            "hours": len(np.unique(targets[counted])),
            "throttled_hours": int((daylight & truth.is_curtailed)[hours].sum()),
        }
        cliper_rmse = rmse(forecasts["cliper"][counted] - measured)
        scores[band] = {}
        for name, forecast in forecasts.items():
            error = forecast[counted] - measured
            # The median is the forecast that absolute error asks for.
            absolute = np.abs(p50[counted] - measured if name == "model" else error)
            inside = (p10[counted] <= measured) & (measured <= p90[counted])
            measures = {
                "nmae": absolute.mean(),
                "nrmse": rmse(error),
                "bias": error.mean(),
                "skill": 1 - rmse(error) / cliper_rmse if cliper_rmse > 0 else np.nan,
                "coverage": inside.mean() if name == "model" else np.nan,
            }
            scores[band][name] = {
                key: 100 * float(value) if np.isfinite(value) else None
                for key, value in measures.items()
            }
            scores[band][name] |= counts
    return scores


def rmse(error: FloatArray) -> float:
    return float(np.sqrt(np.mean(error**2)))
