"""Random loads, batteries and generators, which throttle many simulated arrays at once.

Arrays run over plants and then hours. Power is a share of each array's stated capacity.
"""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray

STEPS_AN_HOUR = 3


@dataclass(frozen=True)
class Flows:
    harvested: FloatArray
    load: FloatArray
    battery: FloatArray
    generator: FloatArray
    charge: FloatArray
    """The hour's mean, from 0 to 1."""
    throttled: FloatArray
    """The share of the hour."""


def simulate_microgrids(
    available: FloatArray, solar_hour: FloatArray, rng: np.random.Generator
) -> Flows:
    plants, hours = available.shape
    sun = np.nan_to_num(available)
    mean_load = np.maximum(sun.mean(axis=1), 1e-3) / np.exp(
        rng.uniform(np.log(0.8), np.log(2.8), plants)
    )
    load = mean_load[:, None] * _load_shapes(solar_hour, rng)
    size = 24 * mean_load * np.exp(rng.uniform(np.log(0.5), np.log(3), plants))
    is_lead_acid = rng.random(plants) < 0.55
    # Near the top a battery accepts this share of the room left in each step.
    taper = np.where(is_lead_acid, 1 - np.exp(-1 / STEPS_AN_HOUR / rng.uniform(0.7, 3, plants)), 1)
    most = size * rng.uniform(0.12, np.where(is_lead_acid, 0.3, 0.6))
    efficiency = rng.uniform(np.where(is_lead_acid, 0.82, 0.94), 1)
    floor = rng.uniform(0.15, 0.5, plants)
    # Some generators only hold the floor; others charge up to a level of their own.
    stop = np.where(rng.random(plants) < 0.5, floor, rng.uniform(0.6, 0.95, plants))
    rated = mean_load * rng.uniform(2, 5, plants)
    has_heater = rng.random(plants) < 0.07
    flicker = np.where(rng.random(plants) < 0.6, rng.uniform(0, 0.3, plants), 0)

    sums = np.zeros((hours, 5, plants))
    charge, is_running = rng.uniform(0.4, 0.9, plants), np.zeros(plants, dtype=bool)
    for hour, (offered, used) in enumerate(zip(sun.T.copy(), load.T.copy(), strict=True)):
        swing = np.clip(flicker * rng.normal(size=plants), -0.9, 0.9)
        for step in range(STEPS_AN_HOUR):
            now = offered * (1 + swing * (step - 1))
            accepted = np.minimum(taper * (1 - charge) * size * STEPS_AN_HOUR / efficiency, most)
            taken = np.minimum(now, used + accepted)
            is_running = (is_running | (charge <= floor + 1e-9)) & (charge < stop - 1e-9)
            shortfall = used - taken - (charge - floor) * size * STEPS_AN_HOUR
            generator = np.minimum(rated * is_running, used + accepted - taken)
            generator = np.maximum(np.maximum(generator, shortfall), 0)
            battery = taken + generator - used
            gain = np.minimum(battery * efficiency, battery) / size / STEPS_AN_HOUR
            harvested = np.where(has_heater, now, taken)
            sums[hour] += harvested, battery, generator, charge + gain / 2, harvested < now - 1e-9
            charge = charge + gain
    harvested, battery, generator, mean_charge, throttled = sums.transpose(1, 2, 0) / STEPS_AN_HOUR
    harvested = np.where(np.isnan(available), np.nan, harvested)
    return Flows(harvested, load, battery, generator, mean_charge, throttled)


def _load_shapes(solar_hour: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Homes peak in the evening, workshops by day; a relay mast draws the same all day."""
    plants, hours = solar_hour.shape

    def each(low: float, high: float) -> FloatArray:
        return rng.uniform(low, high, (plants, 1))

    peak_h = np.where(each(0, 1) < 0.7, each(17, 22), each(9, 16))
    shape = 1 + each(0, 0.6) * np.cos((solar_hour - peak_h) * np.pi / 12)
    shape += each(0, 0.3) * np.cos((solar_hour - peak_h) * np.pi / 6)
    unrest = np.maximum(each(-0.1, 0.3), 0)
    by_day = np.repeat(rng.normal(size=(plants, hours // 24 + 1)), 24, axis=1)[:, :hours]
    return np.asarray(shape * np.exp(unrest * (rng.normal(size=shape.shape) + 0.6 * by_day)))
