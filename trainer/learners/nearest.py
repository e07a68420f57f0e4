"""The mean of the nearest training rows."""

from typing import Self

import numpy as np
from sklearn.neighbors import KNeighborsRegressor

from edge.arrays import FloatArray, Tensor
from trainer.graphs.builder import GraphBuilder


class NearestRows:
    def __init__(self, count: int) -> None:
        self._count = count

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        self._rows, self._goal = rows, goal
        self._search = KNeighborsRegressor(self._count).fit(rows, goal)
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._search.predict(rows))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        # Squared distances, but for the row's own length. Centring keeps float32 exact enough.
        centre = self._rows.mean(axis=0)
        stored = self._rows - centre
        apart = graph.affine(graph.op("Sub", rows, centre), -2 * stored.T, (stored**2).sum(axis=1))
        nearest = graph.op("Gather", self._goal / self._count, graph.smallest(apart, self._count))
        return graph.sum_last(nearest)
