"""Twenty clients poll a real daemon for a minute; and the time of one plan."""

import shutil
import sqlite3
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.plan.advice import advise
from edge.plan.charge import Charge
from edge.plan.planner import PlantState
from edge.site.settings import Generator
from edge.site.settings_file import load_site
from edge.store.history_loader import load_history
from edge.store.writer import open_store
from firmware_bridge.simulators.serve import simulate
from tests.benchmarks.data_folder import parser_with_data
from tests.benchmarks.footprint import base_install
from tests.benchmarks.measure import peak_mb, timed
from tests.support.made_up_site import save_history

PATHS = ["/", "/api/forecast", "/api/status", "/api/plan", "/history", "/accuracy", "/system"]


def site_that_ends_now(folder, real):
    """A copy of the real site, with a model, whose history is moved on by whole days."""
    folder.mkdir()
    shutil.copyfile(real / "site.toml", folder / "site.toml")
    site = load_site(folder)
    timed("train", real, "--until", "2019-07-01", "--out", site.model_path)
    old = load_history(load_site(real))
    today_s = time.time() - (time.time() + site.standard_offset_s) % 86400
    save_history(site, History(round(today_s) - (old.hours - 24) * 3600, old.hours, old.columns))
    return site


def client(url):
    """Asks again at once. Gives the count of replies and of errors."""
    deadline_s, replies, errors = time.monotonic() + 60, 0, 0
    for path in cycle(PATHS):
        if time.monotonic() > deadline_s:
            return replies, errors
        try:
            with urlopen(url + path, timeout=6) as reply:
                replies += bool(reply.read())
        except OSError:
            errors += 1
    return None


def time_plans(site):
    now_s = site.hour_start_s(time.time()) + 1800
    inputs = load_inputs(site, now_s)
    forecast = Forecaster(site, None).issue(inputs, now_s)
    for count, min_run_h in ((1, 1), (3, 4), (5, 1), (8, 12)):
        fleet = [Generator(str(n), 200 + 100 * n, min_run_h=min_run_h) for n in range(count)]
        started = time.perf_counter()
        advise(
            replace(site, generators=tuple(fleet)),
            inputs.history,
            forecast,
            PlantState(now_s, Charge(50), (0,) * count),
        )
        print(
            f"plan, {count} generators, {min_run_h} h runs: {time.perf_counter() - started:.2f} s"
        )


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("python", nargs="?", help="of a base install that already exists")
    options = parser.parse_args()
    devon = options.data.site("devon")
    with (
        tempfile.TemporaryDirectory() as folder,
        simulate("sunspec", lambda: {"power_kw": time.time() % 99}) as address,
    ):
        python = options.python or base_install(Path(folder, "base"))
        site = site_that_ends_now(Path(folder, "site"), devon)
        with (site.folder / "site.toml").open("a") as settings:
            settings.write(
                f'\n[[device]]\nname = "a"\nprofile = "sunspec"\naddress = "{address}"\n'
            )
        with open_store(site) as store:
            for hour in range(1, 28 * 24):
                issued_s = site.hour_start_s(time.time()) - 3600 * hour
                store.add_forecast(Forecast(issued_s, None, np.full((48, 4), 900.0)))
        time_plans(load_site(site.folder))
        command = [python, "-m", "edge", "run", site.folder, "--port", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as daemon:
            try:
                with ThreadPoolExecutor(20) as pool:
                    replies, errors = np.sum(
                        list(pool.map(client, [daemon.stdout.readline().strip()] * 20)), axis=0
                    )
                print(
                    f"{replies} replies, {errors} errors, peak memory {peak_mb(daemon.pid):.0f} MB"
                )
            finally:
                daemon.terminate()
        with closing(sqlite3.connect(site.database_path)) as database:
            rows = database.execute(
                "SELECT DISTINCT clock_ms FROM readings WHERE quality & 1 = 0 ORDER BY 1"
            )
            gaps_s = np.diff([row[0] for row in rows]) / 1000
        print(f"{len(gaps_s) + 1} readings, one due every 10 s; longest gap {gaps_s.max():.1f} s")


if __name__ == "__main__":
    main()
