"""What a method gives back, and how one is found by name."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from edge.arrays import FloatArray, IntArray
from edge.errors import UserError
from edge.extras import missing_module
from edge.forecast.features.groups import Tensor
from trainer.training.dataset import Dataset

DEFAULT_METHOD = "ensemble"
# Methods are plug-ins: they import this module, and it finds them by name alone.
METHODS_PACKAGE = "trainer.methods"


class MissingInputError(UserError):
    """The method cannot be trained here, for want of an input or a library."""


@dataclass(frozen=True)
class Driver:
    """A graph from forecast weather to power, for the hours that weather covers."""

    graph: bytes
    hours: Tensor
    """Its input for each issue of the dataset."""
    sources: dict[str, list[str]] | None
    """The columns that it learned from; None if it learned from observations."""
    validated: FloatArray | None
    more: dict[str, Any] = field(default_factory=dict)
    """For the manifest: `around_h` and `levels`."""


@dataclass(frozen=True)
class Fitted:
    graph: bytes
    """ONNX. Its inputs are named after feature groups; it gives 48 shares of capacity."""
    validated: FloatArray
    """Shares by issue and lead, each from a fit that had not seen its hour; NaN where none."""
    choices: dict[str, Any]
    adapts: bool = True
    """Whether the controller adds outlooks and weather to it, and follows the plant's size."""
    driver: Driver | None = None
    native: Callable[[IntArray], FloatArray] | None = None
    """For these issues, what the fitting library itself makes of the driver, or else the graph."""
    blends: bool = False
    """Whether it is mixed with the shipped model, by how much it proves on validation."""


def method_names() -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(METHODS_PACKAGE).__path__)
    return sorted(each.name.replace("_", "-") for each in modules)


def check_name(name: str) -> None:
    if name not in method_names():
        raise UserError(f"there is no method {name!r}; choose one of {', '.join(method_names())}")


def method_module(name: str) -> ModuleType:
    check_name(name)
    try:
        return importlib.import_module(f"{METHODS_PACKAGE}.{name.replace('-', '_')}")
    except ImportError as error:
        raise MissingInputError(missing_module(f"the method {name!r}", error)) from error


def find_method(name: str) -> Callable[[Dataset, int], Fitted]:
    fit: Callable[[Dataset, int], Fitted] = method_module(name).fit
    return fit
