"""A simulated plant that follows a policy hour by hour. It rescues only where a real one would."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.plan.commitment import (
    Commitment,
    after_hour,
    running_lineup,
)
from edge.plan.optimiser import leftover_l_per_kwh
from edge.powerhouse import fleet
from edge.powerhouse.battery import TINY_KW, BatteryModel
from edge.site.settings import Site

START_PCT = 60


class Hour(NamedTuple):
    need_kw: float
    asked_kw: float
    generator_kw: float
    battery_kw: float
    unserved_kw: float
    stored_kwh: float
    """At its end."""
    is_rescued: bool

    @property
    def spilled_kw(self) -> float:
        """What neither the load nor the battery took."""
        return max(self.generator_kw - self.need_kw - self.battery_kw, 0)


@dataclass
class SimulatedPlant:
    site: Site
    fuel_l: float = 0.0
    starts: int = 0
    hours: list[Hour] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.storage = BatteryModel.of(self.site.battery)
        self.stored_kwh = self._first_kwh = self.storage.full_kwh * START_PCT / 100
        self.mode: Commitment = (0,) * len(self.site.generators)

    def run_hour(self, need_kw: float, asked: int, asked_kw: float, hour_of_day: int = 12) -> Hour:
        """Whatever it is told, it keeps minimum runs, throttles for a full battery, and starts
        automatic generators, in quiet hours too, when the battery cannot carry the hour. A manual
        one changes only when asked, and only while somebody attends."""
        generators, before = self.site.generators, running_lineup(self.mode)
        switchable = int(fleet.switchable_by_hour(generators)[hour_of_day])
        kept = asked & switchable | before & ~switchable
        lineup = kept = kept | running_lineup(tuple(hours > 1 for hours in self.mode))
        lack_kw = need_kw - float(self.storage.can_give_kw(self.stored_kwh, 1))
        if lack_kw > fleet.most_kw(generators, kept) + TINY_KW:
            lineup = fleet.smallest_lineup(
                generators, lack_kw, kept, fleet.automatic_lineup(generators)
            )
        corners_kw, fuel_l = fleet.fuel_curve(generators, lineup)
        output_kw = min(asked_kw, need_kw + float(self.storage.can_take_kw(self.stored_kwh, 1)))
        output_kw = float(min(max(output_kw, lack_kw, corners_kw[0]), corners_kw[-1]))
        self.fuel_l += float(np.interp(output_kw, corners_kw, fuel_l))
        self.fuel_l += fleet.start_fuel_l(generators, before, lineup)
        self.starts += (lineup & ~before).bit_count()
        self.mode = after_hour(generators, self.mode, lineup)
        self.stored_kwh, battery_kw = map(
            float, self.storage.step(self.stored_kwh, output_kw - need_kw)
        )
        unserved_kw = lack_kw - output_kw if lack_kw - output_kw > TINY_KW else 0.0
        hour = Hour(
            need_kw, asked_kw, output_kw, battery_kw, unserved_kw, self.stored_kwh, lineup != kept
        )
        self.hours.append(hour)
        return hour

    def totals(self) -> dict[str, float]:
        """`fuel_l` includes what it would take to bring the battery back to its first charge."""
        generators = self.site.generators
        worth_l = leftover_l_per_kwh(self.storage, generators) * bool(generators)
        return {
            "fuel_l": round(self.fuel_l + worth_l * (self._first_kwh - self.stored_kwh), 1),
            "starts": self.starts,
            "unserved_kwh": round(math.fsum(each.unserved_kw for each in self.hours), 3),
            "blackout_h": sum(bool(each.unserved_kw) for each in self.hours),
            "rescues": sum(each.is_rescued for each in self.hours),
        }


Policy = Callable[[SimulatedPlant, int], tuple[int, float]]
"""Gives the lineup and its output for an hour."""


def simulate(site: Site, need_kw: FloatArray, policy: Policy) -> SimulatedPlant:
    """With somebody always in attendance."""
    plant = SimulatedPlant(fleet.always_attended(site))
    for hour, each_kw in enumerate(need_kw.tolist()):
        plant.run_hour(each_kw, *policy(plant, hour))
    return plant
