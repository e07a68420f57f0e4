"""Variations on a trained model."""

import json

import onnx

from edge.forecast.container import pack, unpack


def stored_manifest(site):
    """The installed model's manifest as plain JSON."""
    return json.loads(unpack(site.model_path.read_bytes())[1])


def without_blend(site, /, **changes):
    learned = stored_manifest(site)["learned"]
    del learned["blend"]
    return with_manifest(site, learned=learned, **changes)


def with_manifest(site, /, **changes):
    graph = onnx.load_from_string(site.model_path.read_bytes())
    del graph.metadata_props[:]
    return pack(graph.SerializeToString(), json.dumps(stored_manifest(site) | changes))
