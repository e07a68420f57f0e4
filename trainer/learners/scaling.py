"""Scaling inputs by their training range."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import Tensor
from edge.forecast.features.island import known_mean
from trainer.graphs.builder import GraphBuilder


@dataclass(frozen=True)
class UnitScale:
    """Maps the training range to 0-1. A missing input takes its training mean."""

    low: Tensor
    extent: Tensor
    fill: Tensor

    @classmethod
    def fit(cls, rows: Tensor) -> "UnitScale":
        fill = np.nan_to_num(known_mean(rows.T.astype(np.float64))).astype(np.float32)
        rows = np.where(np.isnan(rows), fill, rows)
        return cls(rows.min(axis=0), np.maximum(np.ptp(rows, axis=0), 1e-6), fill)

    def __call__(self, rows: Tensor) -> Tensor:
        filled = np.where(np.isnan(rows), self.fill, rows)
        return np.asarray(np.clip((filled - self.low) / self.extent, 0, 1))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        rows = graph.op("Where", graph.op("IsNaN", rows), self.fill, rows)
        return graph.op("Clip", graph.op("Div", graph.op("Sub", rows, self.low), self.extent), 0, 1)
