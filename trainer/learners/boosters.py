"""LightGBM and XGBoost."""

import json
from typing import Any, Self

import lightgbm
import numpy as np
import xgboost

from edge.arrays import FloatArray
from edge.forecast.features.groups import Tensor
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
        trees = []
        for each in self._booster.dump_model()["tree_info"]:
            nodes, table = [each["tree_structure"]], list[tuple[float, ...]]()
            for node in nodes:
                if "leaf_value" in node:
                    table.append((1, 0, 0, 0, 0, node["leaf_value"]))
                else:
                    table.append(
                        (0, node["split_feature"], node["threshold"], len(nodes), len(nodes) + 1, 0)
                    )
                    nodes += [node["left_child"], node["right_child"]]
            trees.append(Tree(*np.array(table).T))
        return emit_trees(graph, rows, trees)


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
        trees = []
        for each in json.loads(self._booster.save_raw("json"))["learner"]["gradient_booster"][
            "model"
        ]["trees"]:
            # A leaf's value stands where its limit would, and the test is < rather than <=.
            numbers, left = (
                np.array(each["split_conditions"], dtype=np.float32),
                np.array(each["left_children"]),
            )
            limits = np.nextafter(numbers, -np.inf)
            trees.append(
                Tree(left < 0, each["split_indices"], limits, left, each["right_children"], numbers)
            )
        return emit_trees(graph, rows, trees, self._base)
