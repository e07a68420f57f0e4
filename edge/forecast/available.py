"""The power that the sun offered in past hours, whether or not the battery took it."""

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.curtailment import is_curtailed
from edge.forecast.shipped.array import Log
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.plant import estimate_plant
from edge.site.cleaning import cleaned
from edge.site.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky


def available_kw(site: Site, history: History) -> FloatArray:
    """As measured, but throttled hours are lifted by the shipped model's estimate. That is best
    with two months of earlier history, and is no measurement: never score against it."""
    power_kw = history.column("power_kw")
    if not is_curtailed(site, history).any():
        return power_kw
    model, sky = shipped_model(), clear_sky(site, history.times_s)
    climate = model.atlas.climate(site.latitude, site.longitude)
    log = Log.of(site, cleaned(history, sky.ghi_wm2), sky, climate)
    lift = estimate_plant(model, log).available - log.measured
    return power_kw + site.capacity_kw * np.nan_to_num(lift)
