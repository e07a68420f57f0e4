"""Scores forecasts against the free daylight hours' power, as percentages of capacity."""

from collections.abc import Mapping

import numpy as np

from edge.accuracy.truth import Truth
from edge.arrays import BoolArray, FloatArray, IntArray
from edge.hourly.forecast import HORIZON_H

LEAD_BANDS_H = {"1": (1, 1), "2-6": (2, 6), "7-24": (7, 24), "25-48": (25, 48), "all": (1, 48)}

# Lead band to forecaster to measure. None is a measure that cannot be had. Beside the
# percentages stand two counts: the `hours` scored, and the `throttled_hours` left out.
Scores = dict[str, dict[str, dict[str, float | None]]]


def score_forecasts(
    truth: Truth,
    daylight: BoolArray,
    issue_rows: IntArray,
    forecast: FloatArray,
    references: Mapping[str, FloatArray],
) -> Scores:
    """`forecast` holds shares of capacity by issue, lead and column, and each of `references` by
    issue and lead. `truth` reaches to the last issue's last lead."""
    targets = issue_rows[:, None] + np.arange(HORIZON_H)
    is_scored = daylight & np.isfinite(truth.free)
    scores: Scores = {}
    for band, (first, last) in LEAD_BANDS_H.items():
        counted = is_scored[targets]
        counted[:, : first - 1] = counted[:, last:] = False
        if not counted.any():
            continue
        hours_in_band = np.unique(targets[:, first - 1 : last])
        counts = {
            "hours": len(np.unique(targets[counted])),
            "throttled_hours": int((daylight & truth.is_curtailed)[hours_in_band].sum()),
        }
        rivals = {name: values[counted] for name, values in references.items()}
        measures = _measures(truth.free[targets[counted]], forecast[counted], rivals)
        scores[band] = {name: _in_percent(found) | counts for name, found in measures.items()}
    return scores


def _measures(
    measured: FloatArray, forecast: FloatArray, rivals: Mapping[str, FloatArray]
) -> dict[str, dict[str, float]]:
    """By forecaster and measure. The arrays run over the scored pairs of issue and lead."""
    mean, p10, p50, p90 = forecast.T
    cliper_rmse = rmse(rivals["cliper"] - measured)

    def of(mean: FloatArray, median: FloatArray, coverage: float = np.nan) -> dict[str, float]:
        error = mean - measured
        return {
            # The median is the forecast that absolute error asks for.
            "nmae": np.abs(median - measured).mean(),
            "nrmse": rmse(error),
            "bias": error.mean(),
            "skill": 1 - rmse(error) / cliper_rmse if cliper_rmse > 0 else np.nan,
            "coverage": coverage,
        }

    model = of(mean, p50, coverage=((p10 <= measured) & (measured <= p90)).mean())
    return {"model": model} | {name: of(values, values) for name, values in rivals.items()}


def _in_percent(shares: Mapping[str, float]) -> dict[str, float | None]:
    return {
        key: 100 * float(share) if np.isfinite(share) else None for key, share in shares.items()
    }


def rmse(error: FloatArray) -> float:
    return float(np.sqrt(np.mean(error**2)))
