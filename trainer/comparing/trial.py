"""Trains and tests one method on one fold. Runs in a worker process."""

import io
import json
import logging
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.files import replace_file
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs
from edge.forecast.model import open_model
from trainer.comparing.importance import shap_importance
from trainer.comparing.scored_hours import without_band
from trainer.comparing.study import KRIGING, Job, Study, taken_away
from trainer.training.dataset import Dataset, build_dataset
from trainer.training.jobs import quietly
from trainer.training.method import DEFAULT_METHOD, MissingInputError, method_module
from trainer.training.pipeline import learn_from

IMPORTANCE = "(SHAP)"
TIMED_ISSUES = 5

# A worker keeps its last dataset, and with it the local forecast that many methods fall back on.
_last_dataset: dict[object, Dataset] = {}


class Trial(NamedTuple):
    forecasts: dict[str, FloatArray]
    """By variant, shares of capacity by issue, lead and column. A lone variant has no name."""
    facts: dict[str, Any]
    """JSON: the method's costs and choices, or the SHAP values."""


def run_trial(study: Study, job: Job, path: Path) -> str | None:
    """Saves the result at `path`, or gives the reason why there is none."""
    logging.disable(logging.WARNING)  # the same ones would come from every trial
    try:
        with quietly(), threadpool_limits(1):
            trial = _trial(study, job, path.parent)
    except UserError as error:
        return str(error)
    except (MemoryError, ValueError, ArithmeticError, RuntimeError) as error:
        return f"it failed: {error!r}"
    stream = io.BytesIO()
    tables: dict[str, Any] = {
        f"_{name}": values.astype(np.float32) for name, values in trial.forecasts.items()
    }
    np.savez_compressed(stream, about=json.dumps(trial.facts), **tables)
    replace_file(path, stream.getvalue())
    return None


def load_trial(path: Path) -> Trial:
    with np.load(path) as saved:
        forecasts = {name.removeprefix("_"): saved[name] for name in saved if name != "about"}
        return Trial(forecasts, json.loads(str(saved["about"])))


def _trial(study: Study, job: Job, folder: Path) -> Trial:
    inputs = taken_away(study.inputs, (job.without,))
    key = folder, study.fingerprint(), job.fold, job.without
    if key not in _last_dataset:
        _last_dataset.clear()
        _last_dataset[key] = _dataset(study, job, study.training_inputs(job.fold, inputs))
    data = _last_dataset[key]
    if job.method == IMPORTANCE:
        return Trial({}, shap_importance(data, study.mode == "estimate", study.seed))
    if study.mode == "estimate":
        return _estimate(study, job, data, inputs)
    return _forecast(study, job, data, inputs)


def _dataset(study: Study, job: Job, inputs: Inputs) -> Dataset:
    return build_dataset(study.site, inputs, KRIGING in (job.without, *study.without))


def _estimate(study: Study, job: Job, data: Dataset, inputs: Inputs) -> Trial:
    """Each hour's power from that same hour's weather, as a forecast of one lead."""
    module, started = method_module(job.method), time.perf_counter()
    if not hasattr(module, "estimate"):
        raise MissingInputError(f"{job.method} does not estimate power from observed weather")
    tested = _dataset(study, job, inputs)
    history = tested.timeline.history
    rows = np.clip((job.fold.hours_s - history.start_s) // HOUR_S, 0, history.hours - 1)
    forecasts = {
        variant: without_band(np.clip(share[rows, None], 0, 1))
        for variant, share in module.estimate(data, tested, study.seed).items()
    }
    return Trial(forecasts, {"training_s": (time.perf_counter() - started) / len(forecasts)})


def _forecast(study: Study, job: Job, data: Dataset, inputs: Inputs) -> Trial:
    method_module(job.method)  # Loading its libraries is no part of the training time.
    had_fallback, started = bool(data.cache), time.perf_counter()
    content = learn_from(data, job.method, study.seed)
    training_s = time.perf_counter() - started
    model = open_model(content, study.site, job.method)
    if had_fallback and (model.outside.power_graph or job.method in (DEFAULT_METHOD, "auto")):
        training_s += data.cache["seconds"]  # as `train` would take
    forecaster, issues_s = Forecaster(study.site, model), job.fold.hours_s
    shares = forecaster.issue_many(inputs, issues_s) / study.site.capacity_kw
    facts = {
        "training_s": training_s,
        "model_mb": len(content) / 1e6,
        "inference_ms": _inference_ms(forecaster, inputs, issues_s),
        "choices": model.manifest.choices,
    }
    return Trial({"": shares}, facts)


def _inference_ms(forecaster: Forecaster, inputs: Inputs, issues_s: IntArray) -> float:
    """The mean time of one forecast, as the controller would issue it."""
    sample_s = issues_s[:: len(issues_s) // TIMED_ISSUES + 1]
    started = time.perf_counter()
    for issue_s in sample_s:
        forecaster.issue(inputs, issue_s)
    return 1000 * (time.perf_counter() - started) / len(sample_s)
