"""The default: several learners on the clear-sky index, blended by lead band.

Each learns how far the index will lie from the usual one, with the lead as an input. A few years
hold only some hundred independent days, so all are strongly regularised, and the blend may fall
back on plain damped persistence or on the usual day wherever validation shows no gain.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import nnls

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.forecast.normals import YEAR_S
from edge.forecast.spread import index_scale
from edge.hourly.forecast import HORIZON_H
from trainer.graphs.builder import GraphBuilder
from trainer.learners.base import Learner
from trainer.learners.kernel import GaussianSvr, RbfNetwork
from trainer.learners.linear import Ridge
from trainer.learners.network import Network
from trainer.learners.trees import BoostedTrees
from trainer.training.dataset import Dataset
from trainer.training.estimation import estimate_own
from trainer.training.folds import blocked_folds
from trainer.training.jobs import run_jobs
from trainer.training.method import Fitted
from trainer.training.views import LEADS, Views

LEAD_BANDS_H = ((1, 1), (2, 3), (4, 6), (7, 12), (13, 24), (25, 48))
# How hard the weights are pulled toward equal ones, against the mean squared error.
EQUAL_PULL = 0.02
# Regularised members all undershoot a little, which the blend may make up for.
MAX_TOTAL_WEIGHT = 1.1
# The usual day is fitted to the validation hours too, so validation cannot see it go out of date.
# These shares of the last weeks' departures, overall and by hour of day, are therefore added.
# The first is for a year of data, and falls with more, as the usual day's own error does.
# Both are small, since the shipped model follows the last weeks too.
DRIFT, HOURLY_DRIFT = 0.2, 0.2


@dataclass(frozen=True)
class Member:
    make: Callable[[int], Learner]
    view: str
    rows: int
    """How many examples it learns from."""


MEMBERS = {
    "persistence": Member(lambda _: Ridge(1e-4), "power", 150_000),
    "ridge": Member(lambda _: Ridge(0.03), "wide", 150_000),
    "rbf": Member(lambda seed: RbfNetwork(150, 3.0, 3e-6, seed), "faded", 60_000),
    "svr": Member(lambda seed: GaussianSvr(150, 3.0, 1e-4, seed), "faded", 20_000),
    "network": Member(
        lambda seed: Network(
            seed,
            hidden_layer_sizes=(32,),
            alpha=1.0,
            batch_size=400,
            learning_rate_init=0.002,
            max_iter=10,
        ),
        "faded",
        40_000,
    ),
    "trees": Member(
        lambda seed: BoostedTrees(
            seed,
            max_iter=60,
            learning_rate=0.07,
            max_depth=4,
            min_samples_leaf=300,
            max_features=0.3,
        ),
        "faded",
        40_000,
    ),
}

estimate = estimate_own


def fit(data: Dataset, seed: int) -> Fitted:
    """Methods that need weather fall back on this one, so it is fitted only once."""
    if (__name__, seed) not in data.cache:
        started = time.perf_counter()
        data.cache[__name__, seed] = fit_members(data, seed)
        data.cache["seconds"] = time.perf_counter() - started
    fitted: Fitted = data.cache[__name__, seed]
    return fitted


def fit_members(data: Dataset, seed: int) -> Fitted:
    state, target = data.features("state"), data.features("target")
    views = Views.fit(state, target)
    scale = index_scale(data.clear)
    usual = target["usual"].astype(np.float64)
    goal = (data.actual - usual) / scale

    def learn(member: Member, issues: BoolArray) -> Learner:
        issue, lead, weight = sample(data.known & issues[:, None], scale, member.rows, seed)
        return member.make(seed).fit(
            views.rows(member.view, issue, lead), goal[issue, lead], weight
        )

    def validate(name: str, learned: BoolArray, judged: BoolArray) -> None:
        learner = learn(MEMBERS[name], learned)
        issue, lead = np.nonzero(data.known & judged[:, None])
        for part in np.array_split(np.arange(len(issue)), len(issue) // 20_000 + 1):
            rows = views.rows(MEMBERS[name].view, issue[part], lead[part])
            departures[name][issue[part], lead[part]] = learner.predict(rows)

    departures = {name: np.full(goal.shape, np.nan) for name in MEMBERS}
    folds = blocked_folds(data.issues_s)
    run_jobs("Validating", [partial(validate, name, *fold) for fold in folds for name in MEMBERS])
    everything = np.ones(len(goal), dtype=bool)
    learners = run_jobs("Fitting", [partial(learn, each, everything) for each in MEMBERS.values()])

    gains = np.stack(list(departures.values()), axis=-1) * scale[..., None]
    weights = blend_weights(gains, data.actual - usual)
    by_band = {
        f"{first}-{last}": dict(zip(MEMBERS, weights[first - 1].round(3).tolist(), strict=True))
        for first, last in LEAD_BANDS_H
    }
    validated = usual + (gains * weights).sum(axis=-1)
    # The others lean on the sensors, so as those fail the first member takes over.
    bare = np.zeros(weights.shape)
    bare[:, :1] = blend_weights(gains[..., :1], data.actual - usual)
    years = max(len(data.issues_s) * HOUR_S / YEAR_S, 1)
    drift = DRIFT / years * (1 - np.exp(-LEADS / 6))

    def native(issues: IntArray) -> FloatArray:
        issue, lead = np.repeat(issues, HORIZON_H), np.tile(np.arange(HORIZON_H), len(issues))
        pairs = zip(learners, MEMBERS.values(), strict=True)
        said = np.column_stack([each.predict(views.rows(m.view, issue, lead)) for each, m in pairs])
        alive = state["sensors:alive"][issue, None]
        departure = (said * (alive * weights[lead] + (1 - alive) * bare[lead])).sum(axis=1)
        departure += np.clip(state["power_kw:360h"][issue], -0.3, 0.3) * drift[lead, 0]
        departure += HOURLY_DRIFT * target["same_hour"][issue, lead]
        return np.asarray(usual[issues] + scale[issues] * departure.reshape(-1, HORIZON_H))

    graph = write_graph(views, learners, weights, bare, drift)
    return Fitted(graph, validated, {"weights": by_band}, native=native, blends=True)


def sample(
    allowed: BoolArray, scale: FloatArray, count: int, seed: int
) -> tuple[IntArray, IntArray, FloatArray]:
    """Issues, leads and weights. The loss is in power, and short leads, which hold most of the
    signal, count for more."""
    issue, lead = np.nonzero(allowed)
    importance = scale[issue, lead] ** 2 * (1 + 6 * np.exp(-lead / 3))
    chance = np.minimum(np.sqrt(importance) * count / np.sqrt(importance).sum(), 1)
    taken = np.random.default_rng(seed).random(len(chance)) < chance
    weight = (importance / chance)[taken]
    return issue[taken], lead[taken], weight / weight.mean()


def blend_weights(gains: FloatArray, needed: FloatArray) -> FloatArray:
    """Non-negative weights by lead and member. What they leave of 1 stays with the usual day."""
    members = gains.shape[-1]
    weights = np.zeros((HORIZON_H, members))
    for first, last in LEAD_BANDS_H:
        known = np.isfinite(needed[:, first - 1 : last])
        rows, goal = gains[:, first - 1 : last][known], needed[:, first - 1 : last][known]
        # The pull acts on differences between weights, and leaves their sum to the data.
        pull = np.sqrt(EQUAL_PULL * (goal @ goal)) * (np.eye(members) - 1 / members)
        best = nnls(np.vstack([rows, pull]), np.concatenate([goal, np.zeros(members)]))[0]
        weights[first - 1 : last] = best / max(1, best.sum() / MAX_TOTAL_WEIGHT)
    return weights


def write_graph(
    views: Views, learners: list[Learner], weights: FloatArray, bare: FloatArray, drift: FloatArray
) -> bytes:
    graph = GraphBuilder()
    tensors = views.emit(graph)
    outputs = [
        learner.emit(graph, tensors[member.view])
        for learner, member in zip(learners, MEMBERS.values(), strict=True)
    ]
    departures = graph.reshape(graph.op("Concat", *outputs, axis=-1), -1, *weights.shape)
    mixed = graph.op("Add", graph.op("Mul", tensors["alive"], weights - bare), bare)
    blended = graph.sum_last(graph.op("Mul", departures, mixed))
    blended = graph.op(
        "Sum",
        blended,
        graph.op("Mul", graph.op("Clip", tensors["drift"], -0.3, 0.3), drift),
        graph.op("Mul", tensors["same_hour"], HOURLY_DRIFT),
    )
    scale = graph.op("Max", tensors["clear"], index_scale(np.zeros(1)))
    return graph.finish(graph.op("Add", tensors["usual"], graph.op("Mul", scale, blended)))
