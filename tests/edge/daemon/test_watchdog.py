import os
import socket
import subprocess
import sys
import threading
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from edge.daemon import watchdog
from edge.site.settings import Mqtt
from edge.status import supervisor
from edge.status.progress import Progress
from firmware_bridge.device import DeviceConfig
from firmware_bridge.simulators.serve import simulate
from tests.support.daemon import ask, get_json, running_daemon
from tests.support.devices import refusing_address
from tests.support.environment import SUNSTEAD
from tests.support.fast_clock import FastClock
from tests.support.made_up_site import make_site
from tests.support.store import NOON_S, sql
from tests.support.waiting import eventually


@pytest.fixture
def systemd(monkeypatch):
    name = f"sunstead-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        listener.settimeout(60)
        yield listener


def test_the_daemon_reports_ready_and_then_alive(systemd, tmp_path):
    make_site(tmp_path)
    with subprocess.Popen([*SUNSTEAD, "run", tmp_path, "--port", "0"]) as daemon:
        try:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        finally:
            daemon.terminate()


def bug(*_, **__):
    raise ZeroDivisionError("a bug")


def is_fed(progress, systemd):
    watchdog.Watchdog(progress).feed()
    watchdog.notify("the end")
    return b"WATCHDOG=1" in list(iter(lambda: systemd.recv(99), b"the end"))


def test_a_worker_that_never_finishes_a_round_starves_the_watchdog(systemd, monkeypatch):
    progress = Progress()
    progress.watch("recorder")
    assert is_fed(progress, systemd)
    monkeypatch.setattr("edge.status.progress.STALLED_AFTER_S", -1)
    assert not is_fed(progress, systemd)
    assert [each.subject for each in progress.alarms()] == ["recorder"]


@pytest.mark.parametrize(("caught", "is_work"), [(OSError("full"), True), (KeyError(), False)])
def test_only_an_outside_fault_counts_as_work(systemd, monkeypatch, caught, is_work):
    progress, now_s = Progress(), [0]
    monkeypatch.setattr("edge.status.progress.time", SimpleNamespace(monotonic=lambda: now_s[0]))
    progress.watch("plan")
    now_s[0] = 601
    progress.end_round("plan", caught)
    assert is_fed(progress, systemd) == is_work


@pytest.mark.parametrize("work", [bug, sys.exit, int], ids=["raises", "exits", "returns"])
def test_a_worker_that_ends_is_named_and_run_again(monkeypatch, work):
    monkeypatch.setattr(supervisor, "RESTART_AFTER_S", 0)
    progress, stop = Progress(), threading.Event()
    rounds = [stop.set, work]
    supervisor.start_worker("sums", lambda: rounds.pop()(), stop, progress).join()
    assert not rounds
    assert [each.subject for each in progress.alarms()] == ["sums"]


BUGS = {
    "bus faulty": "edge.daemon.poller.DeviceLog.failed",
    "forecast": "edge.daemon.forecast_worker.load_inputs",
    "plan": "edge.daemon.plan_worker.advise",
    "recorder": "edge.store.writer.Store.close_hours",
    "stick": "edge.daemon.stick_watcher.StickWatcher.step",
    "mqtt": "edge.mqtt.publisher.Publisher._connect_and_publish",
    "modbus": "edge.daemon.service.registers",
    "dashboard": "edge.web.api.forecast_json",
    "caretaker": "edge.daemon.backup_worker.is_intact",
}


@pytest.mark.parametrize("broken", [[], [*BUGS.keys() - {"caretaker"}], ["caretaker"]], ids=len)
def test_each_broken_worker_is_named_while_readings_are_logged(tmp_path, monkeypatch, broken):
    """With none broken, a silent device and an absent broker are all that is wrong."""
    for name in broken:
        monkeypatch.setattr(BUGS[name], bug)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        modbus_port = spare.getsockname()[1]
    with simulate("sunspec", lambda: {"power_kw": 20.0}) as good, refusing_address() as silent:
        devices = DeviceConfig("good", "sunspec", good), DeviceConfig("faulty", "sunspec", silent)
        broker = Mqtt("127.0.0.1", urlsplit(silent).port)
        site = replace(make_site(tmp_path), devices=devices, mqtt=broker)
        clock = FastClock(NOON_S, 100)
        with running_daemon(site, clock, usb=tmp_path / "usb", modbus_port=modbus_port) as url:
            ask(f"{url}/api/forecast")
            with socket.create_connection(("127.0.0.1", modbus_port)) as plc:
                plc.sendall(bytes.fromhex("000100000006010300050001"))
                eventually(lambda: sql(site, "SELECT 1 FROM readings WHERE value = 20"))

                def named():
                    alarms = get_json(f"{url}/api/status")["alarms"]
                    return {each["subject"] for each in alarms if each["kind"] == "worker"}

                eventually(lambda: named() == set(broken))
            korean = ask(f"{url}/system?lang=ko")[1]
            assert all(f"일부({name})" in korean for name in broken)
