"""Opens the shipped model's file and runs its networks."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from edge.arrays import FloatArray, Tensor
from edge.errors import UserError
from edge.forecast.container import unpack
from edge.forecast.graph import Graph, GraphError
from edge.forecast.json_records import read_record
from edge.forecast.shipped.climate import Atlas
from edge.forecast.spread import Spread

SHIPPED_PATH = Path(__file__).with_name("model.onnx")
FORMAT_VERSION = 1
# The networks' names in the file.
ARRAY, RECONSTRUCTION, WEATHER = "array", "lifting", "weather"

Columns = dict[str, FloatArray]
"""A network's inputs by name, in the order that it takes them."""


class ShippedModel:
    def __init__(self, content: bytes) -> None:
        self.id, manifest_json = unpack(content)
        manifest = json.loads(manifest_json)
        if manifest["format"] != FORMAT_VERSION:
            raise ValueError(f"it has format {manifest['format']}")
        self.atlas = read_record(Atlas, manifest["atlas"])
        self.spread = read_record(Spread, manifest["spread"])
        """Its errors by lead, for the band of a forecast that outside weather has sharpened."""
        self._inputs: dict[str, list[str]] = manifest["inputs"]
        self._graph = Graph(content)

    def run(self, network: str, names: list[str], rows: Tensor) -> FloatArray:
        """The outputs by row, for inputs by row and name."""
        if names != self._inputs[network]:
            raise GraphError("the shipped model is of another release; install Sunstead again")
        return self._graph.run_branch(network, rows)


def stacked(columns: Mapping[str, FloatArray]) -> tuple[list[str], Tensor]:
    """The columns' names, and their values along a new last axis."""
    table = np.array(list(columns.values()), dtype=np.float32)
    return list(columns), np.ascontiguousarray(np.moveaxis(table, 0, -1))


@cache
def shipped_model() -> ShippedModel:
    try:
        return ShippedModel(SHIPPED_PATH.read_bytes())
    except (OSError, ValueError, KeyError, GraphError) as error:
        raise UserError(f"{SHIPPED_PATH} is damaged ({error}); install Sunstead again") from error
