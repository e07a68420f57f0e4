"""What a release stored opens today, and what it offered is still there."""

import csv
import importlib
import io
import json
import shutil
import socket
import sqlite3
import struct
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

from edge.clock import SystemClock
from edge.site.settings_file import load_site
from edge.web.pin import PinChecker, stored_pin
from firmware_bridge.simulators.serve import simulate
from tests.releases.checkout import RELEASES, Checkout
from tests.support.environment import REPOSITORY
from tests.support.made_up_site import SETTINGS, made_up_history, make_site, save_history
from tests.support.outside import write_outlooks, write_weather
from tests.support.waiting import eventually
from trainer import methods

PLANT = """
[battery]
capacity_kwh = 400
power_kw = 100
[[generator]]
name = "diesel"
rated_kw = 60
[load]
daily_kw = [{load}]
[tank]
capacity_l = 5000
[[device]]
name = "inverter"
profile = "sunspec"
address = "{address}"
"""
DAYS = 50
FEEDS = ("feeds/evcc", "feeds/home-assistant")
DOCUMENTS = ("forecast", "status", "plan", "openapi.json", *FEEDS)


@dataclass
class Served:
    """What a running daemon answered."""

    documents: dict
    registers: dict
    offered: set


@dataclass
class Release:
    checkout: Checkout
    today: Checkout
    site: Path
    stick: Path
    forecast_command: tuple
    printed: dict
    served: Served

    def copy_of_site(self, folder):
        return shutil.copytree(self.site, folder / "site")


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """A site, a model and a stick, all made by the release's own commands."""
    folder = tmp_path_factory.mktemp(request.param)
    old = Checkout.from_git(request.param, folder / "code", folder / "home")
    source, site, stick, model = (folder / name for name in ("source", "site", "stick", "m.onnx"))
    stick.mkdir()
    with simulate("sunspec", lambda: {"power_kw": 0.0}) as address:
        settings = SETTINGS + PLANT.format(load=", ".join(["25"] * 24), address=address)
        noon = with_a_past(make_site(source, settings), make_site(site, settings))
        old.run(
            ("usb", "sync", source, stick),
            ("usb", "collect", site, stick),
            ("pin", site),
            ("fuel", site, 3210),
            ("usb", "trust", site),
            ("train", site, "--out", model),
            ("usb", "pack", site, "--model", model, "--to", stick),
            ("usb", "sync", site, stick),
            typed="2468\n",
        )
        served = serve(old, site)
        at_noon = ("--at", noon)
        export, forecast = old.run(("export", site), ("forecast", site, *at_noon))
        printed = {"export": export, "forecast": forecast}
        yield Release(
            old, Checkout(REPOSITORY, folder / "home"), site, stick, at_noon, printed, served
        )


def with_a_past(source, site):
    """Up to last midnight; the hours reach `site` by stick. Gives the last noon but one."""
    now_s = int(time.time())
    midnight_s = now_s - (now_s + site.standard_offset_s) % 86400
    history = made_up_history(site, DAYS, midnight_s - DAYS * 86400)
    save_history(source, history)
    write_outlooks(site, history)
    write_weather(site, history)
    return site.iso(midnight_s - 36 * 3600)


def serve(checkout, site):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    surface_path = site.parent / "surface.json"
    with checkout.daemon(site, port, surface_path) as url:

        def get(name):
            with urlopen(f"{url}/api/{name}") as reply:
                return json.load(reply)

        eventually(lambda: get("status")["device_status"].get("inverter", {}).get("read"))
        documents, registers = {}, {}
        # Again, if the hour turned in between.
        while not documents or documents["forecast"] != get("forecast"):
            documents, registers = {name: get(name) for name in DOCUMENTS}, read_registers(port)
    return Served(documents, registers, set(json.loads(surface_path.read_text())))


def read_registers(port):
    with ModbusTcpClient("127.0.0.1", port=port) as client:
        replies = {address: client.read_holding_registers(address) for address in range(1000)}
    return {
        address: reply.registers[0] for address, reply in replies.items() if not reply.isError()
    }


def keys(document, path=""):
    """Each key's path, such as `/hours/mean_kw`."""
    if isinstance(document, list):
        return {key for each in document for key in keys(each, path)}
    if not isinstance(document, dict):
        return set()
    named = {name: value for name, value in document.items() if not name[:4].isdigit()}
    inner = (keys(value, f"{path}/{name}") for name, value in named.items())
    return {f"{path}/{name}" for name in named}.union(*inner)


