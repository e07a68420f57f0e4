"""Gives each value of a device its quality, from its own recent past and the sun."""

import math
from dataclasses import dataclass

from edge.clock import HOUR_S
from edge.daemon.frozen_values import PlantGrader
from edge.hourly.dark_readings import DARK_WM2, dark_kw
from edge.store.records import Quality
from firmware_bridge.buses import OVER_RATING
from firmware_bridge.quantities import Reading

Graded = dict[str, tuple[float | None, Quality]]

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
SATURATED_PCT = 97

COARSEST_STEP_KWH = 1.0
AGREEING_READINGS = 6


@dataclass
class EnergyCounter:
    """Counters drop to 0 and come back, or step for good. No such jump is energy."""

    most_kw: float
    _accepted: tuple[float, float] | None = None
    _candidate: tuple[float, float] | None = None
    _agreeing: int = 0

    def grade(self, energy_kwh: float, monotonic_s: float) -> Quality:
        point = energy_kwh, monotonic_s
        if self._accepted is None or self._follows(self._accepted, point):
            self._accepted, self._candidate = point, None
            return Quality.GOOD
        agrees = self._candidate is not None and self._follows(self._candidate, point)
        self._candidate, self._agreeing = point, self._agreeing + 1 if agrees else 1
        if self._agreeing < AGREEING_READINGS or not energy_kwh:
            return Quality.OUT_OF_RANGE
        self._accepted, self._candidate = point, None
        return Quality.REBASED

    def _follows(self, earlier: tuple[float, float], later: tuple[float, float]) -> bool:
        most_kwh = self.most_kw * (later[1] - earlier[1]) / HOUR_S + COARSEST_STEP_KWH
        return 0 <= later[0] - earlier[0] <= most_kwh


class Grader:
    def __init__(self, most_kw: float, plant: PlantGrader | None = None) -> None:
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
                graded[quantity] = reading.implausible[quantity], Quality.OUT_OF_RANGE
            elif value is None or not math.isfinite(value):
                graded[quantity] = None, Quality.MISSING
            elif quantity == "energy_kwh":
                graded[quantity] = value, self._counter.grade(value, monotonic_s)
            elif self._is_stuck(quantity, value, monotonic_s, sun_deg):
                graded[quantity] = value, Quality.STUCK
            elif quantity == "power_kw" and reading.get("curtailed"):
                graded[quantity] = value, Quality.CURTAILED
            else:
                graded[quantity] = value, Quality.GOOD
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
