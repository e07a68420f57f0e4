"""A made-up plant whose weather has a known memory, for tests that train."""

from datetime import UTC, datetime
from itertools import accumulate

import numpy as np

from edge.clock import DAY_S, HOUR_S
from edge.hourly.history import History
from edge.hourly.history_csv import write_history_csv
from edge.site.settings_file import load_site
from edge.solar.clear_sky import clear_sky, clear_sky_share

START_S = int(datetime(2024, 3, 1, 15, tzinfo=UTC).timestamp())  # midnight in Seoul
SPLIT_S = START_S + 60 * DAY_S
SETTINGS = """
[site]
name = "testing"
latitude = 34.7
longitude = 126.4
altitude_m = 5
timezone = "Asia/Seoul"
capacity_kw = 100
"""


def make_site(folder, settings=SETTINGS):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(settings)
    return load_site(folder)


def made_up_history(site, days=80, start_s=START_S, seed=1):
    """Cloud lingers for about a day, and humidity shows it six hours before it comes."""
    hours = 24 * days
    shocks = 0.28 * np.random.default_rng(seed).normal(size=hours + 6)
    cloud = np.array(list(accumulate(shocks, lambda before, shock: 0.96 * before + shock)))
    index = 0.15 + 0.85 / (1 + np.exp(1.5 * cloud[:hours]))
    sky = clear_sky(site, start_s + HOUR_S * np.arange(hours))
    columns = {
        "power_kw": site.capacity_kw * clear_sky_share(site, sky) * index,
        "ghi_wm2": sky.ghi_wm2 * index,
        "temp_c": 10 + sky.ghi_wm2 * index / 100,
        "humidity_pct": np.clip(60 + 10 * cloud[6:], 0, 100),
    }
    return History(start_s, hours, {name: values.round(3) for name, values in columns.items()})


def save_history(site, history):
    with site.history_path.open("w", newline="") as stream:
        write_history_csv(history, site, stream)
