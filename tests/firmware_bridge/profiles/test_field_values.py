"""What devices send in the field: wrapped numbers, unknowns, and power at unusual ports."""

import pytest

from firmware_bridge.device import DeviceConfig
from firmware_bridge.modbus_responders import ModbusRtuResponder
from firmware_bridge.profiles.catalog import SOC_SOURCES, load_profile
from firmware_bridge.protocols.registers import Driver
from firmware_bridge.scan import UNITS, Find, scan
from firmware_bridge.simulators.links import serve_terminal
from firmware_bridge.simulators.serve import simulate
from tests.firmware_bridge.profiles.samples import CASES, HOURS, MADE, B, C, E, F, G, L, P, S, read
from tests.support.devices import Scripted, reader

MINUS_3, MINUS_3_HI, MINUS_3_LO = [0xFFFD], [0xFFFF, 0xFFFD], [0xFFFD, 0xFFFF]
SMA_NONE = [0x8000, 0]
NO_GX_PV = {850: [0], 808: [0] * 6}
NO_SPF_PV = {1: [0] * 8, 9: [0, 19070], 36: [0, 0]}
# Profile to cases: changes to its sample registers (None: refused), and the readings that follow.
FIELD = {
    "victron-gx": {
        "unknown charge": ({840: [532], 842: [0, 0]}, {S: None, B: 0}),
        "no battery data": ({840: [0, 0, 0, 0]}, {S: None, B: None}),
        "unknown load": ({817: [0, 0, 0]}, {L: None}),
        "wide generator": ({823: [0x9C40, 0, 0], 914: [0, 40000, 0, 0, 0, 0]}, {G: 40}),
        "three wide phases": ({914: [1, 4464] * 3}, {G: 210}),
        "wrapped generator on an old GX": ({823: [0x9C40, 0, 0]}, {G: 40}),
        "reverse power": ({823: [*MINUS_3, 0, 0]}, {G: -0.003}),
        "PV on the generator input": (NO_GX_PV | {814: [100, 200, 300]}, {P: 0.6}),
        "PV inverter at night": (NO_GX_PV | {808: [*MINUS_3, 0, 0, 0, 0, 0]}, {P: -0.003}),
        "wide PV": ({884: [1, 4464, *[0] * 14, 0, 100]}, {P: 71}),
        "wide load": ({902: [1, 4464, 0, 0, 0, 0]}, {L: 70}),
        "DC load": ({860: [150]}, {L: 0.75}),
        "wrapped battery": ({840: [500, 8000], 842: [40000, 77]}, {B: 40}),
        "wrapped DC PV": (NO_GX_PV | {840: [500], 850: [4464, 14000]}, {P: 70}),
    },
    "victron-gx-charger": {
        "old GX": ({3728: None, 789: [9000]}, {P: 0.9, E: None}),
        "no tracker mode, in float": ({791: [0], 775: [5]}, {C: 1}),
        "no tracker mode, no stage": ({791: [0], 775: [252]}, {C: None}),
        "night": ({3728: [0, 9, 0], 791: [0], 775: [0]}, {P: 0, C: 0}),
    },
    "victron-gx-tank": {
        "sender off": ({3003: [0, 0, 0, 0, 1]}, {F: None, "fuel_l": None}),
        "water": ({3003: [1, 405, 0, 900, 0]}, {F: None, "fuel_l": None}),
        "no capacity": ({3003: [7, 405, 0, 0, 0]}, {F: 40.5, "fuel_l": None}),
        "empty": ({3003: [0, 0, 0, 0, 0]}, {F: 0, "fuel_l": 0}),
    },
    "deye-3ph": {
        "micro-inverters": (
            {133: [2], 667: [1500], 671: [0], 672: [2000, 0, 0, 0], 537: [9, 0]},
            {P: 3.5, G: 0, E: 6555},
        ),
        "switched load": ({133: [1]}, {P: 0.334, G: 0, L: 0.9}),
        "unknown port use": ({133: [9]}, {G: None}),
        "power at the grid port": ({667: [0], 671: [0], 625: [4000]}, {G: None}),
        "generator at the grid port": ({133: [2], 189: [1], 625: [4000]}, {G: 4}),
        "no high words": ({671: None, 653: [40000]}, {G: 4.464, L: 40}),
        "wide load": ({653: [4464], 659: [1]}, {L: 70}),
        "negative load": ({653: MINUS_3, 659: [0]}, {L: -0.003}),
        "two inputs": ({672: [100, *MINUS_3]}, {P: 0.097}),
        "no battery": ({587: [0], 588: [0]}, {S: None}),
        "flat battery": ({587: [4400], 588: [0]}, {S: 0}),
    },
    "deye-3ph-hv": {
        "micro-inverters": ({133: [2], 667: [1500], 671: [0]}, {P: 4.84, G: 0}),
        "eight inputs": ({22: [0x803], 727: [100] * 4}, {P: 7.34}),
        "inputs that it lacks": ({22: [0x403], 727: [100] * 4}, {P: 3.34}),
        "large load": ({653: [60000], 659: [0]}, {L: 60}),
    },
    "deye-1ph": {
        "micro-inverters": ({235: [2], 166: [1500]}, {P: 1.8, G: 0}),
        "switched load": ({235: [1], 166: [1500]}, {P: 0.3, G: 0}),
        "generator with a minus": ({235: [0], 166: [0xFA24]}, {G: 1.5}),
    },
    "deye-1ph-10w": {"micro-inverters": ({235: [2], 166: [1500]}, {P: 1.8, G: 0})},
    "deye-string": {"dusk": ({86: MINUS_3_LO}, {P: -0.0003})},
    "growatt-spf": {
        "PV not told": (NO_SPF_PV | {3: [0] * 4, 77: [0, 3290]}, {P: None}),
        "battery carries": (NO_SPF_PV | {3: [0] * 4, 77: [0, 20500]}, {P: 0, B: -2.05}),
        "AC carries": (NO_SPF_PV | {3: [0] * 4, 36: [0, 20000], 77: [0, 0]}, {P: 0}),
        "charging from nothing": ({3: [0] * 4, 36: [0, 0], 77: [0xFFFF, 0]}, {P: None}),
    },
    "growatt-hybrid": {"dusk": ({1: MINUS_3_HI}, {P: -0.0003})},
    "growatt-tlxh": {"dusk": ({3001: MINUS_3_HI}, {P: -0.0003})},
    "growatt-old": {"three phases": ({11: [0, 9000], 16: [0, 3000]}, {P: 0.9})},
    "solis": {"dusk": ({3004: MINUS_3_HI}, {P: -0.003})},
    "solis-hybrid": {"limited among other bits": ({33121: [0x541]}, {C: 1})},
    "sungrow": {"dusk": ({5030: MINUS_3_LO}, {P: -0.003})},
    "sungrow-hybrid": {"unknown": ({5016: [0xFFFF] * 2, 13022: [0xFFFF]}, {P: None, S: None})},
    "huawei-hybrid": {"off grid": ({32089: [0x203]}, {C: None})},
    "sma-hybrid": {
        "third input": ({30967: [0, 500]}, {P: 1.5}),
        "unused input": ({30961: SMA_NONE}, {P: 0.9}),
        "night": ({30773: SMA_NONE, 30961: SMA_NONE}, {P: None}),
    },
    "sma-sunny-island": {"unknown": ({30861: [*SMA_NONE, 0xFFFF, 0xFFFF]}, {L: None, G: None})},
    "epever": {
        "boost held": ({0x3201: [9], 0x3104: [1440], 0x9007: [1440]}, {C: 1}),
        "bulk": ({0x3201: [9], 0x3104: [1310], 0x9007: [1440]}, {C: 0}),
        "nearly boost": ({0x3201: [9], 0x3104: [1410], 0x9007: [1440]}, {C: None}),
        "boost, setting refused": ({0x3201: [9], 0x3104: [1440]}, {C: None}),
        "float under a cloud": ({0x3201: [5], 0x3104: [1280], 0x9008: [1380]}, {C: 0}),
        "night": ({0x3201: [1], 0x3102: [52, 0]}, {P: 0.00052, C: 0}),
    },
    "deepsea": {
        "no values": (
            {1536: [0x7FFF, 0xFFF8], 1027: [0xFFF8], 1798: [0xFFFF, 0xFFFB] * 2},
            dict.fromkeys([G, F, HOURS, MADE]),
        ),
        "reverse power": ({1536: MINUS_3_HI}, {G: -0.003}),
        "small model": (
            {1536: None, 1798: None, 1052: [0, 900] * 3},
            {G: 2.7, F: 62, HOURS: None, MADE: None},
        ),
        "one phase": ({1536: None, 1052: [0, 900, *[0x7FFF, 0xFFFF] * 2]}, {G: 0.9}),
        "a faulty phase": ({1536: None, 1052: [0, 900, 0, 900, 0x7FFF, 0xFFFC]}, {G: None}),
        "small model, stopped": ({1536: None, 1052: [0] * 6, 1029: [256]}, {G: 0}),
    },
    "comap": {
        "no values": (
            {1020: [0x8000], 1055: [0x8000], 1013: [0x8000, 0]},
            dict.fromkeys([G, F, HOURS]),
        )
    },
    "schneider-conext-mppt": {"bulk": ({73: [769]}, {C: 0})},
    "schneider-conext-xw": {"power at AC1": ({132: [0, 4000], 172: [0, 0]}, {G: None})},
    "studer-next": {
        "PV on the load port": ({8134: [0x43FA, 0]}, {P: 2}),
        "unknown charge": ({8426: [0x7FC0, 0]}, {S: None}),
    },
    "midnite-classic": {"tracking, no shunt": ({4118: [900, 0x1203], 4372: [0]}, {C: 0, S: None})},
    "morningstar-tristar": {
        "a scale's fraction": ({0: [180, 0, 80, 0x8000], 50: [7]}, {P: 0.905625, C: 1}),
        "full power": ({58: [32768]}, {P: 3.6}),
        "night": ({0: [256, 0, 64, 0], 58: [0xFFF8]}, {P: -0.001}),
    },
    "ecowitt-wn90lp": {"no values": ({0x167: [0xFFFF] * 3}, {"temp_c": None, "wind_ms": None})},
}


