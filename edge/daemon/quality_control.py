"""Gives each value of a device its quality, from its own recent past and the sun."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from edge.clock import HOUR_S
from edge.daemon.frozen_values import FrozenValueDetector
from edge.hourly.dark_readings import DARK_WM2, dark_kw
from edge.store.records import Quality
from firmware_bridge.buses import OVER_RATING
from firmware_bridge.quantities import Reading


class GradedValue(NamedTuple):
    value: float | None
    quality: Quality


Graded = dict[str, GradedValue]

# How long a value may stay exactly the same. Coarse sensors sit still for hours in calm weather.
STILL_FOR_S = {
    "ghi_wm2": 2 * HOUR_S,
    "poa_wm2": 2 * HOUR_S,
    "power_kw": 10 * HOUR_S,  # an inverter at its limit holds still through a clear day
    "temp_c": 12 * HOUR_S,
    "module_temp_c": 12 * HOUR_S,
    "humidity_pct": 12 * HOUR_S,
    "pressure_hpa": 48 * HOUR_S,
    "wind_ms": 48 * HOUR_S,
    "wind_deg": 48 * HOUR_S,
}
STILL_IN_THE_DARK_S = HOUR_S / 2
NIGHT_DEG, HIGH_SUN_DEG = -2.0, 10.0
# In fog, humidity stays above this for as long as the fog does.
SATURATED_PCT = 97

COARSEST_STEP_KWH = 1.0
# A counter that has jumped is believed again once this many readings go on from its new value.
AGREEING_READINGS = 6


class _Count(NamedTuple):
    energy_kwh: float
    monotonic_s: float


@dataclass
class EnergyCounter:
    """Counters drop to 0 and come back, or step for good. No such jump is energy."""

    most_kw: float
    _accepted: _Count | None = None
    _candidate: _Count | None = None
    _agreeing: int = 0

    def grade(self, energy_kwh: float, monotonic_s: float) -> Quality:
        point = _Count(energy_kwh, monotonic_s)
        if self._accepted is None or self._follows(self._accepted, point):
            self._accepted, self._candidate = point, None
            return Quality.GOOD
        agrees = self._candidate is not None and self._follows(self._candidate, point)
        self._agreeing = self._agreeing + 1 if agrees else 1
        self._candidate = point
        if self._agreeing < AGREEING_READINGS or not energy_kwh:
            return Quality.OUT_OF_RANGE
        self._accepted, self._candidate = point, None
        return Quality.REBASED

    def _follows(self, earlier: _Count, later: _Count) -> bool:
        passed_s = later.monotonic_s - earlier.monotonic_s
        most_kwh = self.most_kw * passed_s / HOUR_S + COARSEST_STEP_KWH
        return 0 <= later.energy_kwh - earlier.energy_kwh <= most_kwh


class Grader:
    def __init__(self, most_kw: float, plant: FrozenValueDetector | None = None) -> None:
        self._counter, self._plant = EnergyCounter(most_kw), plant
        # Up to these, a sensor or an inverter is just showing darkness.
        self._dark = dict.fromkeys(("ghi_wm2", "poa_wm2"), DARK_WM2)
        self._dark["power_kw"] = dark_kw(most_kw / OVER_RATING)
        self._unchanged: dict[str, tuple[float, float]] = {}

    def grade(self, reading: Reading, monotonic_s: float, sun_deg: float | None) -> Graded:
        """`sun_deg` is the sun's elevation, or None while the clock is in doubt."""
        graded: Graded = {}
        for quantity, value in reading.items():
            if quantity in reading.implausible:
                graded[quantity] = GradedValue(reading.implausible[quantity], Quality.OUT_OF_RANGE)
            elif value is None or not math.isfinite(value):
                graded[quantity] = GradedValue(None, Quality.MISSING)
            elif quantity == "energy_kwh":
                graded[quantity] = GradedValue(value, self._counter.grade(value, monotonic_s))
            elif self._is_stuck(quantity, value, monotonic_s, sun_deg):
                graded[quantity] = GradedValue(value, Quality.STUCK)
            elif quantity == "power_kw" and reading.get("curtailed"):
                graded[quantity] = GradedValue(value, Quality.CURTAILED)
            else:
                graded[quantity] = GradedValue(value, Quality.GOOD)
        return graded

    def _is_stuck(self, quantity: str, value: float, now_s: float, sun_deg: float | None) -> bool:
        if quantity not in STILL_FOR_S:
            return self._plant is not None and self._plant.is_stuck(quantity, value, now_s)
        if quantity in self._dark and value <= self._dark[quantity]:
            # No output is news of the plant. No light under a high sun is news of the sensor.
            is_natural = quantity == "power_kw" or sun_deg is None or sun_deg < HIGH_SUN_DEG
        else:
            is_natural = quantity == "humidity_pct" and value >= SATURATED_PCT
        before, since_s = self._unchanged.get(quantity, (None, now_s))
        if is_natural or value != before:
            self._unchanged[quantity] = value, now_s
            return False
        is_night = quantity in self._dark and sun_deg is not None and sun_deg < NIGHT_DEG
        limit_s = STILL_IN_THE_DARK_S if is_night else STILL_FOR_S[quantity]
        return now_s - since_s >= limit_s
