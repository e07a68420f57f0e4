"""Trains a network, keeps its best epoch, and exports it."""

import copy
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from edge.arrays import FloatArray
from edge.arrays import Tensor as Array
from trainer.graphs.builder import OPSETS
from trainer.learners.scaling import UnitScale
from trainer.training.jobs import progress

# An epoch counts as a gain if it cuts the error by this share.
LEAST_GAIN = 1e-4
LEAST_EPOCH_ROWS = 320
PREDICTED_ROWS = 256


@dataclass(frozen=True)
class Examples:
    inputs: Sequence[Array]
    goal: FloatArray
    """NaN where it is not known."""

    def tensors(self) -> list[Tensor]:
        """The inputs, and last the goal."""
        return [torch.tensor(array, dtype=torch.float32) for array in (*self.inputs, self.goal)]


@dataclass(frozen=True)
class Schedule:
    epochs: int
    batch: int | None
    """None takes all rows at once."""
    rate: float = 1e-3
    is_absolute: bool = False
    """Whether the loss is the absolute error rather than the squared one."""
    weight_decay: float = 0.0
    stop_after: int | None = None
    """Epochs with no gain, after which training ends."""
    slow_after: int | None = None
    """Epochs with no gain, after which the rate falls to a fifth."""
    sampled: float = 1.0
    """The share of the rows in one epoch. Issues an hour apart are nearly the same."""


class Scaled(nn.Module):
    """`UnitScale` as a layer, so that it is exported with the rest."""

    def __init__(self, rows: Array) -> None:
        super().__init__()
        scale = UnitScale.fit(rows.reshape(-1, rows.shape[-1]))
        self.low, self.extent, self.fill = map(torch.tensor, (scale.low, scale.extent, scale.fill))

    def forward(self, rows: Tensor) -> Tensor:
        return ((torch.where(rows.isnan(), self.fill, rows) - self.low) / self.extent).clamp(0, 1)


def train(
    make: Callable[[], nn.Module], learned: Examples, judged: Examples, plan: Schedule, seed: int
) -> nn.Module:
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    network = make()
    optimiser = torch.optim.AdamW(
        network.parameters(), plan.rate, weight_decay=plan.weight_decay, fused=True
    )
    slowing = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, factor=0.2, patience=plan.slow_after or plan.epochs
    )
    training, validation = learned.tensors(), judged.tensors()
    best, last_gain_epoch, best_state = np.inf, 0, network.state_dict()
    for epoch in progress("Training", range(plan.epochs), plan.epochs):
        _train_epoch(network, optimiser, training, plan)
        with torch.no_grad():
            error = float(_loss(network.eval(), validation, plan))
        slowing.step(error)
        if error < (1 - LEAST_GAIN) * best:
            last_gain_epoch = epoch
        if error < best:
            best, best_state = error, copy.deepcopy(network.state_dict())
        if epoch - last_gain_epoch >= (plan.stop_after or plan.epochs):
            break
    network.load_state_dict(best_state)
    return network


def _train_epoch(
    network: nn.Module, optimiser: torch.optim.Optimizer, examples: list[Tensor], plan: Schedule
) -> None:
    network.train()
    count = len(examples[0])
    order = torch.randperm(count)[: max(LEAST_EPOCH_ROWS, int(plan.sampled * count))]
    batches = max(1, len(order) // plan.batch) if plan.batch else 1
    for rows in order.tensor_split(batches):
        optimiser.zero_grad()
        torch.autograd.backward(_loss(network, [tensor[rows] for tensor in examples], plan))
        optimiser.step()


def _loss(network: nn.Module, examples: list[Tensor], plan: Schedule) -> Tensor:
    """The mean over the hours whose goal is known."""
    *inputs, goal = examples
    known = ~goal.isnan()
    miss: Tensor = (network(*inputs) - goal.nan_to_num()) * known
    return (miss.abs() if plan.is_absolute else miss.square()).sum() / known.sum().clamp(1)


def predict(network: nn.Module, *inputs: Array) -> FloatArray:
    parts = [torch.split(torch.tensor(array), PREDICTED_ROWS) for array in inputs]
    with torch.no_grad():
        outputs = [network(*batch).numpy() for batch in zip(*parts, strict=True)]
    return np.concatenate(outputs, dtype=np.float64)


def export(network: nn.Module, inputs: Mapping[str, Array]) -> bytes:
    """For one issue at a time, as the controller runs it."""
    stream, example = io.BytesIO(), tuple(torch.tensor(array[:1]) for array in inputs.values())
    with warnings.catch_warnings():
        # The newer exporter cannot write the operator set that every controller reads.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network,
            example,
            stream,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=["share"],
            opset_version=OPSETS[""],
            dynamo=False,
        )
    return stream.getvalue()
