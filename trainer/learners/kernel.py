"""Learners made of Gaussian units or a polynomial kernel."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.cluster import KMeans
from sklearn.kernel_approximation import Nystroem
from sklearn.svm import SVR, LinearSVR

from edge.arrays import FloatArray, Tensor
from trainer.graphs.builder import GraphBuilder
from trainer.learners.linear import Ridge

CLUSTERED_ROWS = 4000


@dataclass(frozen=True)
class GaussianUnits:
    centres: Tensor
    gamma: float

    def __call__(self, rows: Tensor) -> Tensor:
        slopes, bias = self._expanded()
        exponent = rows @ slopes + bias - self.gamma * (rows**2).sum(axis=1, keepdims=True)
        return np.asarray(np.exp(exponent), dtype=np.float32)

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        length = graph.op("Mul", graph.sum_last(graph.op("Mul", rows, rows)), self.gamma)
        return graph.op("Exp", graph.op("Sub", graph.affine(rows, *self._expanded()), length))

    def _expanded(self) -> tuple[Tensor, Tensor]:
        """The terms of -gamma |row - centre|² that hold the centre."""
        return 2 * self.gamma * self.centres.T, -self.gamma * (self.centres**2).sum(axis=1)


def gamma_for(rows: Tensor, reach: float) -> float:
    """Units that fall to 1/e at `reach` times the data's own radius."""
    return 1 / (reach**2 * max(float(rows.var(axis=0).sum()), 1e-6))


class RbfNetwork:
    """Centres found by k-means, Gaussian units, a linear output."""

    def __init__(self, units: int, reach: float, penalty: float, seed: int) -> None:
        self._count, self._reach, self._seed = units, reach, seed
        self._output = Ridge(penalty)

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        sample = np.random.default_rng(self._seed).permutation(len(rows))[:CLUSTERED_ROWS]
        count = min(self._count, len(sample))
        means = KMeans(count, init="random", n_init=1, max_iter=20, random_state=self._seed)
        centres = means.fit(rows[sample]).cluster_centers_.astype(np.float32)
        self._units = GaussianUnits(centres, gamma_for(rows, self._reach))
        self._output.fit(self._units(rows), goal, weight)
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return self._output.predict(self._units(rows))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        return self._output.emit(graph, self._units.emit(graph, rows))


class GaussianSvr:
    """Support vector regression on a Nyström approximation, which fixes its size in advance."""

    def __init__(self, landmarks: int, reach: float, penalty: float, seed: int) -> None:
        self._landmarks, self._reach, self._penalty, self._seed = landmarks, reach, penalty, seed

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        gamma = gamma_for(rows, self._reach)
        count = min(self._landmarks, len(rows))
        basis = Nystroem(gamma=gamma, n_components=count, random_state=self._seed).fit(rows)
        self._units = GaussianUnits(basis.components_.astype(np.float32), gamma)
        # The squared loss aims at the mean; the plain one would aim at the median.
        svr = LinearSVR(
            C=1 / (2 * self._penalty * len(rows)),
            epsilon=0.03,
            loss="squared_epsilon_insensitive",
            dual=False,
            tol=1e-2,
        ).fit(self._units(rows) @ basis.normalization_.T, goal, sample_weight=weight)
        self._slopes = (basis.normalization_.T @ svr.coef_).astype(np.float32)
        self._intercept = float(svr.intercept_[0])
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._units(rows) @ self._slopes + self._intercept, dtype=np.float64)

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        return graph.affine(self._units.emit(graph, rows), self._slopes[:, None], self._intercept)


class QuadraticSvr:
    """An exact SVR with the kernel (gamma x·y + 1)², folded into one small quadratic form."""

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        gamma = 1 / rows.shape[1]
        svr = SVR(kernel="poly", degree=2, gamma=gamma, coef0=1, C=1, epsilon=0.1, tol=1e-2)
        svr.fit(rows, goal, sample_weight=weight)
        vectors, duals = svr.support_vectors_, svr.dual_coef_[0]
        self._form = gamma**2 * (vectors.T * duals) @ vectors
        self._slopes = 2 * gamma * duals @ vectors
        self._intercept = float(svr.intercept_[0] + duals.sum())
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(((rows @ self._form + self._slopes) * rows).sum(axis=1) + self._intercept)

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        terms = graph.op("Mul", graph.affine(rows, self._form, self._slopes), rows)
        return graph.op("Add", graph.sum_last(terms), self._intercept)


class ExactSvr:
    """With the kernel `rbf` or `sigmoid`. Its graph holds every support vector."""

    def __init__(self, kernel: str, cost: float) -> None:
        self._kernel, self._cost = kernel, cost

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        self._gamma = 1 / (rows.shape[1] * max(float(rows.var()), 1e-6))
        svr = SVR(kernel=self._kernel, C=self._cost, gamma=self._gamma, epsilon=0.03, tol=1e-2)
        self._svr = svr.fit(rows, goal, sample_weight=weight)
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._svr.predict(rows))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        vectors = self._svr.support_vectors_.astype(np.float32)
        if self._kernel == "rbf":
            units = GaussianUnits(vectors, self._gamma).emit(graph, rows)
        else:
            units = graph.op("Tanh", graph.op("MatMul", rows, self._gamma * vectors.T))
        return graph.affine(units, self._svr.dual_coef_.T, self._svr.intercept_)