@pytest.mark.parametrize(("profile", "case"), [(p, case) for p in FIELD for case in FIELD[p]])
def test_the_right_value(profile, case):
    changes, expected = FIELD[profile][case]
    blocks = {start: block for start, block in (CASES[profile][1] | changes).items() if block}
    reading = read(profile, blocks)
    assert ({name: reading[name] for name in expected}, reading.problem()) == (expected, None)


@pytest.mark.parametrize("profile", CASES)
def test_a_map_that_gives_the_charge_says_how_far_to_trust_it(profile):
    loaded = load_profile(profile)
    gives_charge = S in Driver(DeviceConfig("", profile, ""), loaded).quantities
    assert bool(loaded.soc_source) == gives_charge, (
        f"a profile has soc_source if and only if it gives soc_pct: one of {list(SOC_SOURCES)}"
    )


@pytest.mark.parametrize("profile", [name for name in CASES if {P, S, G} & CASES[name][2].keys()])
def test_a_simulator_serves_a_night(profile):
    night = {P: 0, C: 0, L: 1.5, G: 0, B: -1.5, S: 30}
    with simulate(profile, lambda: night) as at, reader(profile, at, connect_wait_s=0) as read_once:
        reading = read_once()
    assert all(reading[name] == night[name] for name in night.keys() & reading.keys())


@pytest.mark.parametrize(
    ("profile", "baud", "unit"),
    [("pylontech", 115200, 2), ("davis", 19200, None), ("voltronic", 2400, None)],
)
def test_a_scan_names_a_device_that_speaks_only_when_asked(profile, baud, unit):
    with simulate(profile, lambda: {P: 1, L: 1, S: 50, B: 1}, transport="serial") as port:
        assert scan(port, [baud], [2], print) == [Find(profile, baud, "N", unit)]


def test_a_scan_finds_a_station_that_ignores_other_registers():
    station = ModbusRtuResponder(lambda _: {0x167: 600}, 0x90)
    with serve_terminal(
        Scripted(lambda asked: station.respond(asked) if asked[2] else b"")
    ) as port:
        assert scan(port, [9600], UNITS[-2:], print) == [Find("modbus", 9600, "N", 0x90)]
