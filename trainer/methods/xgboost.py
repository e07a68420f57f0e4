"""XGBoost from weather to power."""

from functools import partial

from trainer.learners.boosters import XgBoost
from trainer.recipes.observed import Recipe, estimate_observed, fit_observed

# The grid is as published.
RECIPE = Recipe(
    "xgboost",
    XgBoost,
    space={
        "rounds": (100, 400),
        "eta": (0.02, 0.15),
        "max_depth": (3, 7),
        "min_child_weight": (3, 100),
    },
    grid=[
        {"eta": rate, "alpha": l1, "lambda": l2, "max_depth": 4}
        for rate in (0.03, 0.05, 0.07)
        for l1 in (1e-5, 1, 100)
        for l2 in (1e-5, 1, 100)
    ],
)
fit, estimate = partial(fit_observed, RECIPE), partial(estimate_observed, RECIPE)
