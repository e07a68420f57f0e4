"""Trains one site with one method and writes its model file."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from edge.accuracy.scores import LEAD_BANDS_H
from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.files import replace_file
from edge.forecast.ceiling import ceiling
from edge.forecast.container import pack
from edge.forecast.graph import Graph
from edge.forecast.inputs import Inputs, load_archive
from edge.forecast.learned import Learned, PowerGraph, SelfTest
from edge.forecast.manifest import Manifest, ModelInfo, TrainedSite, ValidationScores
from edge.forecast.model import open_model
from edge.forecast.normals import solar_day
from edge.forecast.recalibration import scored_share
from edge.forecast.spread import Spread
from edge.hourly.forecast import HORIZON_H
from edge.modelled.downloads import Download, load_downloads
from edge.site.settings import Site
from trainer.training.blend_fit import Trial
from trainer.training.climate_fit import climate_download, climate_only_model, fit_climate
from trainer.training.dataset import Dataset, TooLittleHistoryError, build_dataset
from trainer.training.method import DEFAULT_METHOD, Fitted, WeatherToPower, find_method
from trainer.training.outside import OutsideFit, fit_outside
from trainer.training.spread_fit import fit_spread

log = logging.getLogger(__name__)

SELF_TEST_ISSUES = 3
# With this many measured days, modelled weather is left out. Most of a year, by judgement.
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
            replace(download, weather=download.weather.clipped(until_s=until_s))
            for download in load_downloads(site)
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
        return learn_from(data, method, seed)


def learn_from(data: Dataset, method: str, seed: int) -> bytes:
    fitted = find_method(method)(data, seed)
    local = np.clip(fitted.validated, 0, ceiling(data.clear))
    trial = Trial.of(data, local)
    blend = trial.blend() if fitted.blends else None
    if blend:
        local = trial.shipped + blend.weights * (local - trial.shipped)
    outside = _fit_weather(data, fitted, local, seed)
    gain_pct = round(trial.gain_pct(blend.weights if blend else 1), 2)

    graph = Graph(fitted.graph)
    features = {group: data.features(group) for group in graph.groups}
    tested = np.linspace(0, len(data.issues_s) - 1, SELF_TEST_ISSUES + 2).astype(int)[1:-1]
    test_inputs = {group: columns.values[tested] for group, columns in features.items()}
    manifest = Manifest(
        method=method,
        seed=seed,
        site=TrainedSite.of(data.timeline.site),
        trained_from_s=int(data.issues_s[0]),
        trained_until_s=int(data.issues_s[-1]) + HOUR_S,
        sensors=data.timeline.sensors,
        features={group: list(columns.names) for group, columns in features.items()},
        normals=data.normals,
        spread=_spread_of(data, local),
        learned=replace(outside.learned, blend=blend),
        scores=ValidationScores(_nrmse_pct(data, outside.validated), gain_pct),
        choices=fitted.choices,
        self_test=SelfTest.of(graph, test_inputs),
    )
    return pack(fitted.graph, manifest.to_json())


def _fit_weather(data: Dataset, fitted: Fitted, local: FloatArray, seed: int) -> OutsideFit:
    """All that the model holds on outside weather. `local` are its validation forecasts."""
    if fitted.adapts:
        learned, validated = fit_outside(data, local, seed)
    else:
        learned = Learned(kriging=data.learned.kriging, sunlight=data.learned.sunlight)
        validated = local
    if power := fitted.weather_to_power:
        learned = replace(learned, weather_to_power=_power_graph(data, power))
        validated = local if power.validated is None else power.validated
    return OutsideFit(learned, validated)


def _power_graph(data: Dataset, power: WeatherToPower) -> PowerGraph:
    spread = None
    if power.validated is not None:
        spread = _spread_of(data, np.clip(power.validated, 0, ceiling(data.clear)))
    return PowerGraph(
        around_h=power.more.get("around_h"),
        levels=power.more.get("levels"),
        graph=power.graph,
        self_test=SelfTest.of(Graph(power.graph), {"hours": power.hours[-HORIZON_H:][:1]}),
        sources=power.sources or None,
        spread=spread,
    )


def _spread_of(data: Dataset, validated: FloatArray) -> Spread:
    return fit_spread(validated, scored_share(data.timeline), data.clear)


def _nrmse_pct(data: Dataset, validated: FloatArray) -> dict[str, float]:
    """For each band of leads that has a validated hour."""
    scores = {}
    for band, (first, last) in LEAD_BANDS_H.items():
        squared = (validated - data.actual)[:, first - 1 : last] ** 2
        if np.isfinite(squared).any():
            scores[band] = round(100 * float(np.sqrt(np.nanmean(squared))), 2)
    return scores
