"""scikit-learn's boosted trees and random forest."""

from typing import Any, Self

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

from edge.arrays import FloatArray, Tensor
from trainer.graphs.builder import GraphBuilder
from trainer.graphs.tree_ensemble import Tree, emit_trees


class BoostedTrees:
    """Takes scikit-learn's `HistGradientBoostingRegressor` settings."""

    def __init__(self, seed: int, **settings: Any) -> None:
        self._trees = HistGradientBoostingRegressor(
            random_state=seed, early_stopping=False, max_bins=63, **settings
        )

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        # Repeating rows by weight stands in for sample weights, which make binning very slow.
        copies = np.diff(np.floor(np.cumsum(weight)), prepend=0).astype(int)
        self._trees.fit(np.repeat(rows, copies, axis=0), np.repeat(goal, copies))
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._trees.predict(rows))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        # scikit-learn has no public view of these trees; a test compares both predictions.
        fields = "is_leaf", "feature_idx", "num_threshold", "left", "right", "value"
        trees = [
            Tree(*(stage[0].nodes[name] for name in fields)) for stage in self._trees._predictors
        ]
        return emit_trees(graph, rows, trees, float(self._trees._baseline_prediction.item()))


class Forest:
    """Takes scikit-learn's `RandomForestRegressor` settings."""

    def __init__(self, seed: int, **settings: Any) -> None:
        self._forest = RandomForestRegressor(random_state=seed, **settings)

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        self._forest.fit(rows, goal, weight)
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._forest.predict(rows))

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        fitted = [estimator.tree_ for estimator in self._forest.estimators_]
        trees = [
            Tree(
                is_leaf=tree.children_left < 0,
                feature=tree.feature,
                limit=tree.threshold,
                left=tree.children_left,
                right=tree.children_right,
                value=tree.value.ravel() / len(fitted),
            )
            for tree in fitted
        ]
        return emit_trees(graph, rows, trees)
