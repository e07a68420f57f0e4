"""Gathers the trials into the report's JSON."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edge.accuracy.scores import LEAD_BANDS_H
from edge.arrays import BoolArray, FloatArray
from trainer.comparing.scored_hours import Cells, measures, scored_cells
from trainer.comparing.significance import holm, p_values
from trainer.comparing.study import Job, Study
from trainer.comparing.trial import IMPORTANCE, load_trial
from trainer.spatial.variograms import network_variograms

FORMAT = 1
COSTS = ("training_s", "model_mb", "inference_ms")
BREAKDOWNS = ("lead", "hour", "month", "issue_hour")

Forecasts = dict[str, FloatArray]


def summarise(study: Study, done: Mapping[Job, Path], missing: Mapping[Job, str]) -> dict[str, Any]:
    cells, site = scored_cells(study), study.site
    whole, about = _forecasts(study, cells, done)
    said = {name: each for (name, without), each in whole.items() if not without} | cells.references
    table, cliper = cells.table, cells.references["cliper"]

    def scores(each: FloatArray, rows: BoolArray | pd.Series) -> dict[str, float]:
        return measures(table[rows], each[rows], cliper[rows]) if rows.any() else {}

    ranking: list[dict[str, Any]] = [
        {
            "method": name,
            "is_reference": name in cells.references,
            **measures(table, each, cliper),
            **{cost: about.get(name, {}).get(cost) for cost in COSTS},
            "choices": about.get(name, {}).get("choices"),
            "folds": {fold.name: scores(each, table["fold"] == fold.name) for fold in study.folds},
            "leads": {
                band: scores(each, table["lead"].between(*leads))
                for band, leads in LEAD_BANDS_H.items()
            },
        }
        for name, each in said.items()
    ]
    key = "kpx_nmae" if study.mode == "estimate" else "nrmse"
    ranking.sort(key=lambda row: np.nan_to_num(row[key], nan=np.inf))
    said = {row["method"]: said[row["method"]] for row in ranking}
    explained = next(
        (load_trial(path)[1] for job, path in done.items() if job.method == IMPORTANCE), {}
    )
    summary = {
        "format": FORMAT,
        "site": site.name,
        "simulated": site.simulated,
        "mode": study.mode,
        "without": study.without,
        "folds": [
            {"name": f.name, "from": site.iso(f.start_s), "until": site.iso(f.end_s)}
            for f in study.folds
        ],
        "days": table["day"].nunique(),
        "hours": cells.hours,
        "throttled_hours": cells.curtailed_hours,
        "ranked_by": key,
        "ranking": ranking,
        "not_run": {job.label: why for job, why in missing.items()},
        "tests": _tests(table, said),
        "worth": [
            {
                "method": name,
                "input": without,
                f"{key}_without": (bare := measures(table, each, cliper)[key]),
                "gain": 100 * (1 - measures(table, said[name], cliper)[key] / bare),
                **p_values(table, each, said[name]),
            }
            for (name, without), each in whole.items()
            if without and name in said
        ],
        "nrmse_by": {
            by: {name: _by(table, each, by) for name, each in said.items()} for by in BREAKDOWNS
        },
        "reliability": {
            name: (100 * (table["actual"].to_numpy()[:, None] <= each[:, 1:]).mean(axis=0)).tolist()
            for name, each in said.items()
            if np.isfinite(each).all()
        },
        "example_days": _example_days(table, said),
        "shap": explained,
        "variograms": network_variograms(study.inputs.stations),
    }
    result: dict[str, Any] = _plain(summary)
    return result


def _forecasts(
    study: Study, cells: Cells, done: Mapping[Job, Path]
) -> tuple[dict[tuple[str, str], FloatArray], dict[str, dict[str, Any]]]:
    """By name and what was taken away. A method counts only once all its folds are done."""
    whole, about = {}, {}
    for method, without in dict.fromkeys((job.method, job.without) for job in done):
        jobs = [Job(method, fold, without) for fold in study.folds]
        if method == IMPORTANCE or not all(job in done for job in jobs):
            continue
        arrays, facts = zip(*(load_trial(done[job]) for job in jobs), strict=True)
        for variant in (each for each in arrays[0] if all(each in other for other in arrays)):
            name = f"{method}, {variant}" if variant else method
            whole[name, without] = cells.pick([each[variant] for each in arrays])
            if not without:
                about[name] = facts[-1] | {
                    c: np.mean([f[c] for f in facts]) for c in COSTS if c in facts[0]
                }
    return whole, about


def _tests(table: pd.DataFrame, said: Forecasts) -> list[dict[str, Any]]:
    best, rows = next(iter(said)), []
    for rival in dict.fromkeys((best, "cliper")):
        others = [name for name in said if name != rival]
        found = [
            {"method": n, "against": rival, **p_values(table, said[n], said[rival])} for n in others
        ]
        adjusted = holm(np.array([each["diebold_mariano"] for each in found]))
        rows += [each | {"holm": p} for each, p in zip(found, adjusted, strict=True)]
    return rows


def _by(table: pd.DataFrame, said: FloatArray, column: str) -> dict[str, float]:
    squared = ((said[:, 0] - table["actual"]) ** 2).groupby(table[column]).mean()
    return {str(key): 100 * math.sqrt(value) for key, value in squared.items()}


def _example_days(table: pd.DataFrame, said: Forecasts) -> dict[str, Any]:
    """Chosen by output against the month's best, and shown as forecast 24 hours ahead."""
    once = table[table["lead"] == min(24, table["lead"].max())]
    days = once.groupby("day").agg(
        made=("actual", "sum"), hours=("actual", "size"), month=("month", "first")
    )
    days = days[
        (days["hours"] >= days.groupby("month")["hours"].transform("median") - 1)
        & (days["made"] > 0)
    ]
    ranked = (days["made"] / days.groupby("month")["made"].transform("max")).sort_values().index
    shown = {}
    for kind, rank in {"clear": 0.95, "cloudy": 0.35, "rainy": 0.05}.items() if len(ranked) else ():
        rows = once[once["day"] == ranked[int(rank * len(ranked))]]
        shown[kind] = {
            "day": str(rows["day"].iloc[0])[:10],
            "hours": rows["hour"].tolist(),
            "actual": (100 * rows["actual"]).tolist(),
            "forecasts": {name: (100 * each[rows.index]).tolist() for name, each in said.items()},
        }
    return shown


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float | np.floating):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value
