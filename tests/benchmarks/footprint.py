"""The daemon's memory and a forecast's time in a base install, built from this checkout.

An argument names the Python of a base install that already exists.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from edge.site.history import History
from edge.site.settings_file import load_site
from edge.site.sources import load_history
from firmware_bridge.simulators.serve import simulate
from tests.benchmarks.measure import SITES, timed
from tests.support.environment import REPOSITORY
from tests.support.plant import save_history

TIME_A_FORECAST = """
import importlib.util, statistics, sys, time, pathlib
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.forecast.model import installed_model
from edge.site.settings_file import load_site
assert not any(map(importlib.util.find_spec, ["pandas", "scipy", "sklearn"]))
site = load_site(pathlib.Path(sys.argv[1]))
forecaster, taken_ms = Forecaster(site, installed_model(site)), []
for hour in range(-47, 1):
    at_s = time.time() + 3600 * hour
    started = time.perf_counter()
    forecaster.issue(load_inputs(site, at_s), at_s)
    taken_ms.append(1000 * (time.perf_counter() - started))
print(f"forecast: median {statistics.median(taken_ms):.1f} ms, most {max(taken_ms[1:]):.1f} ms")
"""


def base_install(folder):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", REPOSITORY], check=True)
    return python


def site_that_ends_now(folder, name="yeongam"):
    folder.mkdir()
    shutil.copyfile(SITES / name / "site.toml", folder / "site.toml")
    site = load_site(folder)
    timed("train", SITES / name, "--until", "2019-07-01", "--out", site.model_path)
    old = load_history(load_site(SITES / name))
    today_s = time.time() - (time.time() + site.standard_offset_s) % 86400
    save_history(site, History(round(today_s) - (old.hours - 24) * 3600, old.hours, old.columns))
    return site


def peak_memory_mb(python, site):
    command = [python, "-m", "edge", "run", site.folder, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=site.folder) as daemon:
        try:
            url = daemon.stdout.readline().split()[-1]
            for path in ["/", "/api/forecast", "/api/status"] * 50:
                with urlopen(url + path) as reply:
                    body = reply.read()
            assert json.loads(body)["model"]
            return peak_mb(daemon.pid)
        finally:
            daemon.terminate()


def peak_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        simulate("sunspec", lambda: {"power_kw": 20.0}) as inverter,
        simulate("line", lambda: {"temp_c": 10.0}) as weather,
    ):
        python = sys.argv[1] if sys.argv[1:] else base_install(Path(folder, "base"))
        site = site_that_ends_now(Path(folder, "site"))
        with (site.folder / "site.toml").open("a") as settings:
            for profile, address in (("sunspec", inverter), ("line", weather)):
                settings.write(
                    f'\n[[device]]\nname = "{profile}"\nprofile = "{profile}"\n'
                    f'address = "{address}"\n'
                )
        print(f"daemon: peak resident memory {peak_memory_mb(python, site):.0f} MB", flush=True)
        subprocess.run([python, "-c", TIME_A_FORECAST, site.folder], cwd=folder, check=True)


if __name__ == "__main__":
    main()
