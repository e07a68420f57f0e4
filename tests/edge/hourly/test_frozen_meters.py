"""Each case is judged twice: as hourly history, and live from a device's readings."""

import numpy as np
import pytest

from edge.daemon.frozen_values import FrozenValueDetector
from edge.forecast.curtailment import curtailed_share, is_curtailed
from edge.hourly.cleaning import cleaned, without_frozen
from edge.hourly.history import History
from edge.solar.clear_sky import clear_sky
from edge.status.live_state import DeviceState, LiveState
from tests.support.made_up_site import SETTINGS, START_S, made_up_history, make_site
from tests.support.rig import HandClock

PLANT = """
[battery]
capacity_kwh = 300
power_kw = 100
[[generator]]
name = "diesel"
rated_kw = 40
[tank]
capacity_l = 500
"""
HOUR = np.arange(8.0)
LOAD, SUN = 18 + np.sin(HOUR), 50 + 9 * np.cos(HOUR)
FALLING, RISING = 80 - 6 * HOUR, 30 + 7 * HOUR
NAMES = ("soc_pct", "load_kw", "battery_kw", "generator_kw", "power_kw")
# What is stuck, then the values of NAMES; None is not measured.
CASES = {
    "charge in a discharge": ({"soc_pct"}, 60, LOAD, -LOAD, None, 0),
    "full charge at night": ({"soc_pct"}, 100, LOAD, None, None, 0),
    "charge in a surplus": ({"soc_pct"}, 40, LOAD, None, None, SUN),
    "the whole shunt": ({"soc_pct", "battery_kw"}, 60, LOAD, -30, 0, 0),
    "load too low": ({"load_kw"}, FALLING, 5, -LOAD, None, 0),
    "load at nothing": ({"load_kw"}, FALLING, 0, -LOAD, 0, 0),
    "battery at nothing": ({"battery_kw"}, FALLING, LOAD, 0, None, 0),
    "generator after its stop": ({"generator_kw"}, FALLING, LOAD, -LOAD, 35, 0),
    "full in the sun": (set(), 100, LOAD, 0, 0, 1.1 * LOAD),
    "absorbing": (set(), 99, LOAD, 12 - HOUR, 0, LOAD + 12 - HOUR),
    "full with a heater": (set(), 100, 18, 0, 0, SUN),
    "at a charge limit of 80 %": (set(), 80, LOAD, None, None, 1.15 * LOAD),
    "at the floor, generator metered": (set(), 20, LOAD, 0, LOAD, 0),
    "at the floor, generator unmetered": (set(), 20, LOAD, None, None, 0),
    "a generator follows the load": (set(), 50, LOAD, 0, None, 0),
    "a steady load on a coarse meter": (set(), FALLING, 18, -LOAD, 0, 0),
    "all steady at full output": (set(), RISING, 18, 22, 40, 0),
}


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, SETTINGS + PLANT)


def stuck_live(site, columns):
    clock = HandClock()
    state, stuck = LiveState(clock), set()
    grader = FrozenValueDetector(site, state)
    hours = np.arange(len(columns["power_kw"]))
    for clock.passed_s in range(0, 3600 * hours[-1], 300):
        values = {n: np.interp(clock.passed_s / 3600, hours, v) for n, v in columns.items()}
        stuck |= {name for name, v in values.items() if grader.is_stuck(name, v, clock.passed_s)}
        state.set_device("monitor", DeviceState(values | dict.fromkeys(stuck), 0, None))
    return stuck


@pytest.mark.parametrize("case", CASES)
def test_a_value_is_stuck_only_against_the_evidence(site, case):
    expected, *values = CASES[case]
    columns = {n: v + 0 * HOUR for n, v in zip(NAMES, values, strict=True) if v is not None}
    sound = without_frozen(History(START_S, 8, columns), site.battery)
    assert {name for name in columns if np.isnan(sound.column(name)[-1])} == expected
    assert stuck_live(site, columns) == expected


@pytest.mark.parametrize(
    ("generator_kw", "fuel_l", "expected"),
    [(40, 300, {"fuel_l"}), (0, 300, set()), (40, 300 - 12 * HOUR, set()), (40, 495, set())],
)
def test_a_tank_that_does_not_fall_under_a_generator(site, generator_kw, fuel_l, expected):
    values = {"power_kw": 0, "generator_kw": generator_kw, "fuel_l": fuel_l}
    assert stuck_live(site, {name: v + 0 * HOUR for name, v in values.items()}) == expected


def test_a_lively_load_that_stops_dead_needs_no_witness(site):
    load_kw = np.append(18 + np.sin(np.arange(30.0)), np.full(6, 25.0))
    history = History(START_S, 36, {"load_kw": load_kw, "power_kw": np.zeros(36)})
    for in_hindsight, first in ((False, 33), (True, 31)):
        sound = without_frozen(history, in_hindsight=in_hindsight)
        assert np.flatnonzero(np.isnan(sound.column("load_kw"))).tolist() == [*range(first, 36)]
    assert stuck_live(site, history.columns) == {"load_kw"}
    coarse = History(START_S, 96, {"load_kw": np.resize([2.0] * 8 + [3.0, 4.0] * 8, 96)})
    assert np.isfinite(without_frozen(coarse).column("load_kw")).all()


def test_a_charge_frozen_at_full_does_not_make_every_hour_curtailed(site):
    power_kw = made_up_history(site, 5).column("power_kw")
    history = History(START_S, 120, {"power_kw": power_kw, "soc_pct": np.full(120, 100.0)})
    sky = clear_sky(site, history.times_s)
    assert (curtailed_share(site, history, sky)[24:] > 0).sum() > 40
    sound = cleaned(history, sky.ghi_wm2)
    assert not is_curtailed(site, sound)[24:].any()


def test_no_hours_fate_depends_on_a_later_one(site):
    chance = np.random.default_rng(0)
    columns = {
        name: np.repeat(chance.integers(0, 90, 200), n)[:200] * 1.0
        for n, name in enumerate(NAMES[::-1], 2)
    }
    history = History(START_S, 200, columns)
    whole = without_frozen(history, site.battery)
    assert np.isnan(whole.column("soc_pct")).any()
    for hours in range(0, 200, 7):
        part = without_frozen(history.clipped(until_s=START_S + 3600 * hours), site.battery)
        for name in NAMES:
            np.testing.assert_array_equal(part.column(name), whole.column(name)[:hours])
