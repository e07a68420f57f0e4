"""Starts the daemon's threads, and stops them in an order that loses nothing."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from edge.clock import Clock, SystemClock
from edge.daemon.caretaker import Caretaker
from edge.daemon.issuer import Issuer
from edge.daemon.plc import registers, serving_plc
from edge.daemon.poller import DeviceLog, poll
from edge.daemon.recorder import Recorder
from edge.daemon.server import listen, serving, url_of
from edge.daemon.signals import stop_on_signals
from edge.daemon.state import LiveState
from edge.daemon.stick_watcher import StickWatcher
from edge.daemon.watchdog import notify
from edge.daemon.workers import Trouble, log, start_worker
from edge.site.settings import Mqtt, Site
from edge.status.documents import status_json
from edge.web.app import create_app
from firmware_bridge.buses import open_buses

# Real seconds, whatever the clock.
FIRST_FORECAST_TIMEOUT_S = 30.0
STOP_TIMEOUT_S = 2.0


def run_daemon(
    site: Site,
    *,
    host: str = "127.0.0.1",
    port: int = 8080,
    usb: Path | None = None,
    modbus_port: int | None = None,
    clock: Clock | None = None,
    on_ready: Callable[[str], None] | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Run until `stop` is set or, without one, until SIGTERM or SIGINT.

    `on_ready` gets the dashboard's address once the first forecast is out.
    """
    clock = clock or SystemClock()
    state = LiveState(clock)
    recorder = Recorder(site, state, clock)
    with ExitStack() as stack:
        stop = stop or stack.enter_context(stop_on_signals())
        stack.enter_context(recorder.running())
        listener = stack.enter_context(listen(host, port))
        if modbus_port is not None:
            plc = stack.enter_context(listen(host, modbus_port, "--modbus-port"))
            stack.enter_context(
                serving_plc(plc, lambda: registers(site, state, recorder.clock.now_s()))
            )
            log.info("serving Modbus TCP on port %d", plc.getsockname()[1])
        first_issued = stack.enter_context(_working(site, recorder, state, usb))
        app = create_app(site, state, recorder.clock)
        # Early requests queue at the socket, so that they find a forecast.
        deadline_s = time.monotonic() + FIRST_FORECAST_TIMEOUT_S
        while not first_issued.wait(0.1) and time.monotonic() < deadline_s:
            if stop.is_set():
                return
        stack.enter_context(serving(app, listener, state.watchdog.beat))
        if site.mqtt:
            stack.enter_context(_publishing(site, site.mqtt, state, recorder.clock))
        notify("READY=1")
        if on_ready:
            on_ready(url_of(listener))
        # A signal that lands on another thread is handled only when this one wakes.
        while not stop.wait(1):
            state.watchdog.feed()
        notify("STOPPING=1")


@contextmanager
def _publishing(site: Site, settings: Mqtt, state: LiveState, clock: Clock) -> Iterator[None]:
    # Imported here, so that a site without a broker does not pay the library's memory.
    from edge.mqtt.publisher import Publisher

    halt, trouble = threading.Event(), Trouble("MQTT")

    def report(error: Exception | None) -> None:
        state.mqtt_problem = trouble.report(error)

    publisher = Publisher(site, settings, state, clock, report)
    thread = start_worker("mqtt", partial(publisher.run, halt), halt)
    try:
        yield
    finally:
        halt.set()
        thread.join(STOP_TIMEOUT_S)


@contextmanager
def _working(
    site: Site, recorder: Recorder, state: LiveState, usb: Path | None
) -> Iterator[threading.Event]:
    """Poll and forecast. Yields the event of the first forecast."""
    halt = threading.Event()
    buses = open_buses(site.devices, site.capacity_kw)
    logs = {
        device.name: DeviceLog(site, bus, device, recorder, state)
        for bus in buses
        for device in bus.devices
    }
    issuer = Issuer(site, recorder, state)
    caretaker = Caretaker(site, recorder, state, recorder.clock)
    threads = [
        start_worker(
            f"bus {bus.devices[0].address}", partial(poll, bus, logs, recorder, halt), halt
        )
        for bus in buses
    ]
    threads.append(start_worker("forecast", partial(issuer.run, halt), halt))
    threads.append(start_worker("caretaker", partial(caretaker.run, halt), halt))
    if usb:
        watcher = StickWatcher(
            site, usb, recorder, state, lambda: status_json(site, state, recorder.clock.now_s())
        )
        threads.append(start_worker("stick", partial(watcher.run, halt), halt))
    try:
        yield issuer.first_issued
    finally:
        halt.set()
        for bus in buses:
            bus.close()
        deadline_s = time.monotonic() + STOP_TIMEOUT_S
        for thread in threads:
            thread.join(max(0.0, deadline_s - time.monotonic()))
