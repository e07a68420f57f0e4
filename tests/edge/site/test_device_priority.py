"""One value from several devices: live, and in the stored hour."""

import numpy as np
import pytest

from edge.account.generator_output import Basis
from edge.account.hours import generator_hours
from edge.errors import UserError
from edge.status.documents import status_json
from edge.status.live_state import DeviceState
from edge.store.reader import read_history
from edge.store.writer import open_store
from tests.support.account import BATTERY, GENERATOR, TANK, at
from tests.support.made_up_site import SETTINGS, make_site
from tests.support.rig import Rig
from tests.support.store import log, polls

PROFILES = {
    "shunt": "vedirect",
    "charger": "vedirect",
    "guess": "voltronic",
    "epever": "epever",
    "gx": "victron-gx",
    "pack1": "pace-bms",
    "pack2": "pace-bms",
    "dse1": "deepsea",
    "dse2": "deepsea",
    "own": "line",
}
DEVICES = "".join(
    f'[[device]]\nname = "{name}"\nprofile = "{profile}"\naddress = "/dev/{name}"\n'
    for name, profile in PROFILES.items()
)
ONE, TWO = GENERATOR.format("A", 40), GENERATOR.format("A", 40) + GENERATOR.format("B", 60)
CASES = {
    "a shunt beats a guess": ("soc_pct", {"guess": 100, "shunt": 40}, 40),
    "a guess never stands in": ("soc_pct", {"guess": 100, "shunt": None}, None),
    "a guess alone serves": ("soc_pct", {"guess": 70}, 70),
    "two makes' guesses are unlike": ("soc_pct", {"epever": 100, "guess": 50}, 50),
    "a relay stands in": ("soc_pct", {"guess": 100, "shunt": None, "gx": 41}, 41),
    "packs are averaged": ("soc_pct", {"pack1": 50, "pack2": 54, "gx": 80}, 52),
    "an own battery monitor": ("soc_pct", {"guess": 100, "own": 30}, 30),
    "one battery seen twice": ("battery_kw", {"shunt": -4, "gx": -3.8}, -4),
    "packs add up": ("battery_kw", {"pack1": 2, "pack2": 3}, 5),
    "half a bank is unknown": ("battery_kw", {"pack1": 2, "pack2": None}, None),
    "a shunt sees every pack": ("battery_kw", {"pack1": 2, "shunt": 6}, 6),
    "one generator seen twice": ("generator_kw", {"dse1": 30, "gx": 29}, 30),
    "a controller that is off": ("generator_kw", {"dse1": None, "gx": 0}, 0),
    "generators add up": ("generator_kw", {"dse1": 30, "dse2": 20, "gx": 49}, 50),
    "a generator with no controller": ("generator_kw", {"dse1": 0, "gx": 45}, 45),
}


def site_with(folder, battery="", generators=TWO, tank=""):
    return make_site(folder, SETTINGS + BATTERY + battery + TANK + tank + generators + DEVICES)


def live(site, **devices):
    state = Rig(site.folder, site=site).state
    for name, values in devices.items():
        state.set_device(name, DeviceState(values, 0, None))
    return state


def store_hours(site, *hours):
    with open_store(site) as store:
        for hour, devices in enumerate(hours):
            for name, values in devices.items():
                log(store, polls(name, at(0, hour), 60, 300, **values))
        store.close_hours(at(1))


@pytest.mark.parametrize("case", CASES)
def test_the_plants_value(tmp_path, case):
    quantity, values, expected = CASES[case]
    site = site_with(tmp_path)
    devices = {
        name: {quantity: value} | ({"load_kw": 1} if name in ("gx", "guess") else {})
        for name, value in values.items()
    }
    assert live(site, **devices).plant()[quantity] == expected
    store_hours(site, devices | {"mast": {"temp_c": 1}})
    np.testing.assert_equal(
        read_history(site).column(quantity), [np.nan if expected is None else expected]
    )


def test_a_chargers_current_is_not_the_batterys(tmp_path):
    state = live(
        site_with(tmp_path),
        charger={"power_kw": 1, "battery_a": 19},
        shunt={"soc_pct": 50, "battery_a": 4},
    )
    assert state.plant()["battery_a"] == 4


def test_the_installer_overrules_and_the_status_says_so(tmp_path):
    site = site_with(tmp_path, 'soc_from = "guess"\n')
    status = status_json(site, live(site, guess={"soc_pct": 90}, shunt={"soc_pct": 40}), at())
    assert status["plant"]["soc_pct"] == 90
    assert status["sources"] == {
        "soc_pct": {
            "kind": "chosen",
            "devices": ["guess"],
            "is_silent": False,
            "is_stand_in": False,
        }
    }


@pytest.mark.parametrize("choice", ['"nobody"', '"dse1"', "[]", "3", '["shunt", 3]'])
def test_a_choice_must_name_a_device_that_gives_the_value(tmp_path, choice):
    with pytest.raises(UserError, match=r"soc_from in \[battery\]"):
        site_with(tmp_path, f"soc_from = {choice}\n")


def test_a_day_tank_is_not_mixed_with_the_main_tank(tmp_path):
    site = site_with(tmp_path)
    day = {"generator_kw": 0, "fuel_pct": 95}
    hours = [{"dse1": day, "own": {"fuel_pct": pct}} for pct in (20, None)]
    assert [live(site, **each).plant()["fuel_pct"] for each in hours] == [20, None]
    store_hours(site, *hours)
    np.testing.assert_equal(generator_hours(site, at(), at(0, 2)).tank_l, [1000, np.nan])


def test_a_replaced_sender_does_not_halve_the_tank(tmp_path):
    site = site_with(tmp_path)
    store_hours(site, {"old": {"fuel_pct": 50}}, {"own": {"fuel_pct": 50}})
    assert generator_hours(site, at(), at(0, 2)).tank_l.tolist() == [2500, 2500]


@pytest.mark.parametrize("meter", ["", 'meter = "dse1"\n'])
def test_the_account_takes_a_controllers_counters_and_level_as_measured(tmp_path, meter):
    site = site_with(tmp_path, generators=ONE + meter)
    names = ("generator_kw", "generator_run_h", "generator_energy_kwh", "fuel_pct")
    rows = [(0, 100, 5000, 80), (30, 100.9, 5028, 79)]
    store_hours(
        site,
        *(
            {
                "dse1": dict(zip(names, row, strict=True)),
                "gx": {"generator_kw": row[0], "load_kw": 9},
            }
            for row in rows
        ),
    )
    worked = generator_hours(site, at(0, 1), at(0, 2))
    assert (worked.run_h.round(3).item(), worked.energy_kwh.item()) == (0.9, 28)
    assert (worked.basis.item(), worked.tank_l.item()) == (Basis.METERED, 3950)


def test_the_account_gives_the_other_generator_only_what_the_input_saw_beyond(tmp_path):
    site = site_with(tmp_path, generators=ONE + 'meter = "dse1"\n' + GENERATOR.format("B", 60))
    store_hours(
        site,
        *(
            {"dse1": {"generator_kw": 30}, "gx": {"generator_kw": input_kw, "load_kw": 9}}
            for input_kw in (31, 80)
        ),
    )
    assert generator_hours(site, at(), at(0, 2)).energy_kwh.tolist() == [[30, 0], [30, 50]]
