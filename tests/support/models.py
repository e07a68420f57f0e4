"""Variations on a trained model."""

import json

import onnx

from edge.forecast.container import pack, unpack


def with_manifest(site, /, **changes):
    content = site.model_path.read_bytes()
    graph = onnx.load_from_string(content)
    del graph.metadata_props[:]
    return pack(graph.SerializeToString(), json.dumps(json.loads(unpack(content)[1]) | changes))
