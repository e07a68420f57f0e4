"""Which hours count as curtailed, whatever the site happens to measure."""

import numpy as np
import pytest

from edge.forecast.curtailment import MEMORY_DAYS, is_curtailed
from edge.hourly.history import History
from tests.support.curtailing_battery import LOAD_KW, with_battery
from tests.support.made_up_site import made_up_history, make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path)


@pytest.mark.parametrize(
    "battery",
    [
        {"flag": "true", "keep": ()},
        {"flag": 0.0},
        {"flag": 0.0, "limit_pct": 95},
        {"limit_pct": 99, "keep": ("soc_pct",)},
        {"limit_pct": 85},
        {"taper_per_h": 0.5},
        {"taper_per_h": 0.5, "keep": ("soc_pct", "battery_kw")},
        {"taper_per_h": 0.5, "limit_pct": 95, "keep": ("soc_pct",)},
        {"keep": ("load_kw",)},
        {"keep": ("battery_kw",)},
    ],
    ids=str,
)
def test_the_lost_sun_is_found_and_free_hours_are_left(site, battery):
    sun = made_up_history(site, 60)
    log = with_battery(sun, **battery)
    lost_kw = sun.column("power_kw") - log.column("power_kw")
    found = is_curtailed(site, log)
    assert lost_kw.sum() > 0.3 * sun.column("power_kw").sum()
    assert lost_kw[found].sum() > 0.85 * lost_kw.sum()
    assert found[(lost_kw < 0.01) & (sun.column("power_kw") > 1)].mean() < 0.1


def test_a_plant_on_a_grid_is_never_curtailed(site):
    sun = made_up_history(site, 120)
    columns = {**sun.columns, "load_kw": np.full(sun.hours, 30.0), "curtailed": np.zeros(sun.hours)}
    assert not is_curtailed(site, History(sun.start_s, sun.hours, columns)).any()


def test_a_surplus_that_goes_to_a_heater_is_not_curtailed(site):
    sun = made_up_history(site, 60)
    columns = {**with_battery(sun).columns, "power_kw": sun.column("power_kw")}
    found = is_curtailed(site, History(sun.start_s, sun.hours, columns))
    assert found[sun.column("power_kw") > 2 * LOAD_KW].mean() < 0.03


def test_a_cloud_over_a_full_battery_is_a_free_hour(site):
    log = with_battery(made_up_history(site, 20))
    hour = np.flatnonzero(is_curtailed(site, log) & (log.column("soc_pct") == 100))[-1]
    log.columns["power_kw"][hour], log.columns["soc_pct"][hour] = 4.0, 99.0
    assert not is_curtailed(site, log)[hour]


def test_a_verdict_needs_neither_the_future_nor_the_distant_past(site):
    log = with_battery(made_up_history(site, 60), limit_pct=95, taper_per_h=0.5)
    whole = is_curtailed(site, log)
    for hour in range(24 * 40, 24 * 43):
        end_s = log.start_s + 3600 * (hour + 1)
        part = log.window(end_s - 86400 * MEMORY_DAYS, end_s)
        assert is_curtailed(site, part)[-1] == whole[hour]
