"""What the controller is doing when the power fails. Each marks its beginning and end in the log.

One runs in a process of its own, so that eatmydata can be loaded into it.
"""

import json
import os
import pkgutil
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from edge.daemon.poller import POLL_EVERY_S
from edge.site.settings_file import load_site
from tests.power_cuts.bench import NEW_ALTITUDE_M, PIN, Bench
from tests.power_cuts.block_log import Event, append
from tests.power_cuts.mounts import run
from tests.power_cuts.stepped_daemon import SteppedClock, run_daemon_while

LOGGING = "logging"
STARTING = "starting and stopping"
BACKING_UP = "backing up"
RESTORING = "restoring the database"
SAVING = "saving settings"
INSTALLING = "installing a model"
UPGRADING = "upgrading"
FAILING_UPGRADE = "a failing upgrade"
WRITING_STICK = "writing the stick"
WITH_STICK = (INSTALLING, WRITING_STICK)


class Controller:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._clock = bench, SteppedClock(bench.start_s)

    def log_readings(self) -> None:
        """Across the end of an hour, so that one is formed and a forecast is stored."""

        def visit(_: str) -> None:
            self._mark("begin")
            self._pass_time(300)
            self._mark("end")

        run_daemon_while(self._bench, self._clock, visit)

    def start_and_stop(self) -> None:
        self._mark("begin")
        self._run_for(20)
        self._mark("end")

    def back_up(self) -> None:
        with self._marking("edge.daemon.backup_worker.back_up", "begin", "end"):
            self._run_for(20)

    def restore_database(self) -> None:
        """Its header is spoilt, and it holds a day that no backup has."""
        with load_site(self._bench.site_folder).database_path.open("r+b", buffering=0) as database:
            database.write(bytes(100))
            os.fsync(database.fileno())
        with self._marking("edge.daemon.storage_worker.recover", "begin", "end"):
            self._run_for(20)

    def save_settings(self) -> None:
        def visit(url: str) -> None:
            self._pass_time(80)
            browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())
            page = browser.open(f"{url}/settings/site").read().decode()
            form = {"token": re.findall(r'name="token" value="([^"]+)"', page)[0], "pin": PIN}
            form["altitude_m"] = str(NEW_ALTITUDE_M)
            self._mark("begin")
            answer = browser.open(f"{url}/settings/site", urlencode(form).encode())
            assert "done=saved" in answer.url
            self._mark("end")

        run_daemon_while(self._bench, self._clock, visit)

    def install_model(self) -> None:
        with self._marking("edge.usb.sync.take_package", "begin", "end"):
            self._run_for(30)

    def write_stick(self) -> None:
        with (
            self._marking("edge.usb.sync.leave_data", before="begin"),
            self._marking("edge.usb.sync.sync", after="end"),
        ):
            self._run_for(30)

    def upgrade(self) -> None:
        self._run_for(80)
        self._mark("begin")
        self._offer_kit("new")
        assert self._confirm_kit() == "installed"
        self._mark("end")

    def upgrade_and_fail(self) -> None:
        """The new release changes the site and dies, so the installer puts all back."""
        self._run_for(80)
        self._offer_kit("bad")
        self._mark("begin")
        assert self._confirm_kit() == "failed"
        self._mark("end")

    def _offer_kit(self, age: str) -> None:
        self._run_installer("--offer", self._bench.kit(age))

    def _confirm_kit(self) -> str:
        """As the page and then the system's unit do. Gives the stage that the upgrade ends in."""
        state, runtime = self._bench.upgrade_state, self._bench.card / "run/sunstead"
        kit_id = json.loads(state.read_bytes())["kit"]["id"]
        runtime.mkdir(parents=True)
        (runtime / f"upgrade-confirmed-{kit_id}").touch()
        self._run_installer("--confirmed")
        return json.loads(state.read_bytes())["stage"]

    def _run_installer(self, *options: object) -> None:
        run("sh", self._bench.current_release / "install.sh", "--root", self._bench.card, *options)

    def _run_for(self, duration_s: float) -> None:
        run_daemon_while(self._bench, self._clock, lambda _: self._pass_time(duration_s))

    def _pass_time(self, duration_s: float) -> None:
        for _ in range(round(duration_s / POLL_EVERY_S)):
            self._mark("tick")
            self._clock.advance(POLL_EVERY_S)

    def _mark(self, kind: str) -> None:
        if kind:
            append(self._bench.block_log, Event(kind))

    def _marking(self, name: str, before: str = "", after: str = "") -> AbstractContextManager:
        """Leaves marks around each call that the daemon makes of this function."""
        function = pkgutil.resolve_name(name)

        def marked(*arguments: object, **options: object) -> object:
            self._mark(before)
            result = function(*arguments, **options)
            self._mark(after)
            return result

        return patch(name, marked)


ACTIVITIES: dict[str, Callable[[Controller], None]] = {
    LOGGING: Controller.log_readings,
    STARTING: Controller.start_and_stop,
    BACKING_UP: Controller.back_up,
    RESTORING: Controller.restore_database,
    SAVING: Controller.save_settings,
    INSTALLING: Controller.install_model,
    UPGRADING: Controller.upgrade,
    FAILING_UPGRADE: Controller.upgrade_and_fail,
    WRITING_STICK: Controller.write_stick,
}

if __name__ == "__main__":
    activity, folder, start_s, inverter_port = sys.argv[1:]
    ACTIVITIES[activity](Controller(Bench(Path(folder), int(start_s), int(inverter_port))))
