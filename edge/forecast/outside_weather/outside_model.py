"""What a model has learned of outside weather, and so which source serves each input."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field

from edge.forecast.features.timeline import Learned
from edge.forecast.graph import Graph
from edge.forecast.inputs import Inputs
from edge.forecast.outside_weather.archived import ArchivedWeather, is_archived
from edge.forecast.outside_weather.source import Source
from edge.forecast.outside_weather.symbols import SkySymbols
from edge.forecast.outside_weather.unarchived import UnarchivedWeather
from edge.forecast.outside_weather.weather_to_power import DriverWeather


@dataclass(frozen=True)
class OutsideModel:
    """The defaults are those of a site with no model."""

    learned: Learned = field(default_factory=dict)
    graphs: Mapping[str, Graph] = field(default_factory=dict)
    """For each weather source that it was trained on."""
    driver: Graph | None = None
    """A published method's graph from weather to power."""
    adapts: bool = True
    """False for a published method, which takes only the inputs of its paper."""

    @classmethod
    def from_learned(cls, learned: Learned) -> "OutsideModel":
        archives = learned.get("weather", {}).get("heads", {})
        graphs = {name: Graph(base64.b64decode(each["graph"])) for name, each in archives.items()}
        entry = learned.get("driver")
        driver = Graph(base64.b64decode(entry["graph"])) if entry else None
        return cls(learned, graphs, driver, adapts="level" in learned)

    def sources(self, inputs: Inputs) -> list[Source]:
        if not self.adapts:
            if self.driver is None:
                return []
            return [DriverWeather(inputs.weather, self.learned["driver"], self.driver)]
        fitted = self.learned.get("weather", {})
        archived = [runs for runs in inputs.weather if is_archived(runs, fitted)]
        sources: list[Source] = [ArchivedWeather(archived, fitted, self.graphs)] if archived else []
        sources += [
            UnarchivedWeather(runs, self.learned)
            for runs in inputs.weather
            if not is_archived(runs, fitted)
        ]
        if inputs.outlooks:
            sources.append(SkySymbols(inputs.outlooks, self.learned))
        return sources
