"""What every learner offers."""

from typing import Protocol, Self

from edge.arrays import FloatArray, Tensor
from trainer.graphs.builder import GraphBuilder


class Learner(Protocol):
    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        """Weights average 1."""

    def predict(self, rows: Tensor) -> FloatArray: ...

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        """Write `predict` into the graph; its result has one column."""
