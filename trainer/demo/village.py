"""A made-up village's load, and what it does to the demo's battery, generator and array."""

import numpy as np

from edge.arrays import FloatArray
from edge.plan import fleet
from edge.plan.load import local_hours
from edge.plan.plant import Plant, threshold
from edge.site.history import History
from edge.site.settings import Site

NIGHT_KW, MORNING_KW, EVENING_KW = 8, 6, 10


def with_village(site: Site, history: History) -> History:
    """`history` holds the available power, and the result what the village could take of it."""
    hour = local_hours(site, history.times_s) % 24
    morning, evening = (np.exp(-(((hour - peak) / 2.5) ** 2)) for peak in (8, 19))
    load_kw = NIGHT_KW + MORNING_KW * morning + EVENING_KW * evening
    load_kw *= 1 + 0.05 * np.random.default_rng(0).normal(size=history.hours)
    village = island(site, history.column("power_kw"), load_kw)
    return History(history.start_s, history.hours, {**history.columns, **village})


def island(site: Site, available_kw: FloatArray, load_kw: FloatArray) -> dict[str, FloatArray]:
    """The hourly log of a plant whose array gives way once the battery takes no more."""
    plant, least_generator_kw = Plant(site), np.zeros(len(load_kw))
    first_kwh = plant.stored_kwh
    for hour, need_kw in enumerate((load_kw - available_kw).tolist()):
        plant.run_hour(need_kw, *threshold(plant, hour))
        corners_kw, _ = fleet.fuel_curve(site.generators, fleet.crew_of(plant.mode))
        least_generator_kw[hour] = corners_kw[0]
    stored_kwh, storage = np.array([first_kwh, *plant.stored_by_hour_kwh]), plant.storage
    gain_kw = np.diff(stored_kwh)
    battery_kw = np.maximum(gain_kw / storage.efficiency, gain_kw * storage.efficiency)
    generator_kw = np.maximum(load_kw + battery_kw - available_kw, least_generator_kw)
    power_kw = np.clip(load_kw + battery_kw - generator_kw, 0, available_kw)
    # The battery takes the whole surplus until it is full, and none in the rest of the hour.
    surplus_kw = available_kw + generator_kw - load_kw
    curtailed = (available_kw - power_kw) / np.maximum(surplus_kw, 1e-3)
    columns = {
        "power_kw": power_kw,
        "load_kw": load_kw,
        "soc_pct": 100 * (stored_kwh[:-1] + stored_kwh[1:]) / 2 / storage.full_kwh,
        "curtailed": np.minimum(curtailed, 1),
        "battery_kw": battery_kw,
        "generator_kw": generator_kw,
    }
    return {name: values.round(3) + 0.0 for name, values in columns.items()}
