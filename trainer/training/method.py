"""What a method gives back, and how one is found by name."""

import importlib
import importlib.util
import pkgutil
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from importlib.abc import InspectLoader
from types import ModuleType
from typing import Any, TypedDict

from edge.arrays import FloatArray, IntArray, Tensor
from edge.errors import UserError
from edge.extras import missing_module
from trainer.training.dataset import Dataset

DEFAULT_METHOD = "ensemble"
# Methods are plug-ins: they import this module, and it finds them by name alone.
METHODS_PACKAGE = "trainer.methods"


class MissingInputError(UserError):
    """The method cannot be trained here, for want of an input or a library."""


class GraphOptions(TypedDict, total=False):
    """As in `edge.forecast.learned.PowerGraph`."""

    around_h: int
    levels: tuple[float, ...]


@dataclass(frozen=True)
class WeatherToPower:
    """A graph from forecast weather to power, for the hours that weather covers."""

    graph: bytes
    hours: Tensor
    """Its input for each issue of the dataset."""
    sources: dict[str, list[str]] | None
    """The columns that it learned from; None if it learned from observations."""
    validated: FloatArray | None
    """As `Fitted.validated`; None if no forecast weather was there to test it on."""
    more: GraphOptions = field(default_factory=GraphOptions)


Driver = WeatherToPower  # For methods of release 0.1.


@dataclass(frozen=True)
class Fitted:
    graph: bytes
    """ONNX. Its inputs are named after feature groups; it gives 48 shares of capacity."""
    validated: FloatArray
    """Shares by issue and lead, each from a fit that had not seen its hour; NaN where none."""
    choices: dict[str, Any]
    """What validation chose, for people to read."""
    adapts: bool = True
    """Whether the controller adds outlooks and weather to it, and follows the plant's size."""
    driver: WeatherToPower | None = None
    """`weather_to_power`, under the keyword that methods of release 0.1 give."""
    native: Callable[[IntArray], FloatArray] | None = None
    """For these issues, what the fitting library itself makes of `weather_to_power`, or `graph`."""
    blends: bool = False
    """Whether it is mixed with the shipped model, by how much it proves on validation."""

    @property
    def weather_to_power(self) -> WeatherToPower | None:
        return self.driver


def method_names() -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(METHODS_PACKAGE).__path__)
    return sorted(method_name(module.name) for module in modules if module.name[0] != "_")


def method_name(module_name: str) -> str:
    """A method may be called by either name."""
    return module_name.replace("_", "-")


def estimator_names() -> list[str]:
    """The methods that also hold `estimate`. None is imported, since some take seconds."""
    return [name for name in method_names() if "estimate" in _top_level_names(name)]


def _top_level_names(name: str) -> Collection[str]:
    spec = importlib.util.find_spec(_module_name(name))
    assert spec
    assert isinstance(spec.loader, InspectLoader)
    code = spec.loader.get_code(spec.name)
    return code.co_names if code else ()


def _module_name(name: str) -> str:
    return f"{METHODS_PACKAGE}.{name.replace('-', '_')}"


def check_name(name: str) -> None:
    if name not in method_names():
        raise UserError(f"there is no method {name!r}; choose one of {', '.join(method_names())}")


def method_module(name: str) -> ModuleType:
    check_name(name)
    try:
        return importlib.import_module(_module_name(name))
    except ImportError as error:
        raise MissingInputError(missing_module(f"the method {name!r}", error)) from error


def find_method(name: str) -> Callable[[Dataset, int], Fitted]:
    fit: Callable[[Dataset, int], Fitted] = method_module(name).fit
    return fit
