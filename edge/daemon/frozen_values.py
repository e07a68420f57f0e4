"""Watches one device's charge, flows and tank level for values that have frozen."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from edge.clock import HOUR_S
from edge.hourly.frozen_meters import (
    LEAST_STILL_H,
    PLANT_QUANTITIES,
    TANK_QUANTITIES,
    Flows,
    is_frozen,
)
from edge.powerhouse import fleet
from edge.site.settings import Site
from edge.status.live_state import LiveState
from firmware_bridge.device import Values

STEP_S = 600
MOST_STEPS = 48 * HOUR_S // STEP_S
# A meter that resolves this share of the load flickers, however steady the load is.
FINE_SHARE, FINE_STILL_S, LEAST_CHANGES = 0.01, 3 * HOUR_S, 20
# A gauge must move once this share of the tank is burned, or this many of its own least steps.
BURNED_TANK_SHARE, BURNED_STEPS = 0.1, 2
# A day tank that a pump keeps full does not fall.
BRIMFUL_SHARE = 0.95


@dataclass
class Gauge:
    """One quantity, whose value has stood still since `since_s`."""

    value: float
    since_s: float
    looked_s: float
    least_step: float = math.inf
    changes: int = 0
    is_frozen: bool = False
    meanwhile: deque[Values] = field(default_factory=lambda: deque(maxlen=MOST_STEPS))
    """The plant at each step since the value last changed."""
    burned_l: float = 0.0


class FrozenValueDetector:
    def __init__(self, site: Site, state: LiveState) -> None:
        self._site, self._state = site, state
        self._gauges: dict[str, Gauge] = {}

    def is_stuck(self, quantity: str, value: float, now_s: float) -> bool:
        if quantity not in PLANT_QUANTITIES + TANK_QUANTITIES:
            return False
        gauge = self._gauges.get(quantity) or Gauge(value, now_s, now_s)
        if value != gauge.value:
            least_step = min(gauge.least_step, abs(value - gauge.value))
            gauge = Gauge(value, now_s, now_s, least_step, gauge.changes + 1)
        self._gauges[quantity] = gauge
        if not gauge.is_frozen and now_s - gauge.looked_s >= STEP_S:
            gauge.looked_s = now_s
            gauge.meanwhile.append(self._other_meters())
            judge = self._tank_is_frozen if quantity in TANK_QUANTITIES else self._is_frozen
            gauge.is_frozen = judge(quantity, gauge)
        return gauge.is_frozen

    def _other_meters(self) -> Values:
        plant = self._state.plant(stale_after_s=STEP_S)
        if not self._site.generators:
            return {"generator_kw": 0.0} | plant
        if self._state.running and plant.get("generator_kw") is None:
            return plant | {"load_kw": None}  # no balance can be drawn
        return plant

    def _is_frozen(self, quantity: str, gauge: Gauge) -> bool:
        still_s, rows = gauge.looked_s - gauge.since_s, len(gauge.meanwhile)
        if still_s < LEAST_STILL_H * HOUR_S:
            return False
        is_fine = gauge.changes >= LEAST_CHANGES and gauge.least_step <= FINE_SHARE * gauge.value
        if quantity == "load_kw" and is_fine and still_s >= FINE_STILL_S:
            return True
        columns = {
            name: np.array([plant.get(name) for plant in gauge.meanwhile], dtype=np.float64)
            for name in (*PLANT_QUANTITIES, "power_kw", "other_kw")
        }
        flows = Flows(columns, rows, STEP_S / HOUR_S)
        return bool(is_frozen(quantity, np.full(rows, gauge.value), flows, self._site.battery)[-1])

    def _tank_is_frozen(self, quantity: str, gauge: Gauge) -> bool:
        site, made_kw = self._site, gauge.meanwhile[-1].get("generator_kw")
        if made_kw is None:
            made_kw = fleet.fuel_curve(site.generators, self._state.running).least_kw
        l_per_kwh = min(map(fleet.l_per_kwh, site.generators), default=0)
        gauge.burned_l += max(made_kw, 0) * l_per_kwh * STEP_S / HOUR_S
        litres_per_unit = 1 if quantity == "fuel_l" else (site.tank.capacity_l or math.nan) / 100
        level_l, full_l = gauge.value * litres_per_unit, site.tank.capacity_l or math.inf
        step_l = gauge.least_step * litres_per_unit if gauge.changes >= LEAST_CHANGES else 0
        size_l = site.tank.capacity_l or level_l
        return (
            level_l < BRIMFUL_SHARE * full_l
            and gauge.looked_s - gauge.since_s >= LEAST_STILL_H * HOUR_S
            and gauge.burned_l > max(BURNED_TANK_SHARE * size_l, BURNED_STEPS * step_l)
        )
