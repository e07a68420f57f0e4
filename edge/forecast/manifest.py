"""The JSON that travels with a model's graph."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.forecast.normals import Normals
from edge.forecast.spread import Spread

# Format 2 adds `learned["blend"]`, without which an older controller would misuse the graph.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class ModelInfo:
    id: str
    method: str
    trained_from_s: int
    trained_until_s: int
    gain_pct: float | None = None
    """Its cut in validation RMSE against no training, from the site's own sensors."""
    modelled_source: str | None = None
    """The modelled weather that gave it the site's climate."""


@dataclass(frozen=True)
class Manifest:
    method: str
    seed: int
    site: dict[str, Any]
    """`name`, `latitude`, `longitude`, `timezone` and `capacity_kw` at training."""
    trained_from_s: int
    trained_until_s: int
    sensors: tuple[str, ...]
    features: dict[str, list[str]]
    """For each of the graph's inputs, the names of its columns."""
    normals: Normals
    spread: Spread
    learned: dict[str, Any]
    """What the controller adapts with: sunlight, level, kriging, outlook, sky, weather, driver,
    blend and modelled."""
    scores: dict[str, Any]
    choices: dict[str, Any]
    """What validation chose, for people to read."""
    self_test: dict[str, Any]
    """`inputs` for the graph and the `output` that it must give."""

    def to_json(self) -> str:
        def plain(value: Any) -> Any:
            return value.tolist() if isinstance(value, np.ndarray) else vars(value)

        fields = {"format": FORMAT_VERSION, **vars(self)}
        return json.dumps(fields, default=plain, separators=(",", ":"))

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Manifest":
        def arrays(name: str) -> dict[str, Any]:
            return {key: np.array(value, dtype=np.float64) for key, value in fields[name].items()}

        plain = {name: fields[name] for name in cls.__dataclass_fields__}
        typed = {
            "sensors": tuple(fields["sensors"]),
            "normals": Normals(**arrays("normals")),
            "spread": Spread(**arrays("spread")),
        }
        return cls(**plain | typed)
