"""Opens a model file and proves that it is whole, readable here and meant for this site."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.errors import UserError
from edge.forecast.container import unpack
from edge.forecast.features.groups import GROUPS
from edge.forecast.graph import Graph, GraphError
from edge.forecast.learned import SelfTest
from edge.forecast.manifest import Manifest, ModelInfo, NewerFormatError
from edge.forecast.outside_weather.outside_model import OutsideModel
from edge.forecast.site_climate import CLIMATE_ONLY_METHOD
from edge.site.settings import Site

MAX_MODEL_BYTES = 64 * 2**20
SELF_TEST_TOLERANCE = 1e-3
# About 50 km, by judgement.
SAME_PLACE_DEG = 0.5


@dataclass(frozen=True)
class Model:
    info: ModelInfo
    manifest: Manifest
    graph: Graph
    outside: OutsideModel

    @property
    def is_climate_only(self) -> bool:
        """It learned from no measurement, and leaves the forecasting to the shipped networks."""
        return self.info.method == CLIMATE_ONLY_METHOD


def installed_model(site: Site) -> Model | None:
    return load_model(site.model_path, site) if site.model_path.exists() else None


def load_model(path: Path, site: Site) -> Model:
    if not path.is_file():
        raise UserError(f"there is no model file at {path}; make one with 'sunstead train'")
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise UserError(f"{path} is too large for a model: the limit is {MAX_MODEL_BYTES >> 20} MB")
    return open_model(path.read_bytes(), site, str(path))


def open_model(content: bytes, site: Site, label: str) -> Model:
    """`label` names the file in errors."""
    try:
        model_id, manifest_json = unpack(content)
        manifest = Manifest.from_json(manifest_json)
        _check_site(manifest, site, label)
        graph, outside = Graph(content), OutsideModel.from_learned(manifest.learned)
        if not set(graph.groups) <= set(GROUPS):
            raise NewerFormatError
        _run_self_test(graph, manifest.self_test)
        if outside.power_graph and manifest.learned.weather_to_power:
            _run_self_test(outside.power_graph, manifest.learned.weather_to_power.self_test)
    except NewerFormatError as error:
        raise UserError(
            f"the model {label} needs a newer Sunstead; upgrade, or train it here"
        ) from error
    except (ValueError, KeyError, GraphError) as error:
        raise UserError(
            f"the model {label} is damaged ({error}); copy it again or train a new one"
        ) from error
    return Model(_info(model_id, manifest), manifest, graph, outside)


def _info(model_id: str, manifest: Manifest) -> ModelInfo:
    climate = manifest.learned.climate
    return ModelInfo(
        id=model_id,
        method=manifest.method,
        trained_from_s=manifest.trained_from_s,
        trained_until_s=manifest.trained_until_s,
        gain_pct=manifest.scores.gain_pct,
        modelled_source=climate.source if climate else None,
    )


def _check_site(manifest: Manifest, site: Site, label: str) -> None:
    """A model holds its plant's daily curve, which is wrong at another place or clock."""
    trained = manifest.site
    apart_deg = max(abs(trained.latitude - site.latitude), abs(trained.longitude - site.longitude))
    if apart_deg > SAME_PLACE_DEG or trained.standard_offset_s != site.standard_offset_s:
        raise UserError(
            f"the model {label} was trained for {trained.name!r} at {trained.latitude}, "
            f"{trained.longitude} ({trained.timezone}); train one for this site"
        )


def _run_self_test(graph: Graph, test: SelfTest) -> None:
    if np.abs(graph.run(test.inputs) - test.output).max() > SELF_TEST_TOLERANCE:
        raise GraphError("it fails its self-test")
