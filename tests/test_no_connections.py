"""Nothing is sent but to what `site.toml` names. strace also sees the libraries' native code."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path
from urllib.request import urlopen

import pytest

from firmware_bridge.simulators.serve import simulate
from tests.support.broker import Broker
from tests.support.environment import SUNSTEAD, tool
from tests.support.made_up_site import SETTINGS, made_up_history, make_site, save_history
from tests.support.waiting import eventually

DEVICE = '[[device]]\nname = "inverter"\nprofile = "sunspec"\naddress = "{}"\n'
DESTINATION = re.compile(r'sin6?_port=htons\((\d+)\).*?"([\d.:a-f]+)"')


class Trace:
    def __init__(self, folder):
        self._log, self._home = folder / "strace.log", folder / "home"
        self._home.mkdir()

    def start(self, *arguments):
        calls = "trace=connect,sendto,sendmsg,sendmmsg"
        command = [tool("strace"), "-f", "-qq", "--seccomp-bpf", "-e", calls, "-o", self._log]
        # Even a user's own setting does not turn the telemetry on.
        own = {"HOME": str(self._home), "ORT_DISABLE_TELEMETRY": "0"}
        rest = {name: value for name, value in os.environ.items() if "XDG_" not in name}
        command += [*SUNSTEAD, *map(str, arguments)]
        return subprocess.Popen(command, env=rest | own, stdout=subprocess.PIPE, text=True)

    def destinations(self):
        return {(host, int(port)) for port, host in DESTINATION.findall(self._log.read_text())}

    def files_in_home(self):
        return [path for path in self._home.rglob("*") if path.is_file()]


@pytest.fixture
def trace(tmp_path):
    return Trace(tmp_path)


def test_the_daemon_connects_to_its_device_and_its_broker_alone(tmp_path, trace):
    with simulate("sunspec", lambda: {"power_kw": 1.0}) as address, Broker(tmp_path) as broker:
        site = make_site(tmp_path / "site", SETTINGS + DEVICE.format(address) + broker.table)
        named = {("127.0.0.1", int(address.rpartition(":")[2])), ("127.0.0.1", broker.port)}
        with trace.start("run", site.folder, "--port", 0) as tracer:
            url = tracer.stdout.readline().strip()
            daemon = Path(f"/proc/{tracer.pid}/task/{tracer.pid}/children").read_text()
            try:
                with urlopen(f"{url}/api/forecast") as reply:
                    assert len(json.load(reply)["hours"]) == 48
                urlopen(f"{url}/system").close()
                eventually(lambda: named <= trace.destinations())
            finally:
                os.kill(int(daemon), signal.SIGTERM)
    assert trace.destinations() == named
    assert trace.files_in_home() == []


def test_the_trainer_connects_to_nothing(tmp_path, trace):
    site = make_site(tmp_path / "site")
    save_history(site, made_up_history(site, days=35))
    with trace.start("train", site.folder, "--out", site.model_path) as tracer:
        tracer.communicate()
    assert tracer.returncode == 0
    assert trace.destinations() == set()
    assert trace.files_in_home() == []