def columns(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    return {name: [row[name] for row in rows] for name in rows[0]}


def rows_of(site, table):
    with closing(sqlite3.connect(site / "sunstead.db")) as database:
        return set(database.execute(f"SELECT * FROM {table}"))


@pytest.fixture(scope="module")
def upgraded(release, tmp_path_factory):
    """The release's site, after today's daemon has run on it."""
    site = release.copy_of_site(tmp_path_factory.mktemp("upgraded"))
    return site, serve(release.today, site)


def test_commands_flags_settings_profiles_methods_and_routes_remain(release, upgraded):
    assert {"sunstead usb pack --to VALUE", "POST /outlook", "[site] name"} < release.served.offered
    assert release.served.offered - upgraded[1].offered == set()


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json_keys_remain(release, upgraded, name):
    before, now = (keys(each.documents[name]) for each in (release.served, upgraded[1]))
    # Whether there is a run or a surplus depends on the hour. OpenAPI's schemas hold their keys.
    passing = ("/runs/", "/surpluses/", "/shortfalls/", "/dull_shortfalls/", "/alarms/", "/used/")
    assert before
    assert {key for key in before - now if not key.startswith(passing)} == set()


def test_registers_remain_and_mean_the_same(release, upgraded):
    assert release.served.registers.keys() <= upgraded[1].registers.keys()
    for served in (release.served, upgraded[1]):
        forecast, plan = served.documents["forecast"]["hours"], served.documents["plan"]["hours"]
        series = {100: "mean_kw", 200: "p10_kw", 300: "p50_kw", 400: "p90_kw", 700: "load_kw"}
        assert served.registers[0] == 1
        for first, name in series.items():
            words = struct.pack(">96H", *(served.registers[first + each] for each in range(96)))
            expected = [hour[name] for hour in (forecast if first < 500 else plan)]
            assert struct.unpack(">48f", words) == pytest.approx(expected, abs=0.01)


def test_the_database_model_pin_and_tank_open_whole(release, upgraded):
    site, served = upgraded
    status, before = served.documents["status"], release.served.documents
    assert status["model"] == before["status"]["model"] is not None
    assert not {"storage", "model", "settings"} & {each["kind"] for each in status["alarms"]}
    assert served.documents["plan"]["tank"]["level_l"] == pytest.approx(3210, abs=60)
    assert PinChecker(SystemClock()).accepts("2468", stored_pin(load_site(site)))
    assert set() < rows_of(release.site, "readings") <= rows_of(site, "readings")


def test_history_and_the_models_forecast_are_as_they_were(release, upgraded, cli):
    before, now = columns(release.printed["export"]), columns(cli("export", upgraded[0])[1])
    assert len(before["time"]) >= 24 * DAYS
    assert all(now[name][: 24 * DAYS] == values[: 24 * DAYS] for name, values in before.items())
    before = columns(release.printed["forecast"])
    now = columns(cli("forecast", upgraded[0], *release.forecast_command)[1])
    assert list(now) == list(before)
    before_kw, now_kw = (np.array(each["mean_kw"], dtype=float) for each in (before, now))
    assert before_kw.max() > 10
    assert now_kw == pytest.approx(before_kw, abs=2)


def test_the_stick_gives_its_data_and_its_model(release, tmp_path, cli):
    stick = shutil.copytree(release.stick, tmp_path / "stick")
    site = make_site(tmp_path / "site", (release.site / "site.toml").read_text()).folder
    shutil.copytree(release.site / "keys", site / "keys")
    assert cli("usb", "collect", site, stick)[0] == 0
    before, now = columns(release.printed["export"]), columns(cli("export", site)[1])
    assert now["power_kw"][: 24 * DAYS] == before["power_kw"][: 24 * DAYS]
    assert cli("usb", "sync", site, stick)[0] == 0
    installed = Path("models/current.onnx")
    assert (site / installed).read_bytes() == (release.site / installed).read_bytes()


def test_methods_written_for_the_release_still_import_and_train(
    release, tmp_path, cli, monkeypatch
):
    names = []
    for path in (release.checkout.folder / "trainer/methods").glob("[a-z]*.py"):
        names.append(f"released_{path.stem}")
        shutil.copy(path, tmp_path / f"{names[-1]}.py")
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    try:
        assert all(importlib.import_module(f"trainer.methods.{name}").fit for name in names)
        site, model = release.copy_of_site(tmp_path), tmp_path / "model.onnx"
        for name in ("released-knn", "released-ensemble"):
            status, _, errors = cli("train", site, "--method", name, "--out", model)
            assert status == 0, errors
            assert cli("forecast", site, "--model", model, *release.forecast_command)[0] == 0
    finally:
        for name in names:
            sys.modules.pop(f"trainer.methods.{name}", None)
