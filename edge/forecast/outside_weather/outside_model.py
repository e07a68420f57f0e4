"""What a model has learned of outside weather, and so which source serves each input."""

from dataclasses import dataclass, field

from edge.forecast.graph import Graph
from edge.forecast.inputs import Inputs
from edge.forecast.learned import Learned
from edge.forecast.outside_weather.archived import ArchivedWeather, is_archived
from edge.forecast.outside_weather.source import Source
from edge.forecast.outside_weather.symbols import SkySymbols
from edge.forecast.outside_weather.unarchived import UnarchivedWeather
from edge.forecast.outside_weather.weather_to_power import PowerFromWeather


@dataclass(frozen=True)
class OutsideModel:
    """The defaults are those of a site with no model."""

    learned: Learned = field(default_factory=Learned)
    mos_graphs: dict[str, Graph] = field(default_factory=dict)
    """For each weather source that it was trained on."""
    power_graph: Graph | None = None
    """A published method's graph from weather to power."""
    adapts: bool = True

    @classmethod
    def from_learned(cls, learned: Learned) -> "OutsideModel":
        mos_graphs = {name: Graph(mos.graph) for name, mos in learned.mos.items()}
        power_graph = Graph(learned.weather_to_power.graph) if learned.weather_to_power else None
        return cls(learned, mos_graphs, power_graph, learned.adapts)

    def sources(self, inputs: Inputs) -> list[Source]:
        if self.adapts:
            return self._all_sources(inputs)
        if self.learned.weather_to_power and self.power_graph:
            return [
                PowerFromWeather(inputs.weather, self.learned.weather_to_power, self.power_graph)
            ]
        return []

    def _all_sources(self, inputs: Inputs) -> list[Source]:
        learned, sources = self.learned, list[Source]()
        archived = [runs for runs in inputs.weather if is_archived(runs, learned)]
        if learned.archive and archived:
            sources.append(ArchivedWeather(archived, learned.archive, self.mos_graphs))
        for runs in inputs.weather:
            if not is_archived(runs, learned):
                sources.append(UnarchivedWeather(runs, learned))
        if inputs.outlooks:
            sources.append(SkySymbols(inputs.outlooks, learned.outlook))
        return sources
