"""The power that was available in past hours, whether or not the battery took it."""

from edge.arrays import BoolArray, FloatArray, or_zero
from edge.clock import DAY_S
from edge.forecast.curtailment import is_curtailed
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.plant_estimate import MEMORY_DAYS, estimate_plant
from edge.forecast.shipped.plant_history import PlantHistory
from edge.hourly.cleaning import cleaned
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky

# A year at once would take the daemon past its memory budget.
PIECE_DAYS = 40
# Reconstructing an hour looks back a week, at hours that each have a memory of their own.
LEAD_IN_DAYS = MEMORY_DAYS + 7


def available_kw(site: Site, history: History, curtailed: BoolArray | None = None) -> FloatArray:
    """By hour: as measured, but reconstructed by the shipped model where curtailed.

    That is best with two months of earlier history, and is no measurement: never score against it.
    A caller that already has the result of `is_curtailed` may pass it.
    """
    if curtailed is None:
        curtailed = is_curtailed(site, history)
    power_kw, times_s = history.column("power_kw").copy(), history.times_s
    for start_s in range(history.start_s, history.end_s, PIECE_DAYS * DAY_S):
        end_s = start_s + PIECE_DAYS * DAY_S
        in_piece = (times_s >= start_s) & (times_s < end_s)
        if curtailed[in_piece].any():
            lost = _lost_share(site, history.window(start_s - LEAD_IN_DAYS * DAY_S, end_s))
            power_kw[in_piece] += site.capacity_kw * lost[: in_piece.sum()]
    return power_kw


def _lost_share(site: Site, history: History) -> FloatArray:
    """Available less measured power, as a share of capacity, in the hours after the lead-in."""
    model, sky = shipped_model(), clear_sky(site, history.times_s)
    climate = model.atlas.climate(site.latitude, site.longitude)
    plant = PlantHistory.of(site, cleaned(history, sky.ghi_wm2, site.capacity_kw), sky, climate)
    first_row = 24 * MEMORY_DAYS
    available = estimate_plant(model, plant, first_row).available
    return or_zero(available - plant.measured[first_row:])[-24 * PIECE_DAYS :]
