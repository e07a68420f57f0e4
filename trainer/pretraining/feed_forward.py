"""A small feed-forward network: fitted with PyTorch, and written as ONNX."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray

from edge.arrays import Tensor
from trainer.graphs.builder import GraphBuilder
from trainer.training.jobs import run_jobs
from trainer.training.views import Scaler

OUTPUTS = 4
BATCH = 1024
MOST_ROWS_FOR_SCALER = 300_000
LEARNING_RATE, WEIGHT_DECAY = 3e-3, 0.1


@dataclass(frozen=True)
class Examples:
    names: list[str]
    rows: NDArray[np.float16]
    goal: Tensor
    """A column for each thing that the loss looks at."""
    weight: Tensor

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        return cls(
            parts[0].names,
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.goal for part in parts]),
            np.concatenate([part.weight for part in parts]),
        )


Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
"""From outputs and goals to one number a row."""


Layers = list[tuple[Tensor, Tensor]]
"""Weights and biases."""


@dataclass(frozen=True)
class Recipe:
    widths: tuple[int, ...]
    steps: int
    """Few: the stations hold only some hundred years of weather, which is soon learned by heart."""
    loss: Loss
    members: int = 2
    """Networks of different seeds, whose outputs are averaged."""


@dataclass(frozen=True)
class Network:
    names: list[str]
    scaler: Scaler
    members: list[Layers]

    def emit(self, graph: GraphBuilder, name: str) -> str:
        scaled = self.scaler.emit(graph, graph.input(name, [len(self.names)], f"{name}_rows"))
        outputs = []
        for layers in self.members:
            rows = scaled
            for weights, bias in layers[:-1]:
                rows = graph.affine(rows, weights, bias)
                rows = graph.op("Mul", rows, graph.op("Sigmoid", rows))  # SiLU
            outputs.append(graph.affine(rows, *layers[-1]))
        return graph.op("Mean", *outputs)


def fit_network(label: str, examples: Examples, recipe: Recipe, seed: int) -> Network:
    torch.set_num_threads(1)  # so that the result does not depend on the number of cores
    sample = examples.rows[:: len(examples.rows) // MOST_ROWS_FOR_SCALER + 1]
    scaler = Scaler.fit(sample.astype(np.float32))
    rngs = np.random.default_rng(seed).spawn(recipe.members)
    jobs = [partial(_fit_member, examples, scaler, recipe, rng) for rng in rngs]
    return Network(examples.names, scaler, run_jobs(label, jobs))


def _fit_member(
    examples: Examples, scaler: Scaler, recipe: Recipe, rng: np.random.Generator
) -> Layers:
    low, high, centre, gain = map(torch.from_numpy, vars(scaler).values())
    layers = _random_layers((len(examples.names), *recipe.widths, OUTPUTS), rng)
    network = torch.nn.Sequential()
    for layer in layers[:-1]:
        network.extend([layer, torch.nn.SiLU()])
    network.append(layers[-1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, LEARNING_RATE, recipe.steps, pct_start=0.05, anneal_strategy="linear"
    )
    rows, goal = torch.from_numpy(examples.rows), torch.from_numpy(examples.goal)
    weight = torch.from_numpy(examples.weight / examples.weight.mean())
    for _ in range(recipe.steps):
        picks = torch.from_numpy(rng.integers(len(rows), size=BATCH))
        batch = (rows.index_select(0, picks).float().clamp_(low, high) - centre) * gain
        loss = (recipe.loss(network(batch), goal[picks]) * weight[picks]).mean()
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        optimiser.step()
        schedule.step()
    return [(layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in layers]


def _random_layers(sizes: tuple[int, ...], rng: np.random.Generator) -> list[torch.nn.Linear]:
    """Members train in threads, so PyTorch's shared random numbers would not repeat."""
    layers = [torch.nn.Linear(inputs, outputs) for inputs, outputs in pairwise(sizes)]
    for layer in layers:
        for parameter in layer.parameters():
            drawn = rng.uniform(-1, 1, parameter.shape) / np.sqrt(layer.in_features)
            parameter.data = torch.from_numpy(drawn.astype(np.float32))
    return layers
