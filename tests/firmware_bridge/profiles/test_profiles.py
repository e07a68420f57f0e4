"""Each profile against its sample registers, and against its own simulator."""

import pytest

from firmware_bridge.profiles.catalog import load_profile, profile_names
from firmware_bridge.profiles.listing import device_table
from firmware_bridge.simulators.links import serve_terminal
from firmware_bridge.simulators.serve import simulate
from tests.firmware_bridge.profiles.samples import CASES, C, E, G, L, P, S, read
from tests.support.devices import Scripted, reader
from tests.support.environment import REPOSITORY

SERVED = {P: 2.5, E: 1234, C: 1, S: 80, L: 1.2, G: 2, "pv_v": 120, "ghi_wm2": 600, "poa_wm2": 700}
SERVED |= {"temp_c": -2.5, "humidity_pct": 55, "pressure_hpa": 1013, "wind_deg": 90, "wind_ms": 3}
SERVED |= {"battery_kw": 1.3, "battery_v": 52, "fuel_pct": 40, "fuel_l": 800}
SERVED |= {"generator_run_h": 12.5, "generator_energy_kwh": 300}


def test_every_register_map_has_a_sample():
    maps = {name for name in profile_names() if load_profile(name).protocol == "registers"}
    assert not maps - set(CASES), (
        f"add {sorted(maps - set(CASES))} to CASES in samples.py beside this test, as "
        '"NAME": (function code, {address: [words]}, {quantity: value}), from the maker\'s manual'
    )
    assert not set(CASES) - maps, "these samples have no firmware_bridge/profiles/NAME.toml"


@pytest.mark.parametrize("profile", CASES)
def test_a_map_is_decoded_even_where_the_device_refuses_its_gaps(profile):
    function, blocks, expected = CASES[profile]
    assert read(profile, blocks) == expected
    assert load_profile(profile).options["function"] == function


@pytest.mark.parametrize("profile", profile_names())
def test_every_profile_reads_its_own_simulator(profile):
    names = ("temp_c", "-", "-", "pv_v") if profile == "sdi12" else ()
    served = {"temp_c": -2.5, "a": 1, "b": 2, "pv_v": 120} if names else SERVED
    if profile == "davis":
        served = served | {"wind_ms": 4.4704}  # it counts whole miles an hour
    with (
        simulate(profile, lambda: served) as address,
        reader(profile, address, connect_wait_s=0, values=names) as read_once,
    ):
        reading = read_once()
    shared = reading.keys() & served.keys()
    assert shared, "add one of this profile's quantities to SERVED, above"
    assert {name: reading[name] for name in shared} == {name: served[name] for name in shared}


@pytest.mark.parametrize("transport", ["tcp", "serial", "rtu_tcp"])
@pytest.mark.parametrize("profile", ["sunspec", "solis"])
def test_modbus_runs_over_each_transport(profile, transport):
    with (
        simulate(profile, lambda: SERVED, transport=transport, unit=7) as address,
        reader(profile, address, unit=7) as read_once,
    ):
        assert read_once()[P] == 2.5


def test_the_published_xy_md02_exchange():
    exchange = {bytes.fromhex("010400010002200B"): bytes.fromhex("010404013102222ACE")}
    with serve_terminal(Scripted(exchange.get)) as port, reader("xy-md02", port) as read_once:
        assert read_once() == {"temp_c": 30.5, "humidity_pct": 54.6}


def test_fault_2_sentinels_are_tested_before_scaling_and_power_is_bounded():
    asleep = {30775: [0x8000, 0], 30513: [0xFFFF] * 4, 30219: [0xFF, 0xFFFD]}
    reading = read("sma", asleep)
    assert (reading, reading.problem()) == ({P: None, E: None, C: None}, None)
    assert read("huawei", {32080: [0x7FFF, 0xFFFF], 32106: [0xFFFF] * 2}) == dict.fromkeys(
        [P, E, C]
    )
    too_high = read("solis", CASES["solis"][1], rated_kw=10)
    assert (too_high[P], too_high.implausible) == (None, {P: 66})


def test_fault_4_growatt_at_dusk_is_slightly_negative():
    assert read("growatt", {35: [0xFFFF, 0xFFF6], 55: [0, 1]})[P] == -0.001


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"role": "pv"}, {P: 1.5, E: 12.5}),
        ({"role": "load"}, {L: 1.5, "load_energy_kwh": 12.5}),
        ({"role": "generator", "invert": True}, {G: -1.5, "generator_energy_kwh": 2}),
        ({"role": "monitor", "ignore": ("monitored_kwh",)}, {"monitored_kw": 1.5}),
    ],
)
def test_a_meter_takes_a_role(settings, expected):
    assert read("eastron-sdm120", CASES["eastron-sdm120"][1], **settings) == expected


def test_the_device_list_is_current():
    page = (REPOSITORY / "docs/installer/device-list.md").read_text()
    assert page == device_table(), (
        "run: python -m firmware_bridge.profiles.listing > docs/installer/device-list.md"
    )
