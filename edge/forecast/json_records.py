"""Dataclasses to and from JSON, by their annotations.

A field is stored under its own name, in the order of its class. Arrays are nested lists and bytes
are base64. A field that is None or an empty array is left out, and reads back as its default.
"""

import base64
import json
from dataclasses import MISSING, Field, fields, is_dataclass
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

import numpy as np

from edge.arrays import FloatArray, Tensor

Record = TypeVar("Record")

# For `dataclasses.field(metadata=...)`.
STORED_AS = "stored_as"
"""The field's key, where that is not its name."""
STORES_NULL = "stores_null"
"""True for a field that is written even when it is None."""


def to_json(value: object) -> str:
    return json.dumps(value, default=_plain, separators=(",", ":"))


def stored_fields(record: Any) -> dict[str, Any]:
    stored = {}
    for field in fields(record):
        value = getattr(record, field.name)
        is_absent = value is None or (isinstance(value, np.ndarray) and value.size == 0)
        if not is_absent or field.metadata.get(STORES_NULL):
            stored[_key(field)] = value
    return stored


def read_record(kind: type[Record], stored: object, path: str = "") -> Record:
    """A ValueError names the first entry that is missing or of the wrong type."""
    entries, values = _expect(dict, stored, path), {}
    for field in fields(kind):  # type: ignore[arg-type]
        key = _key(field)
        field_path = f"{path}.{key}" if path else key
        if key in entries:
            values[field.name] = _read(field.type, entries[key], field_path)
        elif field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{field_path} is missing")
    return kind(**values)


def _key(field: Field[Any]) -> str:
    return str(field.metadata.get(STORED_AS, field.name))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return stored_fields(value) if is_dataclass(value) else vars(value)


def _read(kind: Any, stored: Any, path: str) -> Any:
    container, item_kinds = get_origin(kind), get_args(kind)
    if kind is Any:
        return stored
    if kind in (FloatArray, Tensor):
        return _read_array(stored, path).astype(np.float32 if kind == Tensor else np.float64)
    if kind is bytes:
        return base64.b64decode(_expect(str, stored, path))
    if container is UnionType:  # always `X | None`
        return None if stored is None else _read(item_kinds[0], stored, path)
    if container is dict:
        entries = _expect(dict, stored, path).items()
        return {key: _read(item_kinds[1], item, f"{path}.{key}") for key, item in entries}
    if container in (list, tuple):
        return container(_read(item_kinds[0], item, path) for item in _expect(list, stored, path))
    if isinstance(kind, type) and is_dataclass(kind):
        return read_record(kind, stored, path)
    return _expect(kind, stored, path)


def _read_array(stored: object, path: str) -> FloatArray:
    try:
        array = np.array(_expect(list, stored, path))
    except ValueError as error:
        raise ValueError(f"{path} is not a table of numbers") from error
    if not np.issubdtype(array.dtype, np.number):
        raise ValueError(f"{path} is not a table of numbers")
    return array


def _expect(kind: type, stored: Any, path: str) -> Any:
    allowed = (float, int) if kind is float else (kind,)
    if type(stored) not in allowed:
        raise ValueError(f"{path} has the wrong type")
    return stored
