"""Networks on archived weather forecasts."""

from collections.abc import Callable
from functools import partial

import numpy as np
from torch import nn

from edge.arrays import BoolArray, IntArray
from trainer.networks import fitting
from trainer.recipes.archive import Archive
from trainer.training.method import Fitted

# Sunstead's own, where the papers give no schedule.
SEQUENCES = fitting.Schedule(
    epochs=60,
    batch=32,
    rate=2e-3,
    is_absolute=True,
    weight_decay=0.01,
    stop_after=10,
    slow_after=4,
    sampled=0.2,
)
JUDGED_EVERY = 5


def fit_network(
    archive: Archive,
    seed: int,
    make: Callable[[int], nn.Module],
    plan: fitting.Schedule = SEQUENCES,
    is_hourly: bool = False,
) -> Fitted:
    """`make` takes the number of features. The held-out blocks choose the epoch."""
    learned, judged = archive.split()
    if is_hourly:
        training, validation = _hours(archive, learned, seed), _hours(archive, judged, seed)
    else:
        training = _issues(archive, np.flatnonzero(learned))
        validation = _issues(archive, np.flatnonzero(judged)[::JUDGED_EVERY])

    def with_scaling() -> nn.Module:
        return nn.Sequential(fitting.Scaled(training.inputs[0]), make(archive.hours.shape[-1]))

    network = fitting.train(with_scaling, training, validation, plan, seed)
    graph = fitting.export(network, {"hours": archive.hours})
    predict = partial(fitting.predict, network)
    return archive.fitted(seed, graph, judge=predict, final=predict, choices={})


def _hours(archive: Archive, issues: BoolArray, seed: int) -> fitting.Examples:
    """Each hour as a sequence of one."""
    rows, goal = archive.rows(issues, seed)
    return fitting.Examples([rows[:, None]], goal[:, None])


def _issues(archive: Archive, issues: IntArray) -> fitting.Examples:
    """Each issue as a sequence of 48 hours, in which the night's power is known to be 0."""
    goal = np.where(archive.covered & (archive.data.clear == 0), 0, archive.goal)
    return fitting.Examples([archive.hours[issues]], goal[issues])
