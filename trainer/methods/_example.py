"""An example to copy: a ridge regression for each lead, on the site's own history.

A module whose name begins with `_` is not offered as a method.
"""

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.hourly.forecast import HORIZON_H
from trainer.graphs.builder import GraphBuilder
from trainer.learners.linear import Ridge
from trainer.learners.scaling import UnitScale
from trainer.training.dataset import Dataset
from trainer.training.folds import final_split
from trainer.training.method import Fitted

GROUP = "island_24h"  # one of GROUPS in edge/forecast/features/groups.py
PENALTY, VALIDATION_SHARE = 1e-3, 0.2


def fit(data: Dataset, seed: int) -> Fitted:
    features = data.features(GROUP).values  # [issue, feature]
    is_training, is_validation = final_split(data.issues_s, VALIDATION_SHARE)
    scale = UnitScale.fit(features[is_training])
    rows = scale(features)

    def fit_each_lead(issues: BoolArray) -> list[Ridge]:
        regressions = []
        for share in data.actual.T:  # NaN at night, and where it is unknown
            known = issues & np.isfinite(share)
            regressions.append(Ridge(PENALTY).fit(rows[known], share[known], np.ones(known.sum())))
        return regressions

    def predict(regressions: list[Ridge], issues: BoolArray | IntArray) -> FloatArray:
        return np.column_stack([regression.predict(rows[issues]) for regression in regressions])

    # The band is fitted to the errors of forecasts for hours that the fit has not seen.
    validated = np.full((len(rows), HORIZON_H), np.nan)
    validated[is_validation] = predict(fit_each_lead(is_training), is_validation)

    # The controller gets only this graph, from the group's features to 48 shares of capacity.
    final, graph = fit_each_lead(np.ones(len(rows), dtype=bool)), GraphBuilder()
    scaled = scale.emit(graph, graph.input(GROUP, features.shape[1:]))
    shares = graph.op("Concat", *(regression.emit(graph, scaled) for regression in final), axis=-1)
    return Fitted(
        graph=graph.finish(shares),
        validated=validated,
        choices={"penalty": PENALTY},
        native=lambda issues: predict(final, issues),  # the tests compare the graph with this
    )
