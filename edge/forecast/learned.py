"""What training learned of a site, beside the model's own graph.

These records are the manifest's `learned`. Their keys and their order are the stored format.
"""

from dataclasses import dataclass, field

import numpy as np

from edge.arrays import FloatArray, IntArray, Tensor
from edge.forecast.graph import Graph
from edge.forecast.json_records import STORED_AS
from edge.forecast.normals import season_value
from edge.forecast.site_climate import SiteClimate
from edge.forecast.spread import Spread
from edge.outside.kriging import Interpolator

SunlightSlopes = dict[str, FloatArray]
"""For each irradiance sensor, the weights of `array_response.sunlight_terms`."""


@dataclass(frozen=True)
class SelfTest:
    """Inputs for a graph, by name, and the output that it must give."""

    inputs: dict[str, Tensor]
    output: FloatArray

    @classmethod
    def of(cls, graph: Graph, inputs: dict[str, Tensor]) -> "SelfTest":
        inputs = {name: np.nan_to_num(values) for name, values in inputs.items()}
        return cls(inputs, graph.run(inputs))


@dataclass(frozen=True)
class UsualPeak:
    """The clear-sky index of a fortnight's brightest days, which shows the plant's size."""

    median: float = field(metadata={STORED_AS: "peak"})
    low: float
    """Weather alone keeps it between `low` and `high` times the median."""
    high: float


@dataclass(frozen=True)
class OutlookTable:
    index: FloatArray
    """For each sky symbol, the clear-sky index of its days."""
    mean: float
    """The clear-sky index of all days."""


@dataclass(frozen=True)
class SkyMoments:
    """Of observed weather and the clear-sky index. A regression on any subset follows from them."""

    terms: tuple[int, ...] = ()
    """The positions in `unarchived.SKY_TERMS` of those that the site measures."""
    mean: FloatArray = field(default_factory=lambda: np.zeros(0))
    covariance: FloatArray = field(
        default_factory=lambda: np.zeros((0, 0)), metadata={STORED_AS: "gram"}
    )
    covariance_with_index: FloatArray = field(
        default_factory=lambda: np.zeros(0), metadata={STORED_AS: "moment"}
    )


@dataclass(frozen=True)
class SourceMos:
    """Model output statistics (MOS): a regression from one source's forecasts to the anomaly."""

    columns: list[str]
    longest_h: float
    """The furthest ahead of its run that an hour in training lay."""
    graph: bytes
    weight: float = 1.0
    """Its part where several sources cover an hour."""


@dataclass(frozen=True)
class ArchiveFit:
    """What the archives of weather forecasts taught."""

    mos: dict[str, SourceMos] = field(metadata={STORED_AS: "heads"})
    stack: FloatArray
    """By lead, the weights of `archived.stack_terms`."""
    spread: Spread
    curtailed_share: float = field(default=0.0, metadata={STORED_AS: "throttled_share"})
    """Of the clear-sky energy in validation, the part in curtailed hours."""


@dataclass(frozen=True, kw_only=True)
class PowerGraph:
    """A published method's graph from forecast weather to power."""

    around_h: int | None = None
    """It also takes the weather of this many hours on each side."""
    levels: tuple[float, ...] | None = None
    """It gives these quantiles for each hour, and not one share."""
    graph: bytes
    self_test: SelfTest
    sources: dict[str, list[str]] | None = None
    """The columns that it takes from each source; None if it learned from observations."""
    spread: Spread | None = None
    """None if no forecast weather was there to validate it."""


@dataclass(frozen=True)
class Blend:
    """How a site's own model joins the shipped one."""

    weights: FloatArray
    """By lead, the site model's part of the mean, as far as validation proved it."""
    seasons_seen: FloatArray
    """Dividing the year evenly: from 0, a season that training never saw, to 1."""
    free_share: float
    """Of the energy in training, the part in hours that were measured and not estimated."""

    def seen(self, times_s: IntArray) -> FloatArray:
        return season_value(self.seasons_seen, times_s)


@dataclass(frozen=True)
class Learned:
    """Every part is optional, and a site with no model has none."""

    kriging: dict[str, Interpolator] | None = None
    """For each quantity, how the neighbours' values fill a gap."""
    climate: SiteClimate | None = field(default=None, metadata={STORED_AS: "modelled"})
    sunlight: SunlightSlopes | None = None
    usual_peak: UsualPeak | None = field(default=None, metadata={STORED_AS: "level"})
    outlook: OutlookTable | None = None
    sky: SkyMoments | None = None
    archive: ArchiveFit | None = field(default=None, metadata={STORED_AS: "weather"})
    weather_to_power: PowerGraph | None = field(default=None, metadata={STORED_AS: "driver"})
    blend: Blend | None = None
    """None for a model that stands alone."""

    @property
    def adapts(self) -> bool:
        """Whether the model follows the plant's size, and takes outlooks and any weather.

        A published method does neither: it takes only the inputs of its paper.
        """
        return self.usual_peak is not None

    @property
    def mos(self) -> dict[str, SourceMos]:
        """By name, the weather sources that the model was trained on."""
        return self.archive.mos if self.archive else {}
