"""The check as an installer meets it: simulated devices, the real daemon, and `probe`."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.request import ProxyHandler, build_opener

import pytest

from edge.daemon.service import run_daemon
from edge.site.settings_file import load_site
from firmware_bridge.simulators.serve import simulate
from tests.support.fast_clock import FastClock
from tests.support.made_up_site import SETTINGS
from tests.support.store import NOON_S
from tests.support.waiting import eventually

DEVICE = '[[device]]\nname = "{}"\nprofile = "{}"\naddress = "{}"\n{}\n'
BATTERY = "[battery]\ncapacity_kwh = 2000\npower_kw = 100\n"


@pytest.fixture
def plant(tmp_path):
    """Writes a site whose devices give these values."""

    def write(power_kw=30, load_kw=20, settings=""):
        devices = {
            "roof": ("eastron-sdm630", {"power_kw": power_kw}, ""),
            "<village>": ("eastron-sdm630", {"power_kw": load_kw}, 'role = "load"'),
            "shunt": ("vedirect", {"battery_kw": 8, "soc_pct": 40}, ""),
        }
        for name, (profile, values, more) in devices.items():
            address = stack.enter_context(simulate(profile, values.copy, transport="tcp"))
            settings += DEVICE.format(name, profile, address, more)
        (tmp_path / "site.toml").write_text(SETTINGS + BATTERY + settings)
        return tmp_path

    with ExitStack() as stack:
        yield write


def test_probe_says_that_a_sound_plant_adds_up(plant, cli):
    status, out, err = cli("probe", plant())
    assert (status, err) == (0, "")
    assert out.endswith("Sun, generator, battery and load add up.\n")


def test_probe_names_the_cause_of_a_refused_value_and_keeps_its_json(plant, cli):
    _, out, err = cli("probe", plant(power_kw=128, load_kw=-120), "--json")
    assert json.loads(out).keys() == {"roof", "<village>", "shunt"}
    assert json.loads(out)["<village>"]["load_kw"] is None
    assert "<village> probably has the wrong sign in: Load (load_kw)" in err


def test_probe_speaks_the_sites_language(plant, cli):
    out = cli("probe", plant(power_kw=3, settings='[dashboard]\nlanguage = "ko"\n'))[1]
    assert "roof: 태양광 출력 (power_kw) 값이 실제의 10분의 1" in out


def test_the_daemon_finds_a_flipped_meter_and_probe_finds_it_in_the_store(plant, cli):
    folder, urls, stop = plant(load_kw=-20), [], threading.Event()

    def get(path):
        with build_opener(ProxyHandler({})).open(urls[0] + path, timeout=30) as response:
            return response.read().decode()

    with ThreadPoolExecutor() as pool:
        options = {"clock": FastClock(NOON_S, 250), "on_ready": urls.append, "stop": stop}
        daemon = pool.submit(run_daemon, load_site(folder), port=0, **options)
        try:
            eventually(lambda: daemon.done() or (urls and '"wrong"' in get("/api/status")))
            status = json.loads(get("/api/status"))
            english, korean = get("/system?lang=en"), get("/system?lang=ko")
        finally:
            stop.set()
        daemon.result()
    balance = status["balance"]
    assert [balance[key] for key in ("cause", "device", "quantities")] == [
        *("sign", "<village>"),
        ["load_kw"],
    ]
    assert "balance" in [alarm["kind"] for alarm in status["alarms"]]
    assert status["sources"]["soc_pct"]["devices"] == ["shunt"]
    assert "&lt;village&gt; probably has the wrong sign" in english
    assert "shunt (battery monitor)" in english
    assert "부호가 반대" in korean
    (stored,) = (line for line in cli("probe", folder)[1].splitlines() if "stored until" in line)
    assert "<village> probably has the wrong sign" in stored
