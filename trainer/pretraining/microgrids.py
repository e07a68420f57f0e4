"""Random loads, batteries and generators, which curtail many simulated arrays at once.

Power is a share of each array's stated capacity, and energy is that times hours. The soc runs from
0 to 1. A seed gives the same plants only while the draws keep their order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.arrays import BoolArray, FloatArray
from trainer.pretraining.pv_arrays import Rng

STEPS_AN_HOUR = 3
TINY = 1e-9


class Flows(NamedTuple):
    """Hourly means, by plant and hour."""

    harvested: FloatArray
    load: FloatArray
    battery: FloatArray
    generator: FloatArray
    soc: FloatArray
    curtailed: FloatArray
    """The share of the hour."""

    def of_plant(self, plant: int) -> "Flows":
        return Flows(*(series[plant] for series in self))


@dataclass(frozen=True)
class _Equipment:
    """A value for each plant."""

    capacity: FloatArray
    taper: FloatArray
    """Near the top, a battery accepts this share of its headroom in each step."""
    most_charging: FloatArray
    efficiency: FloatArray
    floor_soc: FloatArray
    stop_soc: FloatArray
    """Some generators only hold the floor; others charge up to here."""
    generator_rating: FloatArray
    has_heater: BoolArray


def simulate_microgrids(available: FloatArray, solar_hour: FloatArray, rng: Rng) -> Flows:
    """Both arrays run over plants and then hours."""
    plants, hours = available.shape
    sun = np.nan_to_num(available)
    mean_load = np.maximum(sun.mean(axis=1), 1e-3) / _log_uniform(0.8, 2.8, plants, rng)
    load = mean_load[:, None] * _load_shapes(solar_hour, rng)
    equipment = _equipment(mean_load, rng)
    flicker = np.where(rng.random(plants) < 0.6, rng.uniform(0, 0.3, plants), 0)
    microgrids = _Microgrids(equipment, soc=np.asarray(rng.uniform(0.4, 0.9, plants)))

    sums = np.zeros((hours, len(Flows._fields), plants))
    for hour, (mean_sun, demand) in enumerate(zip(sun.T.copy(), load.T.copy(), strict=True)):
        # Within the hour, the sun rises or falls through its mean.
        swing = np.clip(flicker * rng.normal(size=plants), -0.9, 0.9)
        for step in range(STEPS_AN_HOUR):
            sums[hour] += microgrids.step(mean_sun * (1 + swing * (step - 1)), demand)
    means = Flows(*(sums.transpose(1, 2, 0) / STEPS_AN_HOUR))
    harvested = np.where(np.isnan(available), np.nan, means.harvested)
    return means._replace(harvested=harvested, load=load)


class _Microgrids:
    def __init__(self, equipment: _Equipment, soc: FloatArray) -> None:
        self._equipment, self._soc = equipment, soc
        self._is_running = np.zeros(len(soc), dtype=bool)

    def step(self, sun: FloatArray, load: FloatArray) -> Flows:
        """Runs all plants for one step, and gives its flows by plant."""
        plant, soc = self._equipment, self._soc
        tapered = plant.taper * (1 - soc) * plant.capacity * STEPS_AN_HOUR / plant.efficiency
        usable = load + np.minimum(tapered, plant.most_charging)
        solar = np.minimum(sun, usable)

        is_wanted = self._is_running | (soc <= plant.floor_soc + TINY)
        self._is_running = is_wanted & (soc < plant.stop_soc - TINY)
        shortfall = load - solar - (soc - plant.floor_soc) * plant.capacity * STEPS_AN_HOUR
        generator = np.minimum(plant.generator_rating * self._is_running, usable - solar)
        generator = np.maximum(np.maximum(generator, shortfall), 0)

        battery = solar + generator - load
        gain = np.minimum(battery * plant.efficiency, battery) / plant.capacity / STEPS_AN_HOUR
        self._soc = soc + gain
        harvested = np.where(plant.has_heater, sun, solar)
        curtailed = (harvested < sun - TINY).astype(np.float64)
        return Flows(harvested, load, battery, generator, soc + gain / 2, curtailed)


def _equipment(mean_load: FloatArray, rng: Rng) -> _Equipment:
    plants = len(mean_load)
    capacity = 24 * mean_load * _log_uniform(0.5, 3, plants, rng)
    is_lead_acid = rng.random(plants) < 0.55
    time_constant_h = rng.uniform(0.7, 3, plants)
    most_charging = capacity * rng.uniform(0.12, np.where(is_lead_acid, 0.3, 0.6))
    efficiency = rng.uniform(np.where(is_lead_acid, 0.82, 0.94), 1)
    floor_soc = rng.uniform(0.15, 0.5, plants)
    return _Equipment(
        capacity=capacity,
        taper=np.where(is_lead_acid, 1 - np.exp(-1 / STEPS_AN_HOUR / time_constant_h), 1),
        most_charging=most_charging,
        efficiency=efficiency,
        floor_soc=floor_soc,
        stop_soc=np.where(rng.random(plants) < 0.5, floor_soc, rng.uniform(0.6, 0.95, plants)),
        generator_rating=mean_load * rng.uniform(2, 5, plants),
        has_heater=rng.random(plants) < 0.07,
    )


def _log_uniform(low: float, high: float, count: int, rng: Rng) -> FloatArray:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def _load_shapes(solar_hour: FloatArray, rng: Rng) -> FloatArray:
    """Homes peak in the evening, workshops by day; a relay mast draws the same all day."""
    plants, hours = solar_hour.shape

    def by_plant(low: float, high: float) -> FloatArray:
        return rng.uniform(low, high, (plants, 1))

    peak_h = np.where(by_plant(0, 1) < 0.7, by_plant(17, 22), by_plant(9, 16))
    shape = 1 + by_plant(0, 0.6) * np.cos((solar_hour - peak_h) * np.pi / 12)
    shape += by_plant(0, 0.3) * np.cos((solar_hour - peak_h) * np.pi / 6)
    unrest = np.maximum(by_plant(-0.1, 0.3), 0)
    by_day = np.repeat(rng.normal(size=(plants, hours // 24 + 1)), 24, axis=1)[:, :hours]
    return np.asarray(shape * np.exp(unrest * (rng.normal(size=shape.shape) + 0.6 * by_day)))
