"""SunSpec devices with a battery, several inverters, or a chain that is hard to walk."""

import struct
from contextlib import contextmanager

import pytest

from firmware_bridge.modbus_responders import ModbusTcpResponder
from firmware_bridge.protocols import recheck
from firmware_bridge.simulators.links import serve_tcp
from tests.support.devices import Scripted, reader, serve_registers

UNKNOWN, END = 0xFFFF, [0xFFFF, 0]


def model(model_id, length, words):
    return [model_id, length, *(words.get(offset, 0) for offset in range(2, length + 2))]


def inputs(*blocks):
    words = {8: len(blocks)}
    for index, (name, watts, watt_hours) in enumerate(blocks):
        start = 10 + 20 * index
        words |= dict(enumerate(struct.unpack(">8H", name.encode().ljust(16, b"\0")), start + 1))
        words |= {start + 11: watts, start + 13: watt_hours}
    return model(160, 8 + 20 * len(blocks), words)


def chain(*models):
    return dict(enumerate([0x5375, 0x6E53, *(word for each in models for word in each)], 40000))


COMMON = model(1, 66, {})
INVERTER = model(103, 50, {14: 2000, 25: 9000, 38: 4})
STORAGE = model(124, 24, {2: 5000, 8: 55})
ARRAYS = ("MPPT 1", 300, 4000), ("MPPT 2", 200, 3000)
FRONIUS = inputs(*ARRAYS, ("StCha 3", 0, 800), ("StDisCha 4", 1500, 700))
PORTS = model(714, 68, {4: 2, 32: 500, 36: 7000, 45: 1, 57: 1500})


@pytest.mark.parametrize(
    ("models", "power_kw", "energy_kwh"),
    [
        ([FRONIUS, STORAGE], 0.5, 7),
        ([FRONIUS], 0.5, 7),
        ([inputs(*ARRAYS, ("StCha 3", 400, 1), ("StDisCha 4", 0, 1)), STORAGE], 0.5, 7),
        ([inputs(*ARRAYS, ("DC 3", 40000, 1000)), model(802, 62, {11: 55})], 40.5, 8),
        ([inputs(*[("PV", 100, 1000)] * 12), STORAGE], 1.2, 12),
        ([inputs(*ARRAYS, ("not fitted", UNKNOWN, 0)), STORAGE], 0.5, 7),
        ([inputs(*ARRAYS, ("MPPT 3", UNKNOWN, 1000)), STORAGE], None, 8),
        ([PORTS, model(713, 7, {4: 55})], 0.5, 7),
        ([STORAGE], None, None),
        ([inputs(("Battery", 2100, 1)), STORAGE], 0, 0),
        ([inputs(*ARRAYS)], 2, 9),
        ([inputs(*ARRAYS), model(124, 24, {8: UNKNOWN})], 2, 9),
        ([COMMON, INVERTER], 4, 18),
        ([model(701, 153, {4: 3, 10: 2000})], 2, 9),
    ],
)
def test_pv_is_every_array_and_never_the_battery(models, power_kw, energy_kwh):
    with (
        serve_registers(chain(COMMON, INVERTER, *models, END)) as address,
        reader("sunspec", address) as read,
    ):
        reading = read()
    assert (reading["power_kw"], reading["energy_kwh"]) == (power_kw, energy_kwh)


@pytest.mark.parametrize(
    ("models", "quantity", "expected"),
    [
        ([INVERTER, model(124, 24, {})], "soc_pct", None),
        ([INVERTER, model(124, 24, {2: 5000})], "soc_pct", 0),
        ([model(302, 5, {2: 0xFFFD})], "ghi_wm2", -3),
    ],
)
def test_zeros_and_signs(models, quantity, expected):
    with serve_registers(chain(*models, END)) as address, reader("sunspec", address) as read:
        assert read()[quantity] == expected


@contextmanager
def ignoring(registers, address, times):
    """Yields the reader, and the requests that were ignored."""
    device, ignored = ModbusTcpResponder(lambda _: registers), []

    def answer(request):
        if int.from_bytes(request[8:10]) == address and len(ignored) < times:
            ignored.append(request)
            return b""
        return device.respond(request)

    with serve_tcp(lambda: Scripted(answer)) as at, reader("sunspec", at, timeout_s=0.5) as read:
        yield read, ignored


AFTER_THE_INVERTER = 40002 + len(COMMON) + len(INVERTER)


def test_one_lost_header_does_not_hide_the_battery():
    with ignoring(chain(COMMON, INVERTER, STORAGE, END), AFTER_THE_INVERTER, 1) as (read, _):
        assert read()["soc_pct"] == 55


def test_a_silent_end_costs_few_timeouts_and_is_asked_again_later(monkeypatch):
    registers = chain(COMMON, INVERTER, STORAGE, END)
    with ignoring(registers, AFTER_THE_INVERTER, recheck.PROMPT_TRIES) as (read, ignored):
        assert [read()["power_kw"] for _ in range(6)] == [2] * 6
        assert len(ignored) == recheck.PROMPT_TRIES
        monkeypatch.setattr(recheck, "RECHECK_EVERY_S", 0)
        assert read()["soc_pct"] == 55
