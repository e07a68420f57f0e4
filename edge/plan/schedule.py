"""The 48-hour plan, as the planner hands it to those who show it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S


class Reason(StrEnum):
    """Why a generator runs: what would happen without it, or else that it saves fuel."""

    BELOW_FLOOR = "below_floor"
    NO_BATTERY = "no_battery"
    BATTERY_WEAK = "battery_weak"
    BATTERY_LOW = "battery_low"
    UNATTENDED = "unattended"
    RESERVE = "reserve"
    ECONOMY = "economy"


@dataclass(frozen=True)
class Run:
    generator: str
    start_s: int
    end_s: int
    mean_kw: float
    reason: Reason
    reason_s: int
    """When that would happen."""
    is_standby: bool
    """It starts by itself if the battery reaches its floor, which good sun would avert."""


@dataclass(frozen=True)
class Period:
    """Unbroken hours of surplus, or of shortfall."""

    start_s: int
    end_s: int
    energy_kwh: float
    peak_kw: float


@dataclass(frozen=True)
class Plan:
    """Arrays run over the forecast's hours. The first hour counts from `made_s`."""

    made_s: int
    times_s: IntArray
    solar_kw: FloatArray
    load_kw: FloatArray
    other_kw: FloatArray
    generator_kw: FloatArray
    """[hour, generator]"""
    lineup: IntArray
    battery_kw: FloatArray
    soc_pct: FloatArray
    """At `made_s` and at each hour's end; NaN with no battery."""
    reserve_pct: FloatArray
    surplus_kw: FloatArray
    unserved_kw: FloatArray
    fuel_l: FloatArray
    p10_soc_pct: FloatArray
    p10_unserved_kw: FloatArray
    """Like `soc_pct` and `unserved_kw`, if this schedule meets P10 sun and a high load."""
    is_rationed: bool
    """The tank holds less than the best plan would burn."""
    runs: tuple[Run, ...]
    surpluses: tuple[Period, ...]
    shortfalls: tuple[Period, ...]
    p10_shortfalls: tuple[Period, ...]
    """Those of the P10 case, even with every generator that may run."""

    @property
    def edges_s(self) -> FloatArray:
        """The times of `soc_pct`: when the plan was made, then the end of each hour."""
        return np.append(self.made_s, self.times_s + HOUR_S).astype(np.float64)
