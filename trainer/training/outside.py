"""Learns what outlooks, observed weather and archived forecasts say of the plant's output."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import nnls

from edge.arrays import BoolArray, FloatArray
from edge.forecast.ceiling import ceiling
from edge.forecast.curtailment import counts_as_curtailed
from edge.forecast.features.groups import Tensor
from edge.forecast.inputs import Inputs
from edge.forecast.outside_weather import archived, symbols
from edge.forecast.outside_weather.unarchived import SKY_TERMS, sky_terms
from edge.forecast.recalibration import scored_share
from edge.forecast.spread import LAST_LEADS_H, index_scale
from edge.hourly.forecast import HORIZON_H
from edge.outside.runs import Runs
from trainer.graphs.builder import GraphBuilder
from trainer.learners.base import Learner
from trainer.learners.kernel import RbfNetwork
from trainer.learners.linear import Ridge
from trainer.learners.trees import BoostedTrees
from trainer.training.dataset import Dataset
from trainer.training.folds import blocked_folds
from trainer.training.jobs import run_jobs
from trainer.training.spread_fit import fit_spread
from trainer.training.views import Scaler

LEAST_ARCHIVE_DAYS = 45
HEAD_ROWS = 25_000
# Every source keeps some weight: validation cannot tell close rivals apart.
LEAST_WEIGHT = 0.15


def fit_outside(data: Dataset, local: FloatArray, seed: int) -> tuple[dict[str, Any], FloatArray]:
    """`local` holds the method's validation forecasts; the same with weather are given back."""
    inputs = data.inputs
    learned = {"outlook": fit_outlook(data, inputs), "sky": fit_sky(data)}
    heads = [head for runs in inputs.weather if (head := fit_head(data, runs, seed))]
    if not heads:
        return learned, local
    weather, informed = fit_weather(data, heads, local)
    return learned | {"weather": weather}, informed


def fit_outlook(data: Dataset, inputs: Inputs) -> dict[str, Any]:
    days = symbols.timeline_days(
        data.timeline, symbols.Entries.within(data.timeline, inputs.outlooks)
    )
    known = np.isfinite(days.index)
    if known.sum() < 20:
        known, index, mean = known & False, days.index, float(np.mean(symbols.TYPICAL_DAYS))
        prior = symbols.index_by_symbol(symbols.TYPICAL_DAYS)
    else:
        mean = float(days.index[known].mean())
        index = days.index - symbols.SEASON_LEFT * (days.usual - mean)
        prior = symbols.index_by_symbol(np.sort(index[known]))
    entered = known & (days.symbol >= 0)
    return {
        "index": symbols.updated(prior, days.symbol[entered], index[entered]).tolist(),
        "mean": mean,
    }


def fit_sky(data: Dataset) -> dict[str, Any]:
    """Second moments of observed weather and the index, from which any subset can be solved."""
    timeline = data.timeline
    terms = sky_terms(
        {name: timeline.history.column(name) for name, _ in SKY_TERMS if name in timeline.sensors}
    )
    outcome = (timeline.share - timeline.usual) / index_scale(timeline.clear)
    table = np.column_stack([*terms.values(), outcome])
    known = np.isfinite(table).all(axis=1) & (timeline.clear > 0.1)
    if not terms or known.sum() < 100:
        return {"terms": []}
    moments = np.cov(table[known].T, aweights=timeline.clear[known] ** 2)
    return {
        "terms": list(terms),
        "mean": np.average(table[known, :-1], 0, timeline.clear[known] ** 2).tolist(),
        "gram": (moments[:-1, :-1] + 1e-3 * np.eye(len(terms))).tolist(),
        "moment": moments[:-1, -1].tolist(),
    }


@dataclass(frozen=True)
class Head:
    name: str
    entry: dict[str, Any]
    validated: FloatArray
    """The index's departure by issue and lead from 0; NaN where the source said nothing."""


def head_members(seed: int) -> list[Learner]:
    trees = {"max_iter": 90, "learning_rate": 0.06, "max_depth": 4, "min_samples_leaf": 150}
    return [
        Ridge(0.02),
        RbfNetwork(120, 1.5, 2e-5, seed),
        BoostedTrees(seed, max_features=0.3, **trees),
    ]


