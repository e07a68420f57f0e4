"""Reads the devices of one bus in turn, for ever."""

import threading
from collections import Counter

from edge.clock import Clock
from edge.daemon.frozen_values import FrozenValueDetector
from edge.daemon.quality_control import Graded, GradedValue, Grader
from edge.daemon.recorder import Recorder
from edge.device_search.ports import SharedBus
from edge.site.settings import Site
from edge.solar.inverter_sleep import DARK_DEG, may_sleep, sun_elevation_deg
from edge.status.live_state import DeviceState, LiveState
from edge.status.problem_log import ProblemLog, is_foreseen
from edge.status.progress import Progress
from edge.store.records import UNUSABLE, Quality
from firmware_bridge.buses import OVER_RATING, Bus
from firmware_bridge.device import DeviceConfig
from firmware_bridge.quantities import Reading

POLL_EVERY_S = 10.0
# A failing device sits out up to this many rounds, so that its timeouts spare its bus.
MOST_ROUNDS_SKIPPED = 2


class DeviceLog:
    """Passes one device's readings and failures to the recorder and the live state."""

    def __init__(
        self,
        site: Site,
        bus: Bus | SharedBus,
        device: DeviceConfig,
        recorder: Recorder,
        state: LiveState,
    ) -> None:
        self._site = site
        self._device = device
        self._recorder = recorder
        self._clock = recorder.clock
        self._state = state
        self._grader = Grader(
            OVER_RATING * (device.rated_kw or site.capacity_kw), FrozenValueDetector(site, state)
        )
        self._problem_log = ProblemLog(device.name)
        self._read_s: float | None = None
        # A silent device must still be known as a part of the plant's sums.
        self._expected = bus.expected(device, recorder.known_quantities.get(device.name, ()))
        state.set_device(device.name, DeviceState(dict.fromkeys(self._expected), None, None))

    def answered(self, reading: Reading) -> None:
        if gps_time_s := reading.get("gps_time_s"):
            self._clock.offer_gps(gps_time_s)
        self._expected = tuple(reading) or self._expected
        self._read_s = self._clock.now_s()
        sun_deg = self._sun_deg()
        graded = self._grader.grade(reading, self._clock.monotonic_s(), sun_deg)
        self._problem_log.report(None)
        has_no_power = _has_no_power(graded)
        asleep = has_no_power and may_sleep(self._device, ("power_kw",), sun_deg)
        # Shown but not logged: its text holds the value, which changes at every poll.
        problem = str(reading.problem() or "")
        if stuck := ", ".join(_stuck_quantities(graded)):
            problem = f"{stuck} no longer changes; check for ice, dirt or a frozen logger"
        if has_no_power and not asleep and sun_deg is not None:
            problem = problem or "it gives no power value in daylight; look at its display"
        self._record(graded, sun_deg, asleep, problem or None)

    def failed(self, error: Exception) -> None:
        sun_deg = self._sun_deg()
        asleep = may_sleep(self._device, self._expected, sun_deg, error)
        missing = dict.fromkeys(self._expected, GradedValue(None, Quality.MISSING))
        self._record(missing, sun_deg, asleep, None if asleep else self._problem_log.report(error))

    def _sun_deg(self) -> float | None:
        return sun_elevation_deg(self._site, self._clock.now_s()) if self._clock.trusted else None

    def _record(
        self, graded: Graded, sun_deg: float | None, asleep: bool, error: str | None
    ) -> None:
        name = self._device.name
        usable = {
            quantity: None if quality & UNUSABLE else value
            for quantity, (value, quality) in graded.items()
        }
        is_dark = sun_deg is not None and sun_deg < DARK_DEG
        if is_dark and _has_no_power(graded):
            graded = graded | {"power_kw": GradedValue(0.0, Quality.ASLEEP)}
        self._recorder.add_reading(name, graded)
        device = DeviceState(
            usable,
            self._read_s,
            error,
            asleep=asleep,
            is_neighbour=name in self._site.neighbours,
            is_stuck=bool(_stuck_quantities(graded)),
        )
        self._state.set_device(name, device)


def _has_no_power(graded: Graded) -> bool:
    return "power_kw" in graded and graded["power_kw"].quality == Quality.MISSING


def _stuck_quantities(graded: Graded) -> list[str]:
    return [quantity for quantity, (_, quality) in graded.items() if quality & Quality.STUCK]


class BusPoller:
    def __init__(
        self, bus: SharedBus, logs: dict[str, DeviceLog], clock: Clock, progress: Progress
    ) -> None:
        self.name = f"bus {bus.devices[0].name}"
        self._bus, self._logs, self._clock, self._progress = bus, logs, clock, progress
        self._failures: Counter[str] = Counter()
        self._rounds_to_skip: Counter[str] = Counter()
        self._bugs: dict[str, Exception] = {}

    def run(self, stop: threading.Event) -> None:
        while True:
            due_s = self._clock.monotonic_s() + POLL_EVERY_S
            for device in self._bus.devices:
                if self._rounds_to_skip[device.name]:
                    self._rounds_to_skip[device.name] -= 1
                    continue
                try:
                    self._poll(device, stop)
                    self._bugs.pop(device.name, None)
                except Exception as error:  # a bug must not cost the other devices
                    self._bugs[device.name] = error
                if stop.is_set():
                    return
                self._report_round()
            if self._clock.wait(stop, max(0.0, due_s - self._clock.monotonic_s())):
                return

    def _poll(self, device: DeviceConfig, stop: threading.Event) -> None:
        name = device.name
        try:
            reading = self._bus.read(device)
        except Exception as error:
            if stop.is_set():
                return
            self._logs[name].failed(error)
            if len(self._bus.devices) > 1:
                self._rounds_to_skip[name] = min(self._failures[name], MOST_ROUNDS_SKIPPED)
            self._failures[name] += 1
            if not is_foreseen(error):
                raise
        else:
            self._failures[name] = 0
            self._logs[name].answered(reading)

    def _report_round(self) -> None:
        if self._bugs:
            self._progress.fail_round(self.name, next(iter(self._bugs.values())))
        else:
            self._progress.end_round(self.name)
