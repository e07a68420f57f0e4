import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from edge.daemon.service import run_daemon
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.store.reader import read_forecasts, read_history
from firmware_bridge.device import DeviceConfig
from firmware_bridge.simulators.serve import simulate
from tests.support.daemon import get_json
from tests.support.devices import refusing_address
from tests.support.environment import REPOSITORY, SUNSTEAD
from tests.support.fast_clock import FastClock
from tests.support.store import NOON_S, make_site, sql
from tests.support.waiting import eventually

SITE_TOML = """
[site]
name = "Test"
latitude = 34.8
longitude = 126.7
altitude_m = 10
timezone = "Asia/Seoul"
capacity_kw = 100
"""


def inverter(power_kw):
    return simulate("sunspec", lambda: {"power_kw": power_kw, "energy_kwh": 9.0, "curtailed": 0})


def test_devices_become_hours_and_each_hour_gets_its_forecast(tmp_path):
    with (
        inverter(20.0) as east,
        inverter(12.5) as west,
        simulate("line", lambda: {"temp_c": 21.5}) as mast,
        refusing_address() as dead,
        ThreadPoolExecutor() as pool,
    ):
        devices = [
            DeviceConfig("east", "sunspec", east),
            DeviceConfig("west", "sunspec", west),
            DeviceConfig("mast", "line", mast),
            DeviceConfig("dead", "line", dead),
        ]
        site, stop = make_site(tmp_path, devices=devices), threading.Event()
        clock = FastClock(NOON_S - 300, 1200)
        daemon = pool.submit(run_daemon, site, port=0, clock=clock, stop=stop)
        try:
            eventually(
                lambda: daemon.done() or {"power_kw", "temp_c"} <= {*read_history(site).columns}
            )
            end_s = read_history(site).end_s
            eventually(lambda: daemon.done() or read_forecasts(site, end_s))
        finally:
            stop.set()
        daemon.result()
    history, stored = read_history(site), read_forecasts(site)[-1]
    assert np.nanmax(history.column("power_kw")) == 32.5
    assert np.nanmax(history.column("temp_c")) == 21.5
    again = Forecaster(site, None).issue(load_inputs(site, stored.issued_s), stored.issued_s)
    assert np.array_equal(stored.power_kw, again.power_kw)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_real_process_serves_and_stops_with_its_readings_stored(tmp_path, number):
    with inverter(20.0) as address:
        device = f'[[device]]\nname = "inverter"\nprofile = "sunspec"\naddress = "{address}"\n'
        (tmp_path / "site.toml").write_text(SITE_TOML + device)
        command = [*SUNSTEAD, "run", tmp_path, "--port", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                url = process.stdout.readline().strip()
                assert url.startswith("http://127.0.0.1:")
                assert len(get_json(f"{url}/api/forecast")["hours"]) == 48
                assert get_json(f"{url}/api/status")["model"] is None
                eventually(lambda: get_json(f"{url}/api/status")["devices"]["inverter"]["power_kw"])
                process.send_signal(number)
                assert process.wait(30) == 0
            finally:
                process.kill()
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"site.toml", "site.last-good.toml", "sunstead.db"}
    assert (20.0,) in sql(make_site(tmp_path), "SELECT value FROM readings")


def test_a_port_in_use_is_one_line(tmp_path, cli):
    (tmp_path / "site.toml").write_text(SITE_TOML)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, out, err = cli("run", tmp_path, "--port", taken.getsockname()[1])
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "is in use" in err


def test_the_daemon_imports_nothing_heavy():
    code = "import sys, edge.daemon.service; print({'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=REPOSITORY) == b"set()\n"
