"""The published island recipe: for each lead an MLP, a polynomial SVR and an RBF network."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray, Tensor
from edge.forecast.features.island import WINDOWS_H
from edge.hourly.forecast import HORIZON_H
from trainer.graphs.builder import GraphBuilder
from trainer.learners.base import Learner
from trainer.learners.kernel import QuadraticSvr, RbfNetwork
from trainer.learners.network import Network
from trainer.learners.scaling import UnitScale
from trainer.training.dataset import Dataset
from trainer.training.folds import final_split
from trainer.training.jobs import run_jobs
from trainer.training.method import Fitted

MEMBERS = ("mlp", "svr", "rbf")
# A vote is the mean of some of the members. Each GROUP_H leads take the one that validates best.
# Both are as published.
VOTES = [vote for size in (1, 2, 3) for vote in combinations(range(len(MEMBERS)), size)]
GROUP_H = 12
# The last fifth, by judgement.
VALIDATION_SHARE = 0.2


@dataclass(frozen=True)
class WindowTrial:
    validated: FloatArray
    votes: list[tuple[int, ...]]
    """For each group of leads."""


def fit(data: Dataset, seed: int) -> Fitted:
    learned, judged = final_split(data.issues_s, VALIDATION_SHARE)
    trials = {hours: try_window(data, hours, learned, judged, seed) for hours in WINDOWS_H}
    window_h = min(trials, key=lambda hours: squared_error(trials[hours].validated, data.actual))
    validated, votes = trials[window_h].validated, trials[window_h].votes

    group = f"island_{window_h}h"
    raw = data.features(group).values
    scale = UnitScale.fit(raw)
    members = fit_leads("Fitting", data, scale(raw), np.ones(len(raw), dtype=bool), seed)
    voters = [[members[lead][i] for i in votes[lead // GROUP_H]] for lead in range(HORIZON_H)]

    def native(issues: IntArray) -> FloatArray:
        rows = scale(raw[issues])
        means = [np.mean([voter.predict(rows) for voter in of_lead], axis=0) for of_lead in voters]
        return np.column_stack(means)

    graph = GraphBuilder()
    rows = scale.emit(graph, graph.input(group, [raw.shape[1]]))
    means = [
        graph.op("Mean", *(voter.emit(graph, rows) for voter in of_lead)) for of_lead in voters
    ]
    model = graph.finish(graph.op("Concat", *means, axis=-1))
    choices = {"window_h": window_h, "votes": [[MEMBERS[i] for i in vote] for vote in votes]}
    return Fitted(model, validated, choices, adapts=False, native=native)


def try_window(
    data: Dataset, window_h: int, learned: BoolArray, judged: BoolArray, seed: int
) -> WindowTrial:
    """The forecasts for the judged issues under each lead group's best vote."""
    raw = data.features(f"island_{window_h}h").values
    rows = UnitScale.fit(raw[learned])(raw)
    outputs = np.full((*data.actual.shape, len(MEMBERS)), np.nan)
    for lead, members in enumerate(fit_leads(f"{window_h} h window", data, rows, learned, seed)):
        outputs[judged, lead] = np.stack([member.predict(rows[judged]) for member in members], -1)
    voted, votes = [], []
    for first in range(0, HORIZON_H, GROUP_H):
        leads = slice(first, first + GROUP_H)
        options = [outputs[:, leads, vote].mean(axis=-1) for vote in VOTES]
        best = int(np.argmin([squared_error(option, data.actual[:, leads]) for option in options]))
        voted.append(options[best])
        votes.append(VOTES[best])
    return WindowTrial(np.hstack(voted), votes)


def fit_leads(
    label: str, data: Dataset, rows: Tensor, issues: BoolArray, seed: int
) -> list[list[Learner]]:
    def fit_lead(lead: int) -> list[Learner]:
        use = issues & np.isfinite(data.actual[:, lead])
        mlp = Network(
            seed,
            hidden_layer_sizes=(50,),
            activation="logistic",
            learning_rate_init=0.01,
            max_iter=100,
            tol=1e-4,
        )
        members: list[Learner] = [mlp, QuadraticSvr(), RbfNetwork(100, 1.5, 1e-6, seed)]
        goal = data.actual[use, lead]
        return [member.fit(rows[use], goal, np.ones(len(goal))) for member in members]

    return run_jobs(label, [partial(fit_lead, lead) for lead in range(HORIZON_H)])


def squared_error(forecast: FloatArray, actual: FloatArray) -> float:
    return float(np.nansum((np.clip(forecast, 0, 1) - actual) ** 2))
