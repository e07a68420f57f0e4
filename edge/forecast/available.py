"""The power that the sun offered in past hours, whether or not the battery took it."""

from edge.arrays import FloatArray
from edge.clock import DAY_S
from edge.forecast.curtailment import is_curtailed
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.plant_estimate import MEMORY_DAYS, estimate_plant
from edge.forecast.shipped.plant_history import PlantHistory
from edge.forecast.windows import or_zero
from edge.hourly.cleaning import cleaned
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky

# A year at once would take the daemon past its memory budget.
PIECE_DAYS = 40
# Lifting an hour looks back a week, at hours that each have a memory of their own.
LEAD_IN_DAYS = MEMORY_DAYS + 7


def available_kw(site: Site, history: History) -> FloatArray:
    """As measured, but throttled hours are lifted by the shipped model's estimate. That is best
    with two months of earlier history, and is no measurement: never score against it."""
    power_kw, times_s = history.column("power_kw").copy(), history.times_s
    is_throttled = is_curtailed(site, history)
    for start_s in range(history.start_s, history.end_s, PIECE_DAYS * DAY_S):
        end_s = start_s + PIECE_DAYS * DAY_S
        rows = (times_s >= start_s) & (times_s < end_s)
        if is_throttled[rows].any():
            lift = _lift(site, history.window(start_s - LEAD_IN_DAYS * DAY_S, end_s))
            power_kw[rows] += site.capacity_kw * lift[: rows.sum()]
    return power_kw


def _lift(site: Site, history: History) -> FloatArray:
    """Shares of capacity for the hours after the lead-in."""
    model, sky = shipped_model(), clear_sky(site, history.times_s)
    climate = model.atlas.climate(site.latitude, site.longitude)
    log = PlantHistory.of(site, cleaned(history, sky.ghi_wm2, site.capacity_kw), sky, climate)
    available = estimate_plant(model, log, 24 * MEMORY_DAYS).available
    return or_zero(available - log.measured[24 * MEMORY_DAYS :])[-24 * PIECE_DAYS :]
