"""Ridge regression."""

from typing import Self

import numpy as np

from edge.arrays import FloatArray, Tensor
from trainer.graphs.builder import GraphBuilder


class Ridge:
    """`penalty` counts against the mean squared error, so it holds for any number of rows."""

    def __init__(self, penalty: float | FloatArray) -> None:
        self._penalty = penalty

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        # Rows times the root of their weight turn weighted least squares into plain ones.
        root = np.sqrt(weight / weight.sum()).astype(np.float32)
        centre, mean_goal = (root**2 @ rows).astype(np.float32), float(root**2 @ goal)
        scaled = (rows - centre) * root[:, None]
        gram = (scaled.T @ scaled).astype(np.float64)
        gram[np.diag_indices_from(gram)] += self._penalty
        moment = scaled.T @ ((goal - mean_goal) * root).astype(np.float32)
        self._slopes = np.linalg.solve(gram, moment).astype(np.float32)
        self._intercept = mean_goal - float(centre @ self._slopes)
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return (rows @ self._slopes).astype(np.float64) + self._intercept

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        return graph.affine(rows, self._slopes[:, None], self._intercept)
