"""Gathers the trials into the report's JSON."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edge.accuracy.scores import LEAD_BANDS_H
from edge.arrays import FloatArray
from edge.hourly.forecast import MEAN, P10
from trainer.comparing.scored_hours import ScoredHours, day_ahead, measures, scored_hours
from trainer.comparing.significance import holm, p_values
from trainer.comparing.study import Job, Study
from trainer.comparing.trial import IMPORTANCE, Trial, load_trial
from trainer.spatial.variograms import network_variograms

FORMAT = 1
COSTS = ("training_s", "model_mb", "inference_ms")
BREAKDOWNS = ("lead", "hour", "month", "issue_hour")
# Each example day's rank among the days, from the dullest (0) to the brightest (1).
EXAMPLE_RANKS = {"clear": 0.95, "cloudy": 0.35, "rainy": 0.05}

Forecasts = dict[str, FloatArray]
"""By method, with a row for each row of the scored hours' table."""


@dataclass(frozen=True)
class _Results:
    forecasts: Forecasts
    ablated: dict[tuple[str, str], FloatArray]
    """By method and the input that was taken from it."""
    facts: dict[str, dict[str, Any]]
    """By method, its `COSTS` and its choices."""


def summarise(study: Study, done: Mapping[Job, Path], missing: Mapping[Job, str]) -> dict[str, Any]:
    scored = scored_hours(study)
    table, results = scored.table, _results(study, scored, done)
    forecasts = results.forecasts | scored.references
    ranked_by = "kpx_nmae" if study.mode == "estimate" else "nrmse"
    ranking = [
        _ranking_row(study, scored, name, forecast, results.facts.get(name, {}))
        for name, forecast in forecasts.items()
    ]
    ranking.sort(key=lambda row: np.nan_to_num(row[ranked_by], nan=np.inf))
    forecasts = {row["method"]: forecasts[row["method"]] for row in ranking}
    summary = {
        "format": FORMAT,
        **_described(study),
        "days": table["day"].nunique(),
        "hours": scored.hours,
        "throttled_hours": scored.curtailed_hours,
        "ranked_by": ranked_by,
        "ranking": ranking,
        "not_run": {job.label: why for job, why in missing.items()},
        "tests": _tests(table, forecasts),
        "worth": _worth_of_inputs(scored, results, ranked_by),
        "nrmse_by": {column: _nrmse_by(table, forecasts, column) for column in BREAKDOWNS},
        "reliability": _reliability(table, forecasts),
        "example_days": _example_days(table, forecasts),
        "shap": _shap(done),
        "variograms": network_variograms(study.inputs.stations),
    }
    return {key: _plain(value) for key, value in summary.items()}


def _described(study: Study) -> dict[str, Any]:
    site = study.site
    return {
        "site": site.name,
        "simulated": site.simulated,
        "mode": study.mode,
        "without": study.without,
        "folds": [
            {"name": fold.name, "from": site.iso(fold.start_s), "until": site.iso(fold.end_s)}
            for fold in study.folds
        ],
    }


def _results(study: Study, scored: ScoredHours, done: Mapping[Job, Path]) -> _Results:
    """A method, or a variant of one, counts only once all its folds are done."""
    results = _Results({}, {}, {})
    for method, without in dict.fromkeys((job.method, job.without) for job in done):
        jobs = [Job(method, fold, without) for fold in study.folds]
        if method == IMPORTANCE or not all(job in done for job in jobs):
            continue
        trials = [load_trial(done[job]) for job in jobs]
        for variant in trials[0].forecasts:
            if not all(variant in trial.forecasts for trial in trials):
                continue
            name = f"{method}, {variant}" if variant else method
            forecast = scored.pick([trial.forecasts[variant] for trial in trials])
            if without:
                results.ablated[name, without] = forecast
            else:
                results.forecasts[name] = forecast
                results.facts[name] = _joined_facts(trials)
    return results


def _joined_facts(trials: list[Trial]) -> dict[str, Any]:
    """The last fold's, but with the mean of each cost."""
    costs = [cost for cost in COSTS if cost in trials[0].facts]
    means = {cost: np.mean([trial.facts[cost] for trial in trials]) for cost in costs}
    return trials[-1].facts | means


