"""The threads that work under one version of the settings, and their replacement by the next."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from edge.clock import Clock
from edge.daemon import backup_worker, forecast_worker, plan_worker, stick_watcher
from edge.daemon.backup_worker import BackupWorker
from edge.daemon.forecast_worker import ForecastWorker
from edge.daemon.poller import BusPoller, DeviceLog
from edge.daemon.recorder import Recorder
from edge.daemon.stick_watcher import StickWatcher
from edge.device_search.ports import Ports
from edge.site.settings import Mqtt, Site
from edge.status.documents import status_json
from edge.status.live_state import LiveState
from edge.status.progress import Progress
from edge.status.supervisor import start_worker
from edge.timekeeping.site_clock import SiteClock

# Real seconds, whatever the clock.
FIRST_FORECAST_TIMEOUT_S = 30.0
STOP_TIMEOUT_S = 2.0


class Engine:
    """`open`, `start` and `close`, in that order, once for each version of the settings."""

    def __init__(self, site: Site, clock: Clock, ports: Ports, usb: Path | None) -> None:
        self.clock = SiteClock(clock)
        self.progress = Progress()
        self.live = site, LiveState(clock, self.progress)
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
        state.stick = self.live[1].stick
        self.recorder = Recorder(site, state, self._system_clock, self.clock)
        self._stack.enter_context(self.recorder.running())
        self.live = site, state

    def start(self, stop: threading.Event) -> None:
        """Returns once the first forecast is out."""
        site, state = self.live
        first_issued = self._stack.enter_context(self._working(site, state))
        deadline_s = time.monotonic() + FIRST_FORECAST_TIMEOUT_S
        while not first_issued.wait(0.1) and time.monotonic() < deadline_s:
            if stop.is_set():
                return
        if site.mqtt:
            self._stack.enter_context(_publishing(site, site.mqtt, state, self.clock))

    def close(self) -> None:
        self._stack.close()

    @contextmanager
    def _working(self, site: Site, state: LiveState) -> Iterator[threading.Event]:
        """Poll and forecast. Yields the event of the first forecast."""
        halt, recorder = threading.Event(), self.recorder
        buses = self._ports.open_buses(site.devices, site.capacity_kw)
        logs = {
            device.name: DeviceLog(site, bus, device, recorder, state)
            for bus in buses
            for device in bus.devices
        }
        forecasts = ForecastWorker(site, recorder, state)
        pollers = [BusPoller(bus, logs, self.clock, self.progress) for bus in buses]
        works = {poller.name: partial(poller.run, halt) for poller in pollers}
        works[forecast_worker.WORKER] = partial(forecasts.run, halt)
        works[backup_worker.WORKER] = partial(
            BackupWorker(site, recorder, state, self.clock).run, halt
        )
        if self._usb:

            def status() -> dict[str, object]:
                return status_json(site, state, self.clock.now_s())

            self._sticks = self._sticks or StickWatcher(site, self._usb, recorder, state, status)
            self._sticks.follow(site, recorder, state, status)
            works[stick_watcher.WORKER] = partial(self._sticks.run, halt, self.exchanging)
        self.progress.watch(plan_worker.WORKER)  # it shares the forecast's thread
        threads = [start_worker(name, work, halt, self.progress) for name, work in works.items()]
        try:
            yield forecasts.first_issued
        finally:
            halt.set()
            for bus in buses:
                bus.close()
            deadline_s = time.monotonic() + STOP_TIMEOUT_S
            for thread in threads:
                thread.join(max(0.0, deadline_s - time.monotonic()))
            for name in (*works, plan_worker.WORKER):
                self.progress.forget(name)


@contextmanager
def _publishing(site: Site, settings: Mqtt, state: LiveState, clock: Clock) -> Iterator[None]:
    # Imported here, so that a site without a broker does not pay the library's memory.
    from edge.mqtt.publisher import Publisher

    halt = threading.Event()

    def report(error: Exception | None) -> None:
        state.reported_alarms.report("mqtt", error)
        state.progress.end_round("mqtt", error)

    publisher = Publisher(site, settings, state, clock, report)
    thread = start_worker("mqtt", partial(publisher.run, halt), halt, state.progress)
    try:
        yield
    finally:
        halt.set()
        thread.join(STOP_TIMEOUT_S)
        state.progress.forget("mqtt")
