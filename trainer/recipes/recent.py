"""Networks from the last day's measured or kriged weather to the next 48 hours."""

import numpy as np
import torch
from torch import Tensor, nn

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.arrays import Tensor as Array
from edge.forecast.features.recent import VARIABLES
from edge.hourly.forecast import HORIZON_H
from trainer.networks import fitting
from trainer.networks.shapes import CELLS, WIDTH
from trainer.training.dataset import Dataset
from trainer.training.folds import final_split
from trainer.training.method import Fitted, MissingInputError

# The batches and the held-out fifth are as published. Sampling half the issues is Sunstead's.
FULL_BATCH = fitting.Schedule(epochs=1500, batch=None, stop_after=150)
BATCHES = fitting.Schedule(epochs=60, batch=32, stop_after=8, sampled=0.5)
VALIDATION_SHARE = 0.2
# The clear-sky index that an output of 0 stands for.
STARTING_INDEX = 0.6


class RecentNet(nn.Module):
    """It gives a clear-sky index: the weather of a night does not say when the sun will rise."""

    def __init__(self, kind: str, recent: Array, clear_at: int) -> None:
        super().__init__()
        self.scaled = fitting.Scaled(recent[:, -1])
        self.clear_at = clear_at
        self.is_dense = kind == "dnn"
        self.body: nn.Module
        if self.is_dense:
            self.body = nn.Sequential()
            for size in (len(VARIABLES), WIDTH, WIDTH):
                self.body.extend([nn.Linear(size, WIDTH), nn.ReLU()])
        else:
            self.body = CELLS[kind](len(VARIABLES), WIDTH, batch_first=True)
        self.output = nn.Linear(WIDTH, HORIZON_H)

    def forward(self, recent: Tensor, target: Tensor) -> Tensor:
        rows = self.scaled(recent[:, -1] if self.is_dense else recent)
        state = self.body(rows) if self.is_dense else self.body(rows)[0][:, -1]
        return torch.mul(STARTING_INDEX + self.output(state), target[..., self.clear_at])


def fit_recent(data: Dataset, seed: int, kind: str) -> Fitted:
    recent, target = data.features("recent"), data.features("target")
    used = [name for name in VARIABLES if np.isfinite(recent[name][:, -1]).mean() > 0.1]
    if not used:
        raise MissingInputError(
            f"{kind} needs measured weather, such as ghi_wm2 or temp_c, from sensors or neighbors/"
        )
    learned, judged = final_split(data.issues_s, VALIDATION_SHARE)
    clear_at = target.names.index("clear")
    # Training needs only these parts, and copying the rest would take most of its time.
    hours = recent.values[:, -1:] if kind == "dnn" else recent.values
    clear = target.values[..., [clear_at]]
    network = fitting.train(
        lambda: RecentNet(kind, recent.values[learned], clear_at=0),
        fitting.Examples([hours[learned], clear[learned]], data.actual[learned]),
        fitting.Examples([hours[judged], clear[judged]], data.actual[judged]),
        FULL_BATCH if kind == "dnn" else BATCHES,
        seed,
    )
    assert isinstance(network, RecentNet)
    network.clear_at = clear_at

    def predict(issues: BoolArray | IntArray) -> FloatArray:
        return fitting.predict(network, recent.values[issues], target.values[issues])

    validated = np.full(data.actual.shape, np.nan)
    validated[judged] = predict(judged)
    graph = fitting.export(network, {"recent": recent.values, "target": target.values})
    return Fitted(graph, validated, {"inputs": used}, adapts=False, native=predict)
