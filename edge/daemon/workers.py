"""The threads that work under one version of the settings, and their replacement by the next."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from edge.clock import Clock
from edge.daemon import backup_worker, forecast_worker, plan_worker, stick_watcher
from edge.daemon.backup_worker import BackupWorker
from edge.daemon.forecast_worker import ForecastWorker
from edge.daemon.poller import BusPoller, DeviceLog
from edge.daemon.recorder import Recorder
from edge.daemon.stick_watcher import StickWatcher
from edge.device_search.ports import Ports, SharedBus
from edge.site.settings import Mqtt, Site
from edge.status.live_state import LiveState
from edge.status.progress import Progress
from edge.status.supervisor import start_worker
from edge.timekeeping.site_clock import SiteClock

MQTT_WORKER = "mqtt"
# Real seconds, whatever the clock.
FIRST_FORECAST_TIMEOUT_S = 30.0
STOP_TIMEOUT_S = 2.0


Work = Callable[[threading.Event], None]
"""Runs until the event is set."""


class Live(NamedTuple):
    site: Site
    state: LiveState


class Workers:
    """`open`, `start` and `close`, in that order, once for each version of the settings."""

    def __init__(self, site: Site, clock: Clock, ports: Ports, usb: Path | None) -> None:
        self.clock = SiteClock(clock)
        self.progress = Progress()
        self.live = Live(site, LiveState(clock, self.progress))
        """Replaced whole, so that a reader never pairs one site with another's plan."""
        self.exchanging = threading.Lock()
        """Held while a stick or a phone is served, and while the settings change."""
        self.recorder: Recorder
        self._system_clock, self._ports, self._usb = clock, ports, usb
        self._stack = ExitStack()
        self._sticks: StickWatcher | None = None

    def open(self, site: Site) -> None:
        """Take the database, or raise why not."""
        state = LiveState(self._system_clock, self.progress)
        state.stick = self.live.state.stick
        self.recorder = Recorder(site, state, self._system_clock, self.clock)
        self._stack.enter_context(self.recorder.running())
        self.live = Live(site, state)

    def start(self, stop: threading.Event) -> None:
        """Returns once the first forecast is out."""
        site, state = self.live
        forecasts = ForecastWorker(site, self.recorder, state)
        buses = self._ports.open_buses(site.devices, site.capacity_kw)
        works = self._pollers(buses)
        works[forecast_worker.WORKER] = forecasts.run
        works[backup_worker.WORKER] = BackupWorker(site, self.recorder, state, self.clock).run
        if self._usb:
            self._sticks = self._sticks or StickWatcher(site, self._usb, self.recorder, state)
            self._sticks.follow(site, self.recorder, state)
            works[stick_watcher.WORKER] = partial(self._sticks.run, exchanging=self.exchanging)
        self.progress.watch(plan_worker.WORKER)  # it shares the forecast's thread
        self._stack.callback(self.progress.forget, plan_worker.WORKER)
        self._stack.enter_context(self._running(works, buses))

        deadline_s = time.monotonic() + FIRST_FORECAST_TIMEOUT_S
        while not forecasts.first_issued.wait(0.1) and time.monotonic() < deadline_s:
            if stop.is_set():
                return
        if site.mqtt:
            self._stack.enter_context(self._running({MQTT_WORKER: self._publisher(site.mqtt)}))

    def close(self) -> None:
        self._stack.close()

    def _pollers(self, buses: Sequence[SharedBus]) -> dict[str, Work]:
        site, state = self.live
        logs = {
            device.name: DeviceLog(site, bus, device, self.recorder, state)
            for bus in buses
            for device in bus.devices
        }
        pollers = [BusPoller(bus, logs, self.clock, self.progress) for bus in buses]
        return {poller.name: poller.run for poller in pollers}

    def _publisher(self, settings: Mqtt) -> Work:
        # Imported here, so that a site without a broker does not pay the library's memory.
        from edge.mqtt.publisher import Publisher

        site, state = self.live

        def report(error: Exception | None) -> None:
            state.reported_alarms.report("mqtt", error)
            self.progress.end_round(MQTT_WORKER, error)

        return Publisher(site, settings, state, self.clock, report).run

    @contextmanager
    def _running(self, works: dict[str, Work], buses: Sequence[SharedBus] = ()) -> Iterator[None]:
        """Each on a thread of its name. Closing the buses ends a read that is under way."""
        halt = threading.Event()
        threads = [
            start_worker(name, partial(work, halt), halt, self.progress)
            for name, work in works.items()
        ]
        try:
            yield
        finally:
            halt.set()
            for bus in buses:
                bus.close()
            deadline_s = time.monotonic() + STOP_TIMEOUT_S
            for thread in threads:
                thread.join(max(0.0, deadline_s - time.monotonic()))
            for name in works:
                self.progress.forget(name)
