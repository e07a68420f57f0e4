"""The daemon's real parts, stepped through days against a simulated island and its operator.

The island's physics is written apart from the planner's, so that they cannot share a mistake.
"""

import math
import random
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from edge.daemon.poller import DeviceLog
from edge.modbus_server import registers
from edge.web.app import create_app
from edge.web.pin import set_pin
from firmware_bridge.buses import open_buses
from firmware_bridge.simulators.serve import simulate
from tests.support.made_up_site import SETTINGS, START_S, make_site
from tests.support.rig import HandClock, Rig

STEP_S, HEARD_EVERY_S, PIN = 300, 900, "2468"
STEP_H = STEP_S / 3600
FULL_KWH, FLOOR_KWH, RATED_KW, LEAST_KW = 300, 60, 40, 12
BY_HAND = 'start = "manual"\nattended_hours = "06:00-22:00"\n'
PLANT = """
[[device]]
name = "monitor"
profile = "line"
address = "{address}"
[battery]
capacity_kwh = 300
power_kw = 100
[load]
daily_kw = 16
[tank]
delivery_days = 1
[[generator]]
name = "diesel"
rated_kw = 40
min_run_h = 2
"""


@dataclass
class Island:
    """Nothing here starts the generator: it runs only while `set_kw` is set from outside."""

    stored_kwh: float = 200
    tank_l: float = 5000
    set_kw: float = 0
    shown: dict = field(default_factory=dict)
    faults: dict = field(default_factory=dict)
    """Values that the monitor gives instead of the true ones."""
    unmeasured: tuple = ()
    dark_s: list = field(default_factory=list)
    run_h: float = 0
    chance: random.Random = field(default_factory=lambda: random.Random(1))

    def step(self, now_s, brightness):
        hour = (now_s - START_S) / 3600 % 24
        sun_kw = 75 * brightness * max(math.cos((hour - 12.7) * math.pi / 11.8), 0) ** 1.3
        sun_kw *= self.chance.uniform(0.8, 1.2)
        load_kw = (13 + 11 * math.exp(-((hour - 19) ** 2) / 6)) * self.chance.uniform(0.85, 1.15)
        give_kw = max(self.stored_kwh - FLOOR_KWH, 0) * 0.94 / STEP_H
        take_kw = min((FULL_KWH - self.stored_kwh) / 0.94 / STEP_H, 100)
        diesel_kw = 0
        if self.tank_l <= 0:
            self.set_kw = 0
        if self.set_kw:
            wanted_kw = min(self.set_kw, load_kw + take_kw - sun_kw)
            diesel_kw = min(max(wanted_kw, load_kw - sun_kw - give_kw, LEAST_KW), RATED_KW)
            self.tank_l -= (1.4 + 0.28 * diesel_kw) * STEP_H
            self.run_h += STEP_H
        if load_kw > sun_kw + diesel_kw + give_kw + 1e-6:
            self.dark_s.append(now_s)
            load_kw = sun_kw + diesel_kw + give_kw
        battery_kw = min(sun_kw + diesel_kw - load_kw, take_kw)
        self.stored_kwh += STEP_H * (battery_kw * 0.94 if battery_kw > 0 else battery_kw / 0.94)
        true = {
            "power_kw": max(load_kw + battery_kw - diesel_kw, 0),
            "load_kw": load_kw,
            "battery_kw": battery_kw,
            "soc_pct": 100 * self.stored_kwh / FULL_KWH,
        }
        shown = {name: round(v, 1) for name, v in true.items() if name not in self.unmeasured}
        self.shown = shown | self.faults


class Life:
    def __init__(self, rig, bus, island):
        self.rig, self.island, self._bus = rig, island, bus
        self.client = create_app(rig.site, rig.state, rig.clock).test_client()
        self.alarms_s, self.looks = {}, 0  # when each kind was first heard
        self._log = DeviceLog(rig.site, bus, bus.devices[0], rig.recorder, rig.state)
        self._look_s, self._heard = 0, set()

    def live(self, brightnesses, act):
        """A day for each brightness. `act` gets the kinds of alarm at each step."""
        kinds = set()
        for brightness in brightnesses:
            for _ in range(86400 // STEP_S):
                now_s = self.rig.clock.now_s()
                self.island.step(now_s, brightness)
                self._log.answered(self._bus.read(self._bus.devices[0]))
                self.rig.forecast_worker.step()
                if now_s % HEARD_EVERY_S == 0:
                    kinds = {each["kind"] for each in self.client.get("/api/status").json["alarms"]}
                    self.alarms_s = dict.fromkeys(kinds, now_s) | self.alarms_s
                act(kinds)
                self.rig.clock.passed_s += STEP_S

    def obey(self, kinds):
        """Looks only when told to or at a new alarm, and never outside attended hours."""
        now_s = self.rig.clock.now_s()
        if not 6 <= (now_s - START_S) / 3600 % 24 < 22:
            return
        is_called, self._heard = kinds - self._heard, kinds
        if now_s < self._look_s and not is_called:
            return
        self.looks += 1
        now = self.client.get("/api/plan").json["now"]
        assert self.register(6) == len(now["generators"])
        self.island.set_kw = now["output_kw"]
        self._look_s = datetime.fromisoformat(now["look_again"]).timestamp()
        if now["action"] in ("start", "stop"):
            tap = {"name": "diesel", "is_running": now["action"] == "start", "pin": PIN}
            assert self.client.post("/api/generators", json=tap).status_code == 200
            self._look_s = now_s

    def register(self, number):
        return registers(self.rig.site, self.rig.state, self.rig.clock.now_s())[number]


@contextmanager
def island_life(folder, island, generator=BY_HAND):
    """From 08:00 on a day in March, with no history and no model of the site's own."""
    with ExitStack() as stack:
        address = stack.enter_context(simulate("line", lambda: island.shown))
        site = make_site(folder, SETTINGS + PLANT.format(address=address) + generator)
        set_pin(site, PIN)
        rig = Rig(folder, HandClock(START_S + 8 * 3600), site)
        stack.enter_context(rig.recorder.running())
        (bus,) = open_buses(site.devices, site.capacity_kw)
        stack.callback(bus.close)
        yield Life(rig, bus, island)
