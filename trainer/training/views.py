"""Combines the state at issue time with each forecast hour into the rows that learners see.

Today's weather says less and less about later hours, so the state is multiplied by exp(-lead/tau).
"""

from dataclasses import dataclass

import numpy as np

from edge.arrays import IntArray, Tensor
from edge.forecast.features.groups import Features
from edge.forecast.features.weather_state import POWER_HALF_LIVES_H
from edge.hourly.forecast import HORIZON_H
from trainer.graphs.builder import GraphBuilder

# These and the views were chosen with the ensemble, on the training periods of real plants.
TAUS_H = (1.5, 6.0, 24.0)
SLOW_TAU_H = 200.0
CONTEXT = ("clear", "usual_index", "sun_east", "same_hour")
CONTEXT_WEIGHT = 0.5
# A column of the leads, from 0.
LEADS = np.arange(HORIZON_H, dtype=np.float32)[:, None]


@dataclass(frozen=True)
class Scaler:
    """Standardises, after clipping to the range seen in training."""

    low: Tensor
    high: Tensor
    centre: Tensor
    gain: Tensor

    @classmethod
    def fit(cls, rows: Tensor, weight: float = 1) -> "Scaler":
        low, high = np.quantile(rows, [0.001, 0.999], axis=0).astype(np.float32)
        rows = np.clip(rows, low, high)
        return cls(low, high, rows.mean(axis=0), weight / np.maximum(rows.std(axis=0), 1e-3))

    def __call__(self, rows: Tensor) -> Tensor:
        return (np.clip(rows, self.low, self.high) - self.centre) * self.gain

    def emit(self, graph: GraphBuilder, rows: str) -> str:
        clipped = graph.op("Min", graph.op("Max", rows, self.low), self.high)
        return graph.op("Mul", graph.op("Sub", clipped, self.centre), self.gain)


@dataclass(frozen=True)
class View:
    """Column `j` at lead `l` is state column `columns[j]` times `fade[l, j]`."""

    columns: IntArray
    fade: Tensor
    with_context: bool


def plan_views(names: tuple[str, ...]) -> dict[str, View]:
    """Each view is a list of pairs: a state column, and the hours over which it fades."""

    def view(pairs: list[tuple[int, float]], with_context: bool) -> View:
        columns, taus_h = zip(*pairs, strict=True)
        fade = np.exp(-LEADS / np.array(taus_h, dtype=np.float32))
        return View(np.array(columns), fade, with_context)

    power = [names.index(f"power_kw:{half_life_h}h") for half_life_h in POWER_HALF_LIVES_H]
    every = [i for i, name in enumerate(names) if name != "sensors:alive"]
    newest = power[0]
    return {
        "power": view([(i, tau) for i in power[:4] for tau in (*TAUS_H, SLOW_TAU_H)], False),
        "wide": view(
            [(i, tau) for i in every for tau in TAUS_H]
            + [(i, SLOW_TAU_H) for i in power]
            # Repeating a column lightens its penalty: the last hour needs no proof.
            + [(newest, tau) for tau in TAUS_H[:2]] * 8,
            True,
        ),
        "faded": view(
            [(i, 16.0) for i in every]
            + [(i, 3.0) for i in power[:2]]
            + [(newest, 3.0)] * 3
            + [(i, SLOW_TAU_H) for i in power[-3:]],
            True,
        ),
    }


@dataclass(frozen=True)
class Views:
    """The dataset's scaled features: `state` by issue, and `context` by issue and lead."""

    plans: dict[str, View]
    state_scaler: Scaler
    context_scaler: Scaler
    state_names: tuple[str, ...]
    target_names: tuple[str, ...]
    state: Tensor
    context: Tensor

    @classmethod
    def fit(cls, state: Features, target: Features) -> "Views":
        context = np.stack([target[name] for name in CONTEXT], axis=-1)
        state_scaler = Scaler.fit(state.values)
        context_scaler = Scaler.fit(context[target["clear"] > 0][::7], CONTEXT_WEIGHT)
        return cls(
            plan_views(state.names),
            state_scaler,
            context_scaler,
            state.names,
            target.names,
            state_scaler(state.values),
            context_scaler(context),
        )

    def rows(self, name: str, issue: IntArray, lead: IntArray) -> Tensor:
        view = self.plans[name]
        rows = self.state[:, view.columns][issue] * view.fade[lead]
        if not view.with_context:
            return rows
        return np.hstack([rows, self.context[issue, lead], lead_columns()[lead]])

    def emit(self, graph: GraphBuilder) -> dict[str, str]:
        """Each view's rows, and the unscaled inputs that the blend needs."""
        width = self.state.shape[1]
        raw = graph.reshape(graph.input("state", [width]), -1, 1, width)
        state = self.state_scaler.emit(graph, raw)
        target = graph.input("target", [HORIZON_H, len(self.target_names)])

        def pick(*names: str) -> str:
            return graph.columns(target, [self.target_names.index(name) for name in names])

        tensors = {name: pick(name) for name in ("clear", "usual", "same_hour")}
        tensors["drift"] = graph.columns(raw, [self.state_names.index("power_kw:360h")])
        tensors["alive"] = graph.columns(raw, [self.state_names.index("sensors:alive")])
        context = self.context_scaler.emit(graph, pick(*CONTEXT))
        # Adding to zeros repeats the lead columns for each issue.
        leads = graph.op("Add", graph.op("Mul", tensors["clear"], 0.0), lead_columns())
        for name, view in self.plans.items():
            rows = graph.op("Mul", graph.columns(state, view.columns), view.fade)
            if view.with_context:
                rows = graph.op("Concat", rows, context, leads, axis=-1)
            extra = len(CONTEXT) + lead_columns().shape[1] if view.with_context else 0
            tensors[name] = graph.reshape(rows, -1, len(view.columns) + extra)
        return tensors


def lead_columns() -> Tensor:
    """By lead, two inputs that tell a learner how far ahead it looks."""
    return np.asarray(2 * np.exp(-LEADS / np.array([3, 16], dtype=np.float32)))
