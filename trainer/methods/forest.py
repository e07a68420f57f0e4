"""A random forest from weather to power."""

from functools import partial

from trainer.learners.trees import Forest
from trainer.recipes.observed import Recipe, estimate_observed, fit_observed

# The grid is as published.
RECIPE = Recipe(
    "forest",
    Forest,
    space={
        "n_estimators": (30, 100),
        "min_samples_leaf": (4, 40),
        "max_features": (0.3, 1.0),
        "max_samples": (0.2, 0.7),
    },
    grid=[
        {"n_estimators": count, "min_samples_leaf": 10, "max_features": 0.5}
        for count in (70, 100, 150)
    ],
)
fit, estimate = partial(fit_observed, RECIPE), partial(estimate_observed, RECIPE)