def fit_head(data: Dataset, runs: Runs, seed: int) -> Head | None:
    timeline = data.timeline
    raw, issued_s = archived.weather_rows(timeline, runs, runs.columns, data.issues_s)
    scale = index_scale(timeline.ahead(timeline.clear, 0))
    goal = timeline.ahead(timeline.share - timeline.usual, 0) / scale
    said = np.isfinite(issued_s) & (timeline.ahead(timeline.clear, 0) > 0)
    usable = said & np.isfinite(goal)
    if usable.any(axis=1).sum() < 24 * LEAST_ARCHIVE_DAYS:
        return None
    sample = raw[usable][:: max(1, usable.sum() // 50_000)]
    fill = np.nansum(sample, axis=0) / np.maximum(np.isfinite(sample).sum(axis=0), 1).astype(
        np.float32
    )
    scaler = Scaler.fit(np.where(np.isnan(sample), fill, sample))

    def rows(cells: Any) -> Tensor:
        return scaler(np.where(np.isnan(raw[cells]), fill, raw[cells]))

    def learn(issues: BoolArray) -> list[Learner]:
        allowed = np.argwhere(usable & issues[:, None])
        picks = tuple(np.random.default_rng(seed).permutation(allowed)[:HEAD_ROWS].T)
        weight = scale[picks] ** 2
        return [
            each.fit(rows(picks), goal[picks], weight / weight.mean())
            for each in head_members(seed)
        ]

    def validate(learned: BoolArray, judged: BoolArray) -> None:
        cells = said & covered_from(judged)[:, None]
        validated[cells] = np.mean(
            [each.predict(rows(cells)) for each in learn(covered_from(learned))], axis=0
        )

    # The archive may be much shorter than the history, so it gets folds of its own.
    covered = np.flatnonzero(usable.any(axis=1))

    def covered_from(chosen: BoolArray) -> BoolArray:
        return np.isin(np.arange(len(said)), covered[chosen])

    validated, members = np.full(goal.shape, np.nan), list[Learner]()
    folds = blocked_folds(data.issues_s[covered])
    jobs: list[Callable[[], None]] = [partial(validate, *fold) for fold in folds]
    jobs.append(lambda: members.extend(learn(np.ones(len(said), dtype=bool))))
    run_jobs(f"Weather from {runs.name}", jobs)
    graph = GraphBuilder()
    given = graph.input("rows", [raw.shape[-1]])
    scaled = scaler.emit(graph, graph.op("Where", graph.op("IsNaN", given), fill, given))
    model = graph.finish(graph.op("Mean", *(each.emit(graph, scaled) for each in members)), width=1)
    entry = {
        "columns": list(runs.columns),
        "longest_h": float(sample[:, -1].max()),
        "graph": base64.b64encode(model).decode(),
    }
    return Head(runs.name, entry, validated)


def fit_weather(
    data: Dataset, heads: list[Head], local: FloatArray
) -> tuple[dict[str, Any], FloatArray]:
    timeline, scale = data.timeline, index_scale(data.clear)
    usual = timeline.ahead(timeline.usual)
    needed = data.actual - usual
    gains = np.stack([head.validated[:, 1:] * scale for head in heads], axis=-1)
    common = np.isfinite(gains.sum(axis=-1) + needed)
    weights = nnls(gains[common], needed[common])[0] if common.sum() > 1000 else np.ones(len(heads))
    weights = np.maximum(weights, LEAST_WEIGHT)

    pooled = archived.pooled([head.validated for head in heads], weights.tolist())
    terms = archived.stack_terms(timeline, (local - usual) / scale, pooled) * scale[..., None]
    covered = np.isfinite(pooled[:, 1:] + needed + local)
    # A lead that the archive never reached takes the weights of the one before.
    stack, slopes = np.zeros((HORIZON_H, terms.shape[-1])), np.array([0.5, 0.4, 0.8, -0.6, 0])
    for first, last in zip((0, *LAST_LEADS_H), LAST_LEADS_H, strict=False):
        cells = covered[:, first:last]
        rows, goal = terms[:, first:last][cells], needed[:, first:last][cells]
        pull = (1e-3 * (goal @ goal) + 0.05) * np.eye(len(slopes))
        stack[first:last] = slopes = np.linalg.solve(
            rows.T @ rows + pull, rows.T @ goal + pull @ slopes
        )
    mean = np.clip(usual + (terms * stack).sum(axis=-1), 0, ceiling(data.clear))
    spread = fit_spread(np.where(covered, mean, np.nan), scored_share(timeline), data.clear)
    light = data.clear * covered
    is_curtailed = counts_as_curtailed(timeline.ahead(timeline.curtailed))
    throttled_share = light[is_curtailed].sum() / max(light.sum(), 1e-9)
    return {
        "heads": {
            head.name: head.entry | {"weight": float(w)}
            for head, w in zip(heads, weights, strict=True)
        },
        "stack": stack.round(5).tolist(),
        "spread": spread.to_lists(),
        "throttled_share": round(float(throttled_share), 3),
    }, np.where(covered, mean, local)
