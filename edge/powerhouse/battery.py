"""What a battery does with an hour's surplus or deficit."""

import math
from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray
from edge.site.settings import Battery

Amount = FloatArray | float
# Less than this in an hour's balance is rounding.
TINY_KW = 1e-6
# An inverter that holds the battery at its floor lets it wander by this share of its size. A round
# figure, by judgement.
FLOOR_SLACK = 0.005


@dataclass(frozen=True)
class BatteryModel:
    """The default is a site with no battery."""

    full_kwh: float = 0.0
    floor_kwh: float = 0.0
    power_kw: float = 0.0
    efficiency: float = 1.0
    """One way: the square root of the round trip's, as in HOMER."""

    @classmethod
    def of(cls, battery: Battery | None) -> "BatteryModel":
        if battery is None:
            return cls()
        floor_kwh = battery.capacity_kwh * battery.min_soc_pct / 100
        efficiency = math.sqrt(battery.round_trip_efficiency_pct / 100)
        return cls(battery.capacity_kwh, floor_kwh, battery.power_kw, efficiency)

    def is_below_floor(self, stored_kwh: float) -> bool:
        return bool(stored_kwh < self.floor_kwh - FLOOR_SLACK * self.full_kwh)

    def is_at_floor(self, stored_kwh: float) -> bool:
        """Or below it."""
        return bool(stored_kwh <= self.floor_kwh + FLOOR_SLACK * self.full_kwh)

    def can_give_kw(self, stored_kwh: Amount, duration_h: Amount) -> FloatArray:
        usable_kwh = np.maximum(stored_kwh - self.floor_kwh, 0) * self.efficiency
        return np.asarray(np.minimum(usable_kwh / duration_h, self.power_kw))

    def can_take_kw(self, stored_kwh: Amount, duration_h: Amount) -> FloatArray:
        room_kwh = (self.full_kwh - stored_kwh) / self.efficiency
        return np.asarray(np.minimum(room_kwh / duration_h, self.power_kw))

    def deficit_kw(
        self, stored_kwh: Amount, net_load_kw: Amount, duration_h: Amount = 1.0
    ) -> FloatArray:
        """The net load that the battery cannot carry; negative where it has power to spare."""
        return net_load_kw - self.can_give_kw(stored_kwh, duration_h)

    def wanted_from_generators_kw(
        self, stored_kwh: Amount, net_load_kw: Amount, asked_kw: Amount, duration_h: Amount = 1.0
    ) -> FloatArray:
        """As asked, but no more than load and battery can take, and no less than the deficit."""
        useful_kw = net_load_kw + self.can_take_kw(stored_kwh, duration_h)
        deficit_kw = self.deficit_kw(stored_kwh, net_load_kw, duration_h)
        return np.asarray(np.maximum(np.minimum(asked_kw, useful_kw), deficit_kw))

    def step(
        self, stored_kwh: Amount, surplus_kw: Amount, duration_h: Amount = 1.0
    ) -> tuple[FloatArray, FloatArray]:
        """The energy stored afterwards, and the battery's power; charging is positive."""
        battery_kw = np.maximum(surplus_kw, -self.can_give_kw(stored_kwh, duration_h))
        battery_kw = np.minimum(battery_kw, self.can_take_kw(stored_kwh, duration_h))
        return np.asarray(stored_kwh + self.gain_kw(battery_kw) * duration_h), battery_kw

    def gain_kw(self, battery_kw: Amount) -> FloatArray:
        """Inside the battery, for this power at its terminals."""
        return np.asarray(np.minimum(battery_kw * self.efficiency, battery_kw / self.efficiency))
