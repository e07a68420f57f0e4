"""Registers for every map, written out from its sources, and what they mean."""

from firmware_bridge.device import DeviceConfig
from firmware_bridge.modbus_responders import ModbusRtuResponder
from firmware_bridge.profiles.catalog import profile_of
from firmware_bridge.simulators.links import serve_terminal
from tests.support.devices import reader, serve_registers

P, E, C, S, L, G = "power_kw", "energy_kwh", "curtailed", "soc_pct", "load_kw", "generator_kw"
B, V, F = "battery_kw", "battery_v", "fuel_pct"
HOURS, MADE = "generator_run_h", "generator_energy_kwh"
DEYE_1PH = {186: [100, 200, 0, 0], 96: [25, 0], 184: [55], 178: [900], 166: [50], 190: [600]}
DEYE = {
    590: [0xFF9C],
    672: [100, 200, 30, 4],
    534: [5, 1],
    588: [55],
    667: [4464],
    671: [1],
    653: [900],
}
METER = {0x48: [0x4148, 0, 0x4000, 0]}
WEATHER = {
    "temp_c": -2.5,
    "humidity_pct": 55.5,
    "pressure_hpa": 1013.2,
    "wind_deg": 90,
    "wind_ms": 3.5,
}
# Profile to its function code, its registers, and what they mean. The word 1 is worth 65536.
CASES = {
    "huawei": (3, {32080: [1, 464], 32106: [1, 0], 32089: [0x201]}, {P: 66, E: 655.36, C: 1}),
    "huawei-hybrid": (
        3,
        {32064: [0, 900], 32108: [0, 5], 32089: [0x200], 37760: [555], 37765: [0, 200]},
        {P: 0.9, E: 0.05, C: 0, S: 55.5, B: 0.2},
    ),
    "sungrow": (4, {5030: [464, 1], 5003: [7, 0], 5037: [0x8100]}, {P: 66, E: 7, C: 1}),
    "sungrow-hybrid": (
        4,
        {5016: [900, 0], 13002: [4, 1], 13022: [801]},
        {P: 0.9, E: 6554, S: 80.1},
    ),
    "sma": (3, {30775: [0, 900], 30513: [0, 0, 1, 464], 30219: [0, 884]}, {P: 0.9, E: 66, C: 0}),
    "sma-hybrid": (
        3,
        {30773: [0, 900], 30961: [0, 100], 30219: [0, 557], 30845: [0, 9], 31393: [0, 0, 0, 70]},
        {P: 1, C: 1, S: 9, B: -0.07},
    ),
    "sma-sunny-island": (
        3,
        {30775: [0, 900], 30845: [0, 70], 30861: [0, 3000, 0, 5000]},
        {S: 70, B: -0.9, L: 3, G: 5},
    ),
    "growatt": (4, {35: [1, 464], 55: [0, 25], 104: [7]}, {P: 6.6, E: 2.5, C: 1}),
    "growatt-hybrid": (
        4,
        {1: [0, 50], 91: [0, 25], 104: [0], 1014: [44]},
        {P: 0.005, E: 2.5, C: 0, S: 44},
    ),
    "growatt-tlx": (4, {3023: [1, 464], 3051: [0, 25]}, {P: 6.6, E: 2.5}),
    "growatt-tlxh": (4, {3001: [1, 464], 3053: [0, 25], 3171: [44]}, {P: 6.6, E: 2.5, S: 44}),
    "growatt-old": (4, {16: [1, 464], 28: [0, 25]}, {P: 6.6, E: 2.5}),
    "growatt-spf": (
        4,
        {
            3: [0, 9000, 0, 1000],
            9: [0, 50],
            18: [44],
            50: [0, 20],
            54: [0, 5],
            36: [0, 20000],
            77: [0xFFFF, 0xFC18],
        },
        {P: 1, E: 2.5, L: 0.005, S: 44, G: 2, B: 0.1},
    ),
    "solis": (4, {3004: [1, 464], 3008: [0, 25]}, {P: 66, E: 25}),
    "solis-hybrid": (
        4,
        {33057: [0, 900], 33029: [0, 25], 33121: [0x740], 33139: [44]},
        {P: 0.9, E: 25, C: 1, S: 44},
    ),
    "deye-string": (3, {86: [464, 1], 63: [25, 0]}, {P: 6.6, E: 2.5}),
    "deye-1ph": (3, DEYE_1PH, {P: 0.3, E: 2.5, S: 55, L: 0.9, G: 0.05, B: -0.6}),
    "deye-1ph-10w": (
        3,
        DEYE_1PH | {178: [13], 183: [5000], 191: [200]},
        {P: 0.3, E: 2.5, S: 55, L: 0.13, G: 0.05, B: -0.1},
    ),
    "deye-3ph": (3, DEYE, {P: 0.334, E: 6554.1, S: 55, G: 70, L: 0.9, B: 0.1}),
    "deye-3ph-hv": (3, DEYE, {P: 3.34, E: 6554.1, S: 55, G: 70, L: 0.9, B: 1}),
    "victron-gx": (
        3,
        {
            850: [900],
            808: [1, 2, 3, 4, 5, 6],
            817: [100, 200, 300],
            823: [10, 20, 30],
            842: [0xFF9C, 77],
        },
        {P: 0.921, S: 77, "battery_kw": -0.1, G: 0.06, L: 0.6},
    ),
    "victron-gx-charger": (3, {3728: [1, 0, 7000], 791: [1]}, {P: 7, E: 65536, C: 1}),
    "epever": (
        4,
        {0x3100: [3150], 0x3102: [464, 1], 0x311A: [80], 0x3201: [7], 0x3312: [25, 0]},
        {P: 0.66, E: 0.25, S: 80, "pv_v": 31.5, C: 1},
    ),
    "victron-gx-tank": (3, {3003: [0, 405, 1, 464, 0]}, {F: 40.5, "fuel_l": 6600}),
    "deepsea": (
        3,
        {1536: [1, 464], 1027: [62], 1798: [1, 6464, 1, 464]},
        {G: 66, F: 62, HOURS: 20, MADE: 6600},
    ),
    "comap": (
        3,
        {1020: [66], 1055: [62], 1013: [1, 464], 1263: [1, 464]},
        {G: 66, F: 62, HOURS: 6600, MADE: 66000},
    ),
    "schneider-conext-mppt": (
        3,
        {73: [770], 76: [1, 464], 80: [0, 900]},
        {P: 0.9, "pv_v": 66, C: 1},
    ),
    "schneider-conext-xw": (
        3,
        {80: [0, 52100], 154: [0, 900], 172: [0, 4000]},
        {L: 0.9, G: 4, V: 52.1},
    ),
    "schneider-conext-battery": (3, {70: [0, 52100], 76: [0, 81]}, {S: 81, V: 52.1}),
    "studer-next": (
        3,
        {
            7505: [0x44BB, 0x8000],
            8104: [0x44FA, 0],
            8132: [0x457A, 0],
            8400: [0xC3FA, 0],
            8426: [0x42A2, 0],
        },
        {P: 1.5, G: 2, L: 4, B: -0.5, S: 81},
    ),
    "pace-bms": (3, {0: [0xFC18, 5210, 81]}, {"battery_a": -10, V: 52.1, S: 81, B: -0.521}),
    "midnite-classic": (
        3,
        {4114: [521, 950], 4118: [900, 0x0304], 4125: [464, 1], 4372: [81]},
        {P: 0.9, E: 6600, C: 1, V: 52.1, "pv_v": 95, S: 81},
    ),
    "morningstar-tristar": (
        3,
        {0: [180, 0, 80, 0], 24: [8192], 27: [16384], 50: [5], 58: [8192]},
        {P: 0.9, C: 0, V: 45, "pv_v": 90},
    ),
    "ecowitt-wn90lp": (
        3,
        {0x167: [375, 55, 35], 0x16B: [90], 0x16D: [10132]},
        WEATHER | {"humidity_pct": 55},
    ),
    "eastron-sdm120": (4, {0x0C: [0x44BB, 0x8000], **METER}, {P: 1.5, E: 12.5}),
    "eastron-sdm630": (4, {0x0C: [0x4000, 0], 0x34: [0x44BB, 0x8000], **METER}, {P: 1.5, E: 12.5}),
    "imt-si": (4, {0: [8123], 7: [0xFFE7]}, {"poa_wm2": 812.3, "module_temp_c": -2.5}),
    "imt-si-old": (4, {0: [8123, 500]}, {"poa_wm2": 812.3, "module_temp_c": 25}),
    "kipp-zonen-smp": (4, {4: [1, 9975]}, {"ghi_wm2": 997.5}),
    "hukseflux-sr05": (3, {2: [1, 0x7C4F], 8: [100]}, {"ghi_wm2": 973.59}),
    "hukseflux-sr05-pv": (3, {0x1002: [1, 0x7C4F]}, {"ghi_wm2": 973.59}),
    "xy-md02": (4, {1: [0xFF33, 0x0222]}, {"temp_c": -20.5, "humidity_pct": 54.6}),
    "sensecap": (
        4,
        {0: [0xFFFF, 0xF63C, 0, 55500, 1546, 1344], 12: [1, 24464], 18: [0, 3500]},
        WEATHER,
    ),
    "lufft-ws": (
        4,
        {10: [555], 14: [10132], 18: [900], 27: [32767], 31: [0xFFE7], 42: [35]},
        WEATHER | {"ghi_wm2": None},
    ),
}


def words(blocks):
    return {start + i: word for start, block in blocks.items() for i, word in enumerate(block)}


def serve_for(profile, registers):
    """Over TCP, which is quicker, unless the profile has none."""
    if "tcp" in profile.transports:
        return serve_registers(registers)
    return serve_terminal(ModbusRtuResponder(lambda _: registers, profile.unit))


def read(profile, blocks, **settings):
    with (
        serve_for(profile_of(DeviceConfig("a", profile, "", **settings)), words(blocks)) as address,
        reader(profile, address, connect_wait_s=0, **settings) as read_once,
    ):
        return read_once()
