"""A lossy off-grid plant and its imperfect meters. It shares no code with the balance check."""

import math
import random
from dataclasses import dataclass

from edge.site.settings import Battery, Generator, Site
from firmware_bridge.device import DeviceConfig

NAMEPLATE_KWH = 40
METERS = {
    "east": ("power_kw",),
    "west": ("power_kw",),
    "inverter": ("load_kw",),
    "shunt": ("battery_kw", "soc_pct"),
    "genset": ("generator_kw",),
}


def powerhouse_site(folder, meters=METERS):
    devices = tuple(DeviceConfig(name, "line", "tcp://127.0.0.1:1") for name in meters)
    return Site(
        *(folder, "Test", 34.8, 126.7, 10, "Asia/Seoul", 12.0),
        devices=devices,
        battery=Battery(NAMEPLATE_KWH, 10),
        generators=(Generator("diesel", 8),),
    )


@dataclass
class Powerhouse:
    """Chargers on the DC bus, read at the panels; load and generator behind an inverter-charger."""

    seed: int
    soc_pct: float = 45.0
    step_pct: float = 1.0
    health: float = 0.85
    is_running: bool = False
    cloud: float = 0.8
    kettle_kw: float = 0.0

    def __post_init__(self):
        self.random = random.Random(self.seed)
        self.gains = {name: self.random.choice([0.97, 1.03]) for name in METERS}
        self.drift_pct = 0.0

    def step(self, time_s, step_s):
        """The true flows. Time is local, from a midnight."""
        chance, hour = self.random.random, time_s / 3600 % 24
        if chance() < step_s / 400:
            is_dull = time_s // 86400 % 5 in (2, 3)
            self.cloud = self.random.uniform(*((0.05, 0.3) if is_dull else (0.35, 1)))
        if chance() < step_s / 300:
            self.kettle_kw = self.random.choice([0, 0, 0, 0.5, 2])
        sun_kw = 10.5 * self.cloud * max(math.sin(math.pi * (hour - 6) / 12), 0)
        load_kw = 0.5 + 1.0 * (6 < hour < 23) + 1.5 * (18 < hour < 22) + self.kettle_kw
        self.is_running = self.soc_pct < (70 if self.is_running else 25)
        generator_kw = 6.5 * self.is_running
        spare_kw = generator_kw - load_kw
        bus_kw = spare_kw * (0.88 if spare_kw > 0 else 1 / 0.9) - 0.12
        accepted_kw = min(10, 0.15 + (100 - self.soc_pct))
        sun_kw = min(sun_kw, max(accepted_kw - bus_kw, 0) / 0.96)
        battery_kw = 0.96 * sun_kw + bus_kw
        stored_kw = battery_kw * (0.9 if battery_kw > 0 else 1)
        self.soc_pct += stored_kw * step_s / 36 / (NAMEPLATE_KWH * self.health)
        self.soc_pct = min(self.soc_pct, 100)
        # The monitor drifts, and sets itself right when the battery is nearly full.
        self.drift_pct = 0 if self.soc_pct > 97 else min(self.drift_pct + step_s / 43200, 8)
        return {
            "east": {"power_kw": 0.6 * sun_kw + 0.0005},
            "west": {"power_kw": 0.4 * sun_kw - 0.01},
            "inverter": {"load_kw": load_kw},
            "shunt": {"battery_kw": battery_kw},
            "genset": {"generator_kw": generator_kw},
        }

    def polls(self, since_s, until_s, step_s=12):
        """One device is read at each step, so no two readings are of the same moment."""
        names = list(METERS)
        for count, time_s in enumerate(range(int(since_s), int(until_s), step_s)):
            name = names[count % len(names)]
            gain = self.gains[name] + self.random.uniform(-0.01, 0.01)
            values = {q: round(gain * v, 2) for q, v in self.step(time_s, step_s)[name].items()}
            if name == "shunt":
                values["soc_pct"] = (self.soc_pct - self.drift_pct) // self.step_pct * self.step_pct
            yield time_s, name, values
