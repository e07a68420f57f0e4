"""LightGBM and XGBoost."""

import json
from typing import Any, Self

import lightgbm
import numpy as np
import xgboost

from edge.arrays import FloatArray, Tensor
from trainer.graphs.builder import GraphBuilder
from trainer.graphs.tree_ensemble import Tree, emit_trees


class LightGbm:
    def __init__(self, seed: int, rounds: int = 200, **settings: Any) -> None:
        self._rounds = rounds
        self._settings = {
            "seed": seed % 2**31,
            "num_threads": 1,
            "verbose": -1,
            "force_col_wise": True,
            **settings,
        }

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        self._booster = lightgbm.train(
            self._settings, lightgbm.Dataset(rows, goal, weight=weight), self._rounds
        )
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._booster.predict(rows, num_threads=1))

    def shap_values(self, rows: Tensor) -> FloatArray:
        return np.asarray(self._booster.predict(rows, pred_contrib=True, num_threads=1))[:, :-1]

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        dumped = self._booster.dump_model()["tree_info"]
        return emit_trees(graph, rows, [_lightgbm_tree(tree["tree_structure"]) for tree in dumped])


def _lightgbm_tree(root: dict[str, Any]) -> Tree:
    """Numbers the nested nodes breadth first: `nodes` grows while it is walked."""
    nodes, table = [root], list[Tree]()
    for node in nodes:
        if "leaf_value" in node:
            table.append(Tree(True, feature=0, limit=0, left=0, right=0, value=node["leaf_value"]))
        else:
            left, right = len(nodes), len(nodes) + 1
            table.append(Tree(False, node["split_feature"], node["threshold"], left, right, 0))
            nodes += [node["left_child"], node["right_child"]]
    return Tree(*np.array(table).T)


class XgBoost:
    """As a classifier it gives the log of the odds."""

    def __init__(
        self, seed: int, rounds: int = 200, is_classifier: bool = False, **settings: Any
    ) -> None:
        self._rounds, self._is_classifier = rounds, is_classifier
        self._settings = {"seed": seed, "nthread": 1, **settings}

    def fit(self, rows: Tensor, goal: FloatArray, weight: FloatArray) -> Self:
        self._base = 0.0 if self._is_classifier else float(goal.mean())
        start = (
            {"objective": "binary:logistic", "base_score": 0.5}
            if self._is_classifier
            else {"base_score": self._base}
        )
        data = xgboost.DMatrix(rows, goal, weight=weight, nthread=1)
        self._booster = xgboost.train(self._settings | start, data, self._rounds)
        return self

    def predict(self, rows: Tensor) -> FloatArray:
        return np.asarray(
            self._booster.inplace_predict(rows, predict_type="margin"), dtype=np.float64
        )

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        model = json.loads(self._booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
        return emit_trees(graph, rows, [_xgboost_tree(tree) for tree in model["trees"]], self._base)


def _xgboost_tree(tree: dict[str, Any]) -> Tree:
    # A leaf's value stands where its limit would, and the test is < rather than <=.
    numbers = np.array(tree["split_conditions"], dtype=np.float32)
    left = np.array(tree["left_children"])
    return Tree(
        is_leaf=left < 0,
        feature=tree["split_indices"],
        limit=np.nextafter(numbers, -np.inf),
        left=left,
        right=tree["right_children"],
        value=numbers,
    )
