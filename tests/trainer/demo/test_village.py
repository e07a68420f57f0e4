import numpy as np
import pytest

from tests.support.made_up_site import SETTINGS, make_site
from trainer.demo.village import island

PLANT = """
[battery]
capacity_kwh = 100
power_kw = 80
round_trip_efficiency_pct = 100

[[generator]]
name = "diesel"
rated_kw = 40
"""


def test_a_full_battery_holds_the_array_down_to_the_load(tmp_path):
    site, available_kw = make_site(tmp_path, SETTINGS + PLANT), np.array([40.0, 50, 60, 0, 0, 0])
    load_kw = np.array([10.0, 10, 10, 40, 35, 10])
    log = island(site, available_kw, load_kw, lambda row, soc_pct, was_running: soc_pct < 30)
    assert {name: values.tolist() for name, values in log.items()} == {
        "power_kw": [40, 20, 10, 0, 0, 0],
        "load_kw": [10, 10, 10, 40, 35, 10],
        "soc_pct": pytest.approx([75, 95, 100, 80, 42.5, 40]),
        "curtailed": [0, 0.75, 1, 0, 0, 0],
        "battery_kw": [30, 10, 0, -40, -35, 30],
        "generator_kw": [0, 0, 0, 0, 0, 40],
    }
