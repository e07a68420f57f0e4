"""Runs the workers and the servers, and restarts the workers with each change of the settings."""

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from wsgiref.types import StartResponse, WSGIEnvironment

from edge.clock import Clock, SystemClock
from edge.daemon.phone_transfer import PhoneTransfer
from edge.daemon.settings_watcher import SettingsWatcher
from edge.daemon.signals import stop_on_signals
from edge.daemon.watchdog import Watchdog, notify
from edge.daemon.web_server import listen, serving, url_of
from edge.daemon.workers import Workers
from edge.modbus_server import registers, serving_plc
from edge.site.settings import Site
from edge.status.problem_log import log
from edge.web.app import blank_site, create_app, create_setup_app
from edge.web.backend import Backend

# Real seconds, whatever the clock.
LOOK_EVERY_S = 0.5


def run_daemon(
    site: Site | Path,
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

    Given a folder in place of a site, serve the set-up until the folder has its settings.
    `on_ready` gets the dashboard's address once the first forecast is out, or the set-up is open.
    """
    with ExitStack() as stack:
        stop = stop or stack.enter_context(stop_on_signals())
        daemon = stack.enter_context(closing(Daemon(site, clock or SystemClock(), usb, stop)))
        progress = daemon.workers.progress
        listener = stack.enter_context(listen(host, port))
        if modbus_port is not None:
            plc = stack.enter_context(listen(host, modbus_port, "--modbus-port"))
            stack.enter_context(serving_plc(plc, daemon.plc_registers, progress))
            log.info("serving Modbus TCP on port %d", plc.getsockname()[1])
        daemon.start()  # early requests queue at the socket, so that they find a forecast
        if stop.is_set():
            return
        stack.enter_context(serving(daemon.answer, listener, progress, daemon.upload_ticket))
        notify("READY=1")
        if on_ready:
            on_ready(url_of(listener))
        watchdog = Watchdog(progress)
        # A signal that lands on another thread is handled only when this one wakes.
        while not stop.wait(LOOK_EVERY_S):
            daemon.follow_settings()
            watchdog.feed()
        notify("STOPPING=1")


class Daemon(Backend):
    """Holds the workers and the web application of the present settings, and replaces both."""

    def __init__(
        self, site: Site | Path, clock: Clock, usb: Path | None, stop: threading.Event
    ) -> None:
        super().__init__(clock)
        self._folder = site if isinstance(site, Path) else site.folder
        self._site = None if isinstance(site, Path) else site
        self._stop = stop
        self.workers = Workers(self._site or blank_site(self._folder), clock, self.ports, usb)
        if self._site:
            self.workers.open(self._site)

    def start(self) -> None:
        self._settings = SettingsWatcher(self._folder)
        if self._site:
            self._start(self._site)
        else:
            self._app = create_setup_app(self._folder, self.workers.clock, self)
        self.workers.live.state.reported_alarms.show("settings", self._settings.problem)

    def close(self) -> None:
        self.end_search()
        self.workers.close()

    def answer(self, request: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        return self._app(request, start_response)

    def plc_registers(self) -> Mapping[int, int]:
        site, state = self.workers.live
        return registers(site, state, self.workers.clock.now_s())

    def await_settings(self) -> None:
        self._settings.wait()

    def follow_settings(self) -> None:
        site, exchanging = self._settings.changed(), self.workers.exchanging
        if site and site == self._site:
            self._settings.handled(None)
        # The stick that brought the settings finishes its sync first.
        elif site and exchanging.acquire(blocking=False):
            try:
                self._settings.handled(self._change_to(site))
            finally:
                exchanging.release()
        self.workers.live.state.reported_alarms.show("settings", self._settings.problem)

    def _change_to(self, site: Site) -> Exception | None:
        """Gives the error if the earlier settings had to stay."""
        try:
            self._restart(site)
        except Exception as error:
            if self._site is None:
                raise
            self._restart(self._site)
            return error
        log.info("the new settings are in use")
        return None

    def _restart(self, site: Site) -> None:
        self.workers.close()
        self.workers.open(site)
        self._start(site)

    def _start(self, site: Site) -> None:
        workers, state = self.workers, self.workers.live.state
        workers.start(self._stop)
        self.phone_transfer = PhoneTransfer(site, workers.recorder, state, workers.exchanging)
        self._app, self._site = create_app(site, state, workers.clock, self), site
