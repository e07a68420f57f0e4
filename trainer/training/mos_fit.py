"""Learns from archived weather forecasts: each source's model output statistics (MOS), and how
to stack them with the local forecast. Arrays are by issue and lead."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from edge.arrays import BoolArray, FloatArray, Tensor
from edge.forecast.ceiling import ceiling
from edge.forecast.learned import ArchiveFit, SourceMos
from edge.forecast.outside_weather import archived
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

# These and the members' settings were chosen as those of `edge.forecast.outside_weather` were.
LEAST_ARCHIVE_DAYS = 45
LEARNED_ROWS, SCALING_ROWS = 25_000, 50_000
# Every source keeps some weight: validation cannot tell close rivals apart.
LEAST_WEIGHT = 0.15
# With fewer hours in common than this, sources weigh the same.
LEAST_COMMON_HOURS = 1000
# The weights of `archived.stack_terms` that the first lead's are drawn toward.
PRIOR_STACK = (0.5, 0.4, 0.8, -0.6, 0)


@dataclass(frozen=True)
class ValidatedMos:
    name: str
    mos: SourceMos
    anomaly: FloatArray
    """From lead 0, by fits that had not seen the hour; NaN where the source has nothing."""


class Stacked(NamedTuple):
    fit: ArchiveFit
    validated: FloatArray
    """The validation forecasts with the weather, in shares of capacity."""


def has_archive(is_usable: BoolArray) -> bool:
    """Whether enough issues have an hour to learn from."""
    return bool(is_usable.any(axis=1).sum() >= 24 * LEAST_ARCHIVE_DAYS)


class _Examples:
    """One source's features and the anomalies that followed, from lead 0."""

    def __init__(self, data: Dataset, inputs: archived.MosInputs, usable: BoolArray) -> None:
        timeline = data.timeline
        self._raw, self._usable = inputs.rows, usable
        self._goal = timeline.ahead(timeline.anomaly, 0)
        self._scale = index_scale(timeline.ahead(timeline.clear, 0))
        step = max(1, usable.sum() // SCALING_ROWS)
        sample = self._raw[usable][::step]
        counts = np.maximum(np.isfinite(sample).sum(axis=0), 1).astype(np.float32)
        self._fill = np.nansum(sample, axis=0) / counts
        self._scaler = Scaler.fit(self._filled(sample))
        self.longest_h = float(inputs.age_h[usable][::step].max())

    def learn(self, issues: BoolArray, seed: int) -> list[Learner]:
        cells = np.argwhere(self._usable & issues[:, None])
        issue, lead = np.random.default_rng(seed).permutation(cells)[:LEARNED_ROWS].T
        rows, goal = self._scaler(self._filled(self._raw[issue, lead])), self._goal[issue, lead]
        weight = self._scale[issue, lead] ** 2  # so that the loss is in power
        return [member.fit(rows, goal, weight / weight.mean()) for member in _members(seed)]

    def predict(self, members: list[Learner], cells: BoolArray) -> FloatArray:
        rows = self._scaler(self._filled(self._raw[cells]))
        return np.asarray(np.mean([member.predict(rows) for member in members], axis=0))

    def graph(self, members: list[Learner]) -> bytes:
        graph = GraphBuilder()
        raw = graph.input("rows", [self._raw.shape[-1]])
        rows = self._scaler.emit(graph, graph.op("Where", graph.op("IsNaN", raw), self._fill, raw))
        outputs = [member.emit(graph, rows) for member in members]
        return graph.finish(graph.op("Mean", *outputs), width=1)

    def _filled(self, rows: Tensor) -> Tensor:
        return np.where(np.isnan(rows), self._fill, rows)


def _members(seed: int) -> list[Learner]:
    trees = {"max_iter": 90, "learning_rate": 0.06, "max_depth": 4, "min_samples_leaf": 150}
    return [
        Ridge(0.02),
        RbfNetwork(120, 1.5, 2e-5, seed),
        BoostedTrees(seed, max_features=0.3, **trees),
    ]


def fit_mos(data: Dataset, runs: Runs, seed: int) -> ValidatedMos | None:
    """None if the source's archive is too short."""
    timeline = data.timeline
    inputs = archived.mos_inputs(timeline, runs, runs.columns, data.issues_s)
    usable = inputs.covered & np.isfinite(timeline.ahead(timeline.anomaly, 0))
    if not has_archive(usable):
        return None
    examples, anomaly = _Examples(data, inputs, usable), np.full(usable.shape, np.nan)

    def validate(learned: BoolArray, judged: BoolArray) -> list[Learner]:
        members, cells = examples.learn(learned, seed), inputs.covered & judged[:, None]
        anomaly[cells] = examples.predict(members, cells)
        return members

    # The archive may be much shorter than the history, so it gets folds of its own.
    folds = blocked_folds(data.issues_s, among=np.asarray(usable.any(axis=1)))
    jobs: list[Callable[[], list[Learner]]] = [partial(validate, *fold) for fold in folds]
    jobs.append(partial(examples.learn, np.ones(len(usable), dtype=bool), seed))
    final = run_jobs(f"Weather from {runs.name}", jobs)[-1]
    mos = SourceMos(list(runs.columns), examples.longest_h, examples.graph(final))
    return ValidatedMos(runs.name, mos, anomaly)


def fit_stack(data: Dataset, sources: list[ValidatedMos], local: FloatArray) -> Stacked:
    """`local` holds the method's validation forecasts."""
    timeline, scale = data.timeline, index_scale(data.clear)
    usual = timeline.ahead(timeline.usual)
    departure = data.actual - usual
    weights = _source_weights(sources, scale, departure)
    pooled = archived.pooled([source.anomaly for source in sources], weights)
    terms = archived.stack_terms(timeline, (local - usual) / scale, pooled) * scale[..., None]
    covered = np.isfinite(pooled[:, 1:] + departure + local)
    stack = _stack_weights(terms, departure, covered)

    mean = np.clip(usual + (terms * stack).sum(axis=-1), 0, ceiling(data.clear))
    spread = fit_spread(np.where(covered, mean, np.nan), scored_share(timeline), data.clear)
    clear = data.clear * covered
    is_curtailed = timeline.is_curtailed[timeline.lead_rows()]
    curtailed_share = float(clear[is_curtailed].sum() / max(clear.sum(), 1e-9))
    mos = {
        source.name: replace(source.mos, weight=weight)
        for source, weight in zip(sources, weights, strict=True)
    }
    fit = ArchiveFit(mos, stack.round(5), spread, round(curtailed_share, 3))
    return Stacked(fit, np.where(covered, mean, local))


def _source_weights(
    sources: list[ValidatedMos], scale: FloatArray, departure: FloatArray
) -> list[float]:
    """By non-negative least squares, on the hours that all sources cover."""
    offered = np.stack([source.anomaly[:, 1:] * scale for source in sources], axis=-1)
    common = np.isfinite(offered.sum(axis=-1) + departure)
    if common.sum() <= LEAST_COMMON_HOURS:
        return [1.0] * len(sources)
    weights = nnls(offered[common], departure[common])[0]
    return [max(float(weight), LEAST_WEIGHT) for weight in weights]


def _stack_weights(terms: FloatArray, departure: FloatArray, covered: BoolArray) -> FloatArray:
    """By lead and term: for each band of leads, a ridge regression drawn toward the band before.

    So a lead that the archive never reached takes the weights of the one before.
    """
    stack, weights = np.zeros((HORIZON_H, archived.STACK_TERMS)), np.array(PRIOR_STACK)
    for first, last in zip((0, *LAST_LEADS_H), LAST_LEADS_H, strict=False):
        cells = covered[:, first:last]
        rows, goal = terms[:, first:last][cells], departure[:, first:last][cells]
        penalty = (1e-3 * (goal @ goal) + 0.05) * np.eye(len(weights))
        weights = np.linalg.solve(rows.T @ rows + penalty, rows.T @ goal + penalty @ weights)
        stack[first:last] = weights
    return stack
