"""A multilayer perceptron."""

from typing import Any, Self

import numpy as np
from sklearn.neural_network import MLPRegressor

from edge.arrays import FloatArray, Tensor
from trainer.graphs.builder import GraphBuilder

ACTIVATIONS = {"logistic": "Sigmoid", "relu": "Relu", "tanh": "Tanh"}


class Network:
    """Takes scikit-learn's `MLPRegressor` settings."""

    def __init__(self, seed: int, **settings: Any) -> None:
        self._mlp = MLPRegressor(random_state=seed, **settings)

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        self._mlp.fit(rows, goal.astype(np.float32), sample_weight=weight.astype(np.float32))
        # Weight decay leaves denormal numbers, which some processors multiply very slowly.
        for weights in self._mlp.coefs_:
            weights[np.abs(weights) < 1e-12] = 0
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._mlp.predict(rows), dtype=np.float64)

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        *hidden, output = zip(self._mlp.coefs_, self._mlp.intercepts_, strict=True)
        for layer in hidden:
            rows = graph.op(ACTIVATIONS[self._mlp.activation], graph.affine(rows, *layer))
        return graph.affine(rows, *output)
