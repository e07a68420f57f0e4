"""Whether two methods' errors really differ."""

import numpy as np
import pandas as pd
from scipy import stats

from edge.arrays import FloatArray
from edge.hourly.forecast import MEAN, P50
from trainer.comparing.scored_hours import day_ahead

# Forecasts reach two days ahead, and weather lasts, so neighbouring days' errors are related.
CORRELATED_DAYS = 5
LEAST_DAYS = 8


def diebold_mariano(difference: FloatArray) -> float:
    """The two-sided p-value that daily losses differ, with Newey and West's variance."""
    days, centred = len(difference), difference - difference.mean()
    related = 0.0
    for lag in range(1, min(CORRELATED_DAYS, days - 1) + 1):
        bartlett_weight = 1 - lag / (CORRELATED_DAYS + 1)
        related += np.dot(bartlett_weight * centred[lag:], centred[:-lag])
    variance = (np.dot(centred, centred) + 2 * related) / days / (days - 1)
    if variance <= 0:
        return float(difference.mean() == 0)
    return float(2 * stats.t.sf(abs(difference.mean()) / np.sqrt(variance), days - 1))


def p_values(table: pd.DataFrame, forecast: FloatArray, rival: FloatArray) -> dict[str, float]:
    actual, day = table["actual"].to_numpy(), table["day"].to_numpy()

    def daily_gap(column: int, power: int) -> FloatArray:
        """For each day, how much the forecast's mean loss exceeds the rival's."""
        loss = np.abs(forecast[:, column] - actual) ** power
        rival_loss = np.abs(rival[:, column] - actual) ** power
        return pd.Series(loss - rival_loss).groupby(day).mean().dropna().to_numpy()

    absolute, squared = daily_gap(P50, 1), daily_gap(MEAN, 2)
    if len(absolute) < LEAST_DAYS:
        return dict.fromkeys(
            ("wilcoxon", "diebold_mariano", "kolmogorov_smirnov", "rank_sum"), np.nan
        )
    # The papers' unpaired tests see each hour once, as forecast a day ahead.
    once = day_ahead(table)
    errors = [forecast[once, MEAN] - actual[once], rival[once, MEAN] - actual[once]]
    return {
        "wilcoxon": float(stats.wilcoxon(absolute).pvalue) if absolute.any() else 1.0,
        "diebold_mariano": diebold_mariano(squared),
        "kolmogorov_smirnov": float(stats.ks_2samp(*errors, method="asymp").pvalue),
        "rank_sum": float(stats.ranksums(*map(np.abs, errors)).pvalue),
    }


def holm(p: FloatArray) -> FloatArray:
    """P-values corrected for asking several times, by Holm's step-down method."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return adjusted
