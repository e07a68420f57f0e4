"""Fits the forecast's band to errors on hours that the method had not learned from."""

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.spread import CLASSES, LEVELS, Spread, index_scale, spread_class

KNOTS = 7
MIN_ROWS = 100


def fit_spread(expected: FloatArray, actual: FloatArray, clear: FloatArray) -> Spread:
    """From shares of capacity by issue and lead."""
    known = np.isfinite(expected + actual)
    classes, scale = spread_class(clear), index_scale(clear)
    knots, quantiles = np.zeros((CLASSES, KNOTS)), np.zeros((CLASSES, KNOTS, len(LEVELS)))
    for number in range(CLASSES):
        rows = known & (classes == number)
        if rows.sum() < MIN_ROWS:  # then the low and the high sun of these leads go together
            rows = known & (classes // 2 == number // 2)
        if rows.sum() < KNOTS:
            rows = known
        index, outcome = expected[rows] / scale[rows], actual[rows] / scale[rows]
        order = np.argsort(index, kind="stable")
        # Overlapping slices of the sorted forecasts, wide enough for a steady tenth percentile.
        width = min(len(order), max(MIN_ROWS, len(order) // (KNOTS - 1)))
        for knot, first in enumerate(np.linspace(0, len(order) - width, KNOTS).astype(int)):
            near = order[first : first + width]
            knots[number, knot] = index[near].mean()
            quantiles[number, knot] = np.quantile(outcome[near], LEVELS)
    return Spread(np.round(knots, 5), np.round(quantiles, 5))
