"""Time and memory of importing one and ten years of one-minute rows."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support.environment import SUNSTEAD
from tests.support.made_up_site import make_site


def write_year(path, year):
    times = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq="min", inclusive="left")
    noise = np.random.default_rng(year).random(len(times))
    sun = np.maximum(np.cos((times.hour + times.minute / 60 - 12.6).to_numpy() * np.pi / 10), 0)
    sun *= abs(times.hour - 12) < 7
    columns = {
        "Power (W)": (90_000 * sun * noise).round(1),
        "Irradiance (W/m2)": (1000 * sun * noise).round(1),
        "Temperature (C)": (10 + 10 * noise).round(2),
        "Humidity (%)": (40 + 50 * noise).round(),
        "Wind speed (m/s)": (9 * noise).round(1),
    }
    table = pd.DataFrame(columns, times.rename("Time"))
    table.to_csv(path, mode="a", header=not path.exists())


def timed_import(folder, path):
    started = time.perf_counter()
    command = [*SUNSTEAD, "import", make_site(folder).folder, path, "--stamp", "start"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    with tempfile.TemporaryDirectory() as folder:
        path, taken_s = Path(folder, "minutes.csv"), []
        for years in range(1, 11):
            write_year(path, 2010 + years)
            if years in (1, 10):
                seconds, cpu_s, peak_mb = timed_import(Path(folder, str(years)), path)
                taken_s.append(seconds)
                print(
                    f"{years} years, {path.stat().st_size >> 20} MB: {seconds:.1f} s, "
                    f"{cpu_s:.1f} s of CPU, {peak_mb:.0f} MB"
                )
        print(f"ratio {taken_s[1] / taken_s[0]:.1f}")


if __name__ == "__main__":
    main()
