"""A plant's cleaned hours, with the sun, the curtailment and the climate that go with them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.clock import HOUR_S
from edge.forecast.ceiling import MOST_SHARE
from edge.forecast.curtailment import counts_as_curtailed, curtailed_share
from edge.forecast.shipped.climate import Climate
from edge.forecast.windows import DayGrid
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import ClearSky, clear_sky_share

# Added to the generic clear-sky share, so that ratios to it stay sane at dawn.
DAWN_SHARE = 0.03
# The same for clear-sky irradiance.
DAWN_WM2 = 20


@dataclass(frozen=True)
class PlantHistory:
    """Arrays run over the history's hours."""

    site: Site
    history: History
    sky: ClearSky
    curtailed: FloatArray
    """Each hour's `curtailed_share`."""
    climate: Climate

    @classmethod
    def of(cls, site: Site, history: History, sky: ClearSky, climate: Climate) -> "PlantHistory":
        return cls(site, history, sky, curtailed_share(site, history, sky), climate)

    def since(self, first_row: int) -> "PlantHistory":
        history = self.history.clipped(since_s=self.history.start_s + HOUR_S * first_row)
        sky, curtailed = self.sky.at(slice(first_row, None)), self.curtailed[first_row:]
        return PlantHistory(self.site, history, sky, curtailed, self.climate)

    @property
    def is_curtailed(self) -> BoolArray:
        return counts_as_curtailed(self.curtailed)

    @cached_property
    def grid(self) -> DayGrid:
        return DayGrid.of(self.site, self.history)

    @cached_property
    def measured(self) -> FloatArray:
        """Power as a share of capacity."""
        return np.clip(self.history.column("power_kw") / self.site.capacity_kw, 0, MOST_SHARE)

    @cached_property
    def generic(self) -> FloatArray:
        """The clear-sky share of the array that the settings describe."""
        return (clear_sky_share(self.site, self.sky) + DAWN_SHARE) * self.sky.sun_is_up

    @cached_property
    def sensor_index(self) -> FloatArray:
        """The clear-sky index by the light sensor; NaN with none."""
        horizontal = self.history.column("ghi_wm2") / (self.sky.ghi_wm2 + DAWN_WM2)
        tilted = self.history.column("poa_wm2") / (1000 * self.generic + DAWN_WM2)
        return np.clip(np.where(np.isnan(horizontal), tilted, horizontal), 0, 2)
