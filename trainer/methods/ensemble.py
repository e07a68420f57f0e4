"""The default: several learners on the clear-sky index, blended by lead band.

Each learns how far the index will lie from the usual one, with the lead as an input. A few years
hold only some hundred independent days, so all are strongly regularised, and the blend may fall
back on plain damped persistence or on the usual day wherever validation shows no gain.

The constants and the members' settings were chosen on the training periods of real plants.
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
MOST_DRIFT = 0.3
# Validation predicts this many rows at a time, to spare memory.
PREDICTED_ROWS = 20_000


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


class Examples:
    """The dataset as the members see it. Arrays are by issue and lead."""

    def __init__(self, data: Dataset, seed: int) -> None:
        self.state, self.target = data.features("state"), data.features("target")
        self.views = Views.fit(self.state, self.target)
        self.scale = index_scale(data.clear)
        self.usual = self.target["usual"].astype(np.float64)
        self._anomaly = (data.actual - self.usual) / self.scale
        self._known, self._seed = data.known, seed

    def learn(self, member: Member, issues: BoolArray) -> Learner:
        allowed = self._known & issues[:, None]
        issue, lead, weight = sample(allowed, self.scale, member.rows, self._seed)
        rows = self.views.rows(member.view, issue, lead)
        return member.make(self._seed).fit(rows, self._anomaly[issue, lead], weight)

    def validated(self, folds: list[tuple[BoolArray, BoolArray]]) -> FloatArray:
        """Anomalies by issue, lead and member, from fits that had not seen the hour."""
        anomalies = {name: np.full(self._anomaly.shape, np.nan) for name in MEMBERS}

        def validate(name: str, learned: BoolArray, judged: BoolArray) -> None:
            learner = self.learn(MEMBERS[name], learned)
            issue, lead = np.nonzero(self._known & judged[:, None])
            for part in np.array_split(np.arange(len(issue)), len(issue) // PREDICTED_ROWS + 1):
                rows = self.views.rows(MEMBERS[name].view, issue[part], lead[part])
                anomalies[name][issue[part], lead[part]] = learner.predict(rows)

        jobs = [partial(validate, name, *fold) for fold in folds for name in MEMBERS]
        run_jobs("Validating", jobs)
        return np.stack(list(anomalies.values()), axis=-1)


@dataclass(frozen=True)
class Ensemble:
    examples: Examples
    learners: list[Learner]
    weights: FloatArray
    """By lead and member."""
    sensorless_weights: FloatArray
    """The other members lean on the sensors, so as those fail the first takes over."""
    drift: FloatArray
    """By lead, the share of the last weeks' anomaly that is added."""

    def predict(self, issues: IntArray) -> FloatArray:
        """Shares of capacity by issue and lead, as `graph` gives them."""
        examples = self.examples
        issue, lead = np.repeat(issues, HORIZON_H), np.tile(np.arange(HORIZON_H), len(issues))
        by_member = [
            learner.predict(examples.views.rows(member.view, issue, lead))
            for learner, member in zip(self.learners, MEMBERS.values(), strict=True)
        ]
        alive = examples.state["sensors:alive"][issue, None]
        weights = alive * self.weights[lead] + (1 - alive) * self.sensorless_weights[lead]
        anomaly = (np.column_stack(by_member) * weights).sum(axis=1)
        last_weeks = np.clip(examples.state["power_kw:360h"][issue], -MOST_DRIFT, MOST_DRIFT)
        anomaly += last_weeks * self.drift[lead, 0]
        anomaly += HOURLY_DRIFT * examples.target["same_hour"][issue, lead]
        departure = examples.scale[issues] * anomaly.reshape(-1, HORIZON_H)
        return np.asarray(examples.usual[issues] + departure)

    def graph(self) -> bytes:
        graph = GraphBuilder()
        tensors = self.examples.views.emit(graph)
        outputs = [
            learner.emit(graph, tensors[member.view])
            for learner, member in zip(self.learners, MEMBERS.values(), strict=True)
        ]
        by_member = graph.reshape(graph.op("Concat", *outputs, axis=-1), -1, *self.weights.shape)
        by_sensors = graph.op("Mul", tensors["alive"], self.weights - self.sensorless_weights)
        weights = graph.op("Add", by_sensors, self.sensorless_weights)
        blended = graph.sum_last(graph.op("Mul", by_member, weights))
        last_weeks = graph.op("Clip", tensors["drift"], -MOST_DRIFT, MOST_DRIFT)
        drift = graph.op("Mul", last_weeks, self.drift)
        hourly_drift = graph.op("Mul", tensors["same_hour"], HOURLY_DRIFT)
        anomaly = graph.op("Sum", blended, drift, hourly_drift)
        scale = graph.op("Max", tensors["clear"], index_scale(np.zeros(1)))
        return graph.finish(graph.op("Add", tensors["usual"], graph.op("Mul", scale, anomaly)))


def fit_members(data: Dataset, seed: int) -> Fitted:
    examples = Examples(data, seed)
    offered = examples.validated(blocked_folds(data.issues_s)) * examples.scale[..., None]
    needed = data.actual - examples.usual
    weights = blend_weights(offered, needed)
    sensorless_weights = np.zeros(weights.shape)
    sensorless_weights[:, :1] = blend_weights(offered[..., :1], needed)
    years = max(len(data.issues_s) * HOUR_S / YEAR_S, 1)
    drift = DRIFT / years * (1 - np.exp(-LEADS / 6))

    everything = np.ones(len(data.issues_s), dtype=bool)
    jobs = [partial(examples.learn, member, everything) for member in MEMBERS.values()]
    ensemble = Ensemble(examples, run_jobs("Fitting", jobs), weights, sensorless_weights, drift)
    by_band = {
        f"{first}-{last}": dict(zip(MEMBERS, weights[first - 1].round(3).tolist(), strict=True))
        for first, last in LEAD_BANDS_H
    }
    validated = examples.usual + (offered * weights).sum(axis=-1)
    choices = {"weights": by_band}
    return Fitted(ensemble.graph(), validated, choices, native=ensemble.predict, blends=True)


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


def blend_weights(offered: FloatArray, needed: FloatArray) -> FloatArray:
    """Non-negative weights by lead and member. What they leave of 1 stays with the usual day.

    `offered` are the members' departures from the usual power, and `needed` the measured ones.
    """
    members = offered.shape[-1]
    weights = np.zeros((HORIZON_H, members))
    for first, last in LEAD_BANDS_H:
        known = np.isfinite(needed[:, first - 1 : last])
        rows, goal = offered[:, first - 1 : last][known], needed[:, first - 1 : last][known]
        # The pull acts on differences between weights, and leaves their sum to the data.
        pull = np.sqrt(EQUAL_PULL * (goal @ goal)) * (np.eye(members) - 1 / members)
        best = nnls(np.vstack([rows, pull]), np.concatenate([goal, np.zeros(members)]))[0]
        weights[first - 1 : last] = best / max(1, best.sum() / MAX_TOTAL_WEIGHT)
    return weights