def _ranking_row(
    study: Study, scored: ScoredHours, name: str, forecast: FloatArray, facts: Mapping[str, Any]
) -> dict[str, Any]:
    table, cliper = scored.table, scored.references["cliper"]

    def measures_of(rows: pd.Series) -> dict[str, float]:
        return measures(table[rows], forecast[rows], cliper[rows]) if rows.any() else {}

    return {
        "method": name,
        "is_reference": name in scored.references,
        **measures(table, forecast, cliper),
        **{cost: facts.get(cost) for cost in COSTS},
        "choices": facts.get("choices"),
        "folds": {fold.name: measures_of(table["fold"] == fold.name) for fold in study.folds},
        "leads": {
            band: measures_of(table["lead"].between(first, last))
            for band, (first, last) in LEAD_BANDS_H.items()
        },
    }


def _tests(table: pd.DataFrame, ranked: Forecasts) -> list[dict[str, Any]]:
    """Every method against the best one, and against CLIPER."""
    best, rows = next(iter(ranked)), []
    for rival in dict.fromkeys((best, "cliper")):
        tests: list[dict[str, Any]] = [
            {"method": name, "against": rival, **p_values(table, forecast, ranked[rival])}
            for name, forecast in ranked.items()
            if name != rival
        ]
        adjusted = holm(np.array([test["diebold_mariano"] for test in tests]))
        rows += [test | {"holm": p} for test, p in zip(tests, adjusted, strict=True)]
    return rows


def _worth_of_inputs(scored: ScoredHours, results: _Results, measure: str) -> list[dict[str, Any]]:
    """By how many percent each input lowers a method's error."""
    table, cliper, rows = scored.table, scored.references["cliper"], []
    for (name, without), ablated in results.ablated.items():
        if (whole := results.forecasts.get(name)) is None:
            continue
        error = measures(table, whole, cliper)[measure]
        error_without = measures(table, ablated, cliper)[measure]
        rows.append(
            {
                "method": name,
                "input": without,
                f"{measure}_without": error_without,
                "gain": 100 * (1 - error / error_without),
                **p_values(table, ablated, whole),
            }
        )
    return rows


def _nrmse_by(table: pd.DataFrame, forecasts: Forecasts, column: str) -> dict[str, Any]:
    """By method and then by each value of the table's column."""
    found = {}
    for name, forecast in forecasts.items():
        squared = ((forecast[:, MEAN] - table["actual"]) ** 2).groupby(table[column]).mean()
        found[name] = {str(key): 100 * math.sqrt(value) for key, value in squared.items()}
    return found


def _reliability(table: pd.DataFrame, forecasts: Forecasts) -> dict[str, list[float]]:
    """For each method with a band, the percentage of hours at or below its P10, P50 and P90."""
    actual = table["actual"].to_numpy()[:, None]
    return {
        name: (100 * (actual <= forecast[:, P10:]).mean(axis=0)).tolist()
        for name, forecast in forecasts.items()
        if np.isfinite(forecast).all()
    }


def _example_days(table: pd.DataFrame, forecasts: Forecasts) -> dict[str, Any]:
    hours = table[day_ahead(table)]
    days = _days_by_brightness(hours)
    if days.empty:
        return {}
    shown = {}
    for kind, rank in EXAMPLE_RANKS.items():
        rows = hours[hours["day"] == days[int(rank * len(days))]]
        shown[kind] = {
            "day": str(rows["day"].iloc[0])[:10],
            "hours": rows["hour"].tolist(),
            "actual": (100 * rows["actual"]).tolist(),
            "forecasts": {
                name: (100 * forecast[rows.index]).tolist() for name, forecast in forecasts.items()
            },
        }
    return shown


def _days_by_brightness(hours: pd.DataFrame) -> pd.Index:
    """The whole days, from the dullest, by their output against the best of their month."""
    days = hours.groupby("day").agg(
        made=("actual", "sum"), hours=("actual", "size"), month=("month", "first")
    )
    is_whole = days["hours"] >= days.groupby("month")["hours"].transform("median") - 1
    days = days[is_whole & (days["made"] > 0)]
    return (days["made"] / days.groupby("month")["made"].transform("max")).sort_values().index


def _shap(done: Mapping[Job, Path]) -> dict[str, Any]:
    paths = [path for job, path in done.items() if job.method == IMPORTANCE]
    return load_trial(paths[0]).facts if paths else {}


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float | np.floating):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value
