"""Trains and tests one method on one fold. Runs in a worker process."""

import io
import json
import logging
import time
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.files import replace_file
from edge.forecast.forecaster import Forecaster
from edge.forecast.model import open_model
from trainer.comparing.importance import shap_importance
from trainer.comparing.study import KRIGING, Job, Study, taken_away
from trainer.training.dataset import Dataset, build_dataset
from trainer.training.jobs import quietly
from trainer.training.method import DEFAULT_METHOD, MissingInputError, method_module
from trainer.training.pipeline import learn_from

IMPORTANCE = "(SHAP)"

Arrays = dict[str, FloatArray]
"""By variant, shares of capacity by issue, lead and column."""

# A worker keeps its last dataset, and with it the local forecast that many methods fall back on.
_kept: dict[object, Dataset] = {}


def run_trial(study: Study, job: Job, path: Path) -> str | None:
    """Saves the result at `path`, or gives the reason why there is none."""
    logging.disable(logging.WARNING)  # the same ones would come from every trial
    try:
        with quietly(), threadpool_limits(1):
            arrays, about = _trial(study, job, path.parent)
    except (UserError, MemoryError, ValueError, ArithmeticError, RuntimeError) as error:
        return str(error) if isinstance(error, UserError) else f"it failed: {error!r}"
    stream = io.BytesIO()
    tables: dict[str, Any] = {
        f"_{name}": values.astype(np.float32) for name, values in arrays.items()
    }
    np.savez_compressed(stream, about=json.dumps(about), **tables)
    replace_file(path, stream.getvalue())
    return None


def load_trial(path: Path) -> tuple[Arrays, dict[str, Any]]:
    with np.load(path) as saved:
        return {name[1:]: saved[name] for name in saved if name != "about"}, json.loads(
            str(saved["about"])
        )


def _trial(study: Study, job: Job, run: Path) -> tuple[Arrays, dict[str, Any]]:
    site, fold, inputs = study.site, job.fold, taken_away(study.inputs, (job.without,))
    nearest_only = KRIGING in (job.without, *study.without)
    if (key := (run, study.fingerprint(), fold, job.without)) not in _kept:
        _kept.clear()
        _kept[key] = build_dataset(site, study.training_inputs(fold, inputs), nearest_only)
    data, issues_s = _kept[key], np.arange(fold.start_s, fold.end_s, HOUR_S)
    if job.method == IMPORTANCE:
        return {}, shap_importance(data, study.mode == "estimate", study.seed)
    module, started = method_module(job.method), time.perf_counter()
    if study.mode == "estimate":
        if not hasattr(module, "estimate"):
            raise MissingInputError(f"{job.method} does not estimate power from observed weather")
        tested = build_dataset(site, inputs, nearest_only)
        rows = np.clip(
            (issues_s - tested.timeline.history.start_s) // HOUR_S,
            0,
            tested.timeline.history.hours - 1,
        )
        said = module.estimate(data, tested, study.seed)
        arrays = {
            name: np.clip(share[rows], 0, 1)[:, None, None] * [1, np.nan, 1, np.nan]
            for name, share in said.items()
        }
        return arrays, {"training_s": (time.perf_counter() - started) / len(arrays)}

    had_fallback = bool(data.cache)
    content = learn_from(data, job.method, study.seed)
    training_s, model = time.perf_counter() - started, open_model(content, site, job.method)
    if had_fallback and (model.outside.power_graph or job.method in (DEFAULT_METHOD, "auto")):
        training_s += data.cache["seconds"]  # as `train` would take
    forecaster = Forecaster(site, model)
    shares = forecaster.issue_many(inputs, issues_s) / site.capacity_kw
    started = time.perf_counter()
    for issue_s in issues_s[:: len(issues_s) // 5 + 1]:
        forecaster.issue(inputs, issue_s)
    inference_ms = 1000 * (time.perf_counter() - started) / len(issues_s[:: len(issues_s) // 5 + 1])
    about = {"training_s": training_s, "model_mb": len(content) / 1e6, "inference_ms": inference_ms}
    return {"": shares}, about | {"choices": model.manifest.choices}
