"""The daemon's CPU and memory, and a forecast's time, in one base install.

The site is the demo's, curtailed and with a model and a plan. It runs with ten simulated devices,
with MQTT and without, and then with two.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.request import urlopen

from edge.site.settings_file import load_site
from edge.store.history_loader import load_history
from tests.benchmarks.measure import peak_mb
from tests.support.broker import Broker
from tests.support.environment import REPOSITORY
from trainer.demo.site import DEVICE, SETTINGS, demo_site

TEN_DEVICES = ["sunspec"] * 3 + ["solis", "deye-3ph", "eastron-sdm630", "kipp-zonen-smp"]
TEN_DEVICES += ["vedirect", "vaisala-wxt", "line"]
PAGES = ["/", "/accuracy", "/history", "/system", "/api/forecast", "/api/plan", "/api/status"]
SETTLE_S, MOST_CORE_PCT = 15, 1
TIME_A_FORECAST = """
import statistics, sys, time, pathlib
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.forecast.model import installed_model
from edge.site.settings_file import load_site
site = load_site(pathlib.Path(sys.argv[1]))
forecaster, taken_ms = Forecaster(site, installed_model(site)), []
for hour in range(-47, 1):
    at_s = time.time() + 3600 * hour
    started = time.perf_counter()
    forecaster.issue(load_inputs(site, at_s), at_s)
    taken_ms.append(1000 * (time.perf_counter() - started))
assert not {"pandas", "scipy", "sklearn"} & sys.modules.keys()
print(f"forecast: median {statistics.median(taken_ms):.1f} ms, most {max(taken_ms[1:]):.1f} ms")
"""


def base_install(folder):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", REPOSITORY], check=True)
    return python


def cpu_s(pid):
    ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


@contextmanager
def process(*arguments, python=sys.executable, folder=None):
    """A command that keeps running, and the first line that it prints."""
    command = [python, "-m", "edge", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as started:
        try:
            yield started, started.stdout.readline().strip()
        finally:
            started.terminate()


def simulated_devices(stack, profiles):
    """Their `[[device]]` tables."""
    addresses = [stack.enter_context(process("simulate", each))[1] for each in profiles]
    return "".join(map(DEVICE.format, range(len(profiles)), profiles, addresses))


def measure_daemon(python, site, seconds, label, most_mb):
    """Prints the figures beside their targets, and says whether they were met."""
    with process("run", site.folder, "--port", "0", python=python, folder=site.folder) as started:
        daemon, url = started
        time.sleep(SETTLE_S)
        before_s = cpu_s(daemon.pid)
        time.sleep(seconds)
        core_pct, resting_mb = 100 * (cpu_s(daemon.pid) - before_s) / seconds, peak_mb(daemon.pid)
        for path in PAGES * 5:
            with urlopen(url + path) as reply:
                body = reply.read()
        status, used_mb = json.loads(body), peak_mb(daemon.pid)
        with urlopen(url + "/api/plan") as reply:
            assert json.load(reply)["hours"]
    assert status["model"]
    answering = [device for device in status["device_status"].values() if device["read"]]
    assert len(answering) == len(load_site(site.folder).devices), status
    assert "mqtt" not in [each["kind"] for each in status["alarms"]]
    is_met = core_pct < MOST_CORE_PCT and used_mb < most_mb
    print(
        f"{label}: {core_pct:.2f} % of a core (under {MOST_CORE_PCT}); peak {resting_mb:.1f} MB, "
        f"and {used_mb:.1f} MB with the pages (under {most_mb}): {'met' if is_met else 'MISSED'}",
        flush=True,
    )
    return is_met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", help="of a base install that already exists")
    parser.add_argument("--seconds", type=int, default=120, help="to watch each daemon")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        python = Path(options.python or base_install(folder / "base")).absolute()
        (folder / "site").mkdir()
        site = stack.enter_context(demo_site(folder / "site"))
        assert (load_history(site).column("curtailed") > 0).any()
        path, broker = site.folder / "site.toml", stack.enter_context(Broker(folder))
        settings = path.read_text() + simulated_devices(stack, TEN_DEVICES[len(site.devices) :])
        path.write_text(settings + broker.table)
        met = [measure_daemon(python, site, options.seconds, "ten devices and MQTT", 120)]
        with broker.subscriber() as heard:
            assert heard.json(f"sunstead/{site.name}/advice")["action"] != "no_plan"
        path.write_text(settings)
        met.append(measure_daemon(python, site, options.seconds, "ten devices", 110))
        two = (DEVICE.format(each.name, each.profile, each.address) for each in site.devices[:2])
        path.write_text(SETTINGS + "".join(two))  # the inverter and the battery's monitor
        met.append(measure_daemon(python, site, options.seconds, "two devices", 95))
        subprocess.run([python, "-c", TIME_A_FORECAST, site.folder], cwd=folder, check=True)
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
