"""Trains one site with one method and writes its model file."""

import base64
import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from edge.accuracy.scores import LEAD_BANDS_H
from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.files import replace_file
from edge.forecast.container import pack
from edge.forecast.forecaster import ceiling
from edge.forecast.graph import Graph
from edge.forecast.inputs import Inputs, load_archive
from edge.forecast.manifest import Manifest, ModelInfo
from edge.forecast.misfit import trained_for
from edge.forecast.model import open_model
from edge.forecast.normals import solar_day
from edge.forecast.recalibration import scored_share
from edge.hourly.forecast import HORIZON_H
from edge.modelled.downloads import Download, load_downloads
from edge.site.settings import Site
from trainer.training.blend_fit import Trial
from trainer.training.climate_fit import climate_download, climate_only_model, fit_climate
from trainer.training.dataset import Dataset, TooLittleHistoryError, build_dataset
from trainer.training.method import DEFAULT_METHOD, Driver, find_method
from trainer.training.outside import fit_outside
from trainer.training.spread_fit import fit_spread

log = logging.getLogger(__name__)

SELF_TEST_ISSUES = 3
# With this many measured days, modelled weather is left out.
LONG_HISTORY_DAYS = 300


def train_model(
    site: Site,
    out: Path,
    *,
    until_s: int | None = None,
    method: str = DEFAULT_METHOD,
    seed: int = 0,
) -> ModelInfo:
    """Learn from the data before `until_s`. `out` is replaced only by a model that opens."""
    out.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out.parent).close()  # an unwritable place should not cost a training
    inputs = training_inputs(site, until_s)
    download = training_download(site, inputs, method, until_s)
    return save_model(site, learn(site, inputs, method, seed, download), out)


def training_inputs(site: Site, until_s: int | None) -> Inputs:
    inputs = load_archive(site)
    return inputs if until_s is None else inputs.until(until_s)


def training_download(
    site: Site, inputs: Inputs, method: str, until_s: int | None
) -> Download | None:
    """The modelled weather for the default method to learn the climate from, if it needs any."""
    history = inputs.history
    measured_s = history.times_s[np.isfinite(history.column("power_kw"))]
    if len(np.unique(solar_day(site, measured_s))) >= LONG_HISTORY_DAYS:
        return None
    try:
        downloads = [
            replace(each, weather=each.weather.clipped(until_s=until_s))
            for each in load_downloads(site)
        ]
        if downloads and method != DEFAULT_METHOD:
            raise UserError(f"only the method {DEFAULT_METHOD!r} takes it")
        return climate_download(site, downloads) if downloads else None
    except UserError as error:
        if not len(measured_s):
            raise UserError(
                f"there is no measured power, and modelled weather cannot stand in: {error}"
            ) from error
        log.warning("Warning: %s: modelled weather is left out: %s.", site.name, error)
        return None


def save_model(site: Site, content: bytes, out: Path) -> ModelInfo:
    info = open_model(content, site, str(out)).info
    out.parent.mkdir(parents=True, exist_ok=True)
    replace_file(out, content)
    return info


def learn(
    site: Site,
    inputs: Inputs,
    method: str = DEFAULT_METHOD,
    seed: int = 0,
    download: Download | None = None,
) -> bytes:
    """A model file's bytes. The same data, method and seed give the same bytes."""
    with threadpool_limits(1):
        try:
            climate = fit_climate(site, download) if download else None
            data = build_dataset(site, inputs, climate=climate)
        except TooLittleHistoryError:
            if download is None:
                raise
            return climate_only_model(site, download, seed)
        return learn_from(data, method, seed)[0]


def learn_from(data: Dataset, method: str, seed: int) -> tuple[bytes, FloatArray]:
    """The model file, and its validation forecasts with whatever weather there was."""
    site, fitted = data.timeline.site, find_method(method)(data, seed)
    validated = np.clip(fitted.validated, 0, ceiling(data.clear))
    trial = Trial.of(data, validated)
    blend = trial.blend() if fitted.blends else None
    if blend:
        validated = trial.shipped + blend.weights * (validated - trial.shipped)
    learned, informed = {key: data.learned[key] for key in ("kriging", "sunlight")}, validated
    if fitted.adapts:
        outside, informed = fit_outside(data, validated, seed)
        learned = data.learned | outside
    if fitted.driver:
        learned["driver"] = driver_entry(data, fitted.driver)
        informed = validated if fitted.driver.validated is None else fitted.driver.validated
    if blend:
        learned["blend"] = blend
    gain = {"gain_pct": round(trial.gain_pct(blend.weights if blend else 1), 2)}
    graph = Graph(fitted.graph)
    features = {group: data.features(group) for group in graph.groups}
    picks = np.linspace(0, len(data.issues_s) - 1, SELF_TEST_ISSUES + 2).astype(int)[1:-1]
    test_inputs = {group: np.nan_to_num(each.values[picks]) for group, each in features.items()}
    manifest = Manifest(
        method=method,
        seed=seed,
        site=trained_for(site),
        trained_from_s=int(data.issues_s[0]),
        trained_until_s=int(data.issues_s[-1]) + HOUR_S,
        sensors=data.timeline.sensors,
        features={group: list(each.names) for group, each in features.items()},
        normals=data.normals,
        spread=fit_spread(validated, scored_share(data.timeline), data.clear),
        learned=learned,
        scores=validation_scores(data, informed) | gain,
        choices=fitted.choices,
        self_test={"inputs": test_inputs, "output": graph.run(test_inputs)},
    )
    return pack(fitted.graph, manifest.to_json()), informed


def driver_entry(data: Dataset, driver: Driver) -> dict[str, Any]:
    test_inputs = {"hours": np.nan_to_num(driver.hours[-HORIZON_H:][:1])}
    entry: dict[str, Any] = {
        **driver.more,
        "graph": base64.b64encode(driver.graph).decode(),
        "self_test": {"inputs": test_inputs, "output": Graph(driver.graph).run(test_inputs)},
    }
    if driver.sources:
        entry["sources"] = driver.sources
    if driver.validated is not None:
        validated = np.clip(driver.validated, 0, ceiling(data.clear))
        entry["spread"] = fit_spread(validated, scored_share(data.timeline), data.clear).to_lists()
    return entry


def validation_scores(data: Dataset, validated: FloatArray) -> dict[str, Any]:
    squared = (validated - data.actual) ** 2
    return {
        "validation_nrmse_pct": {
            band: round(100 * float(np.sqrt(np.nanmean(squared[:, first - 1 : last]))), 2)
            for band, (first, last) in LEAD_BANDS_H.items()
            if np.isfinite(squared[:, first - 1 : last]).any()
        }
    }
