"""Opens a model file and proves that it is whole, readable here and meant for this site."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import UserError
from edge.forecast.blend import Blend
from edge.forecast.container import unpack
from edge.forecast.features.groups import GROUPS
from edge.forecast.graph import Graph, GraphError
from edge.forecast.manifest import FORMAT_VERSION, Manifest, ModelInfo
from edge.forecast.outside_weather.outside_model import OutsideModel
from edge.forecast.site_climate import CLIMATE_ONLY_METHOD, SiteClimate
from edge.site.settings import Site

MAX_MODEL_BYTES = 64 * 2**20
SELF_TEST_TOLERANCE = 1e-3
SAME_PLACE_DEG = 0.5


@dataclass(frozen=True)
class Model:
    info: ModelInfo
    manifest: Manifest
    graph: Graph
    outside: OutsideModel

    @property
    def driver(self) -> Graph | None:
        return self.outside.driver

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
    too_new = UserError(f"the model {label} needs a newer Sunstead; upgrade, or train it here")
    try:
        model_id, manifest_json = unpack(content)
        fields = json.loads(manifest_json)
        if fields["format"] > FORMAT_VERSION:
            raise too_new
        manifest = Manifest.from_fields(fields)
        check_site(manifest, site, label)
        graph = Graph(content)
        if not set(graph.groups) <= set(GROUPS):
            raise too_new
        run_self_test(graph, manifest.self_test)
        Blend.of(manifest.learned)
        climate = SiteClimate.of(manifest.learned)
        outside = OutsideModel.from_learned(manifest.learned)
        if outside.driver:
            run_self_test(outside.driver, manifest.learned["driver"]["self_test"])
    except (ValueError, KeyError, TypeError, GraphError) as error:
        raise UserError(
            f"the model {label} is damaged ({error}); copy it again or train a new one"
        ) from error
    period_s = manifest.trained_from_s, manifest.trained_until_s
    gain_pct, source = manifest.scores.get("gain_pct"), climate.source if climate else None
    info = ModelInfo(model_id, manifest.method, *period_s, gain_pct, source)
    return Model(info, manifest, graph, outside)


def check_site(manifest: Manifest, site: Site, label: str) -> None:
    """A model holds its plant's daily curve, which is wrong at another place or clock."""
    trained = manifest.site
    apart_deg = max(
        abs(trained["latitude"] - site.latitude), abs(trained["longitude"] - site.longitude)
    )
    if apart_deg > SAME_PLACE_DEG or trained["standard_offset_s"] != site.standard_offset_s:
        raise UserError(
            f"the model {label} was trained for {trained['name']!r} at {trained['latitude']}, "
            f"{trained['longitude']} ({trained['timezone']}); train one for this site"
        )


def run_self_test(graph: Graph, vectors: dict[str, Any]) -> None:
    inputs = {
        group: np.array(values, dtype=np.float32) for group, values in vectors["inputs"].items()
    }
    if np.abs(graph.run(inputs) - vectors["output"]).max() > SELF_TEST_TOLERANCE:
        raise GraphError("it fails its self-test")
