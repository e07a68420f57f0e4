import json
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.modbus_responders import ModbusTcpResponder, answer_request
from firmware_bridge.protocols.sunspec.inverters import DER, FLOAT, INTEGER
from firmware_bridge.simulators.links import serve_tcp, serve_terminal
from firmware_bridge.simulators.serve import simulate
from firmware_bridge.simulators.sunspec import BASE, INVERTER, register_map
from tests.support.devices import Scripted, reader, serve_registers
from tests.support.environment import shared, tool

RUNNING = {"power_kw": 24.767, "energy_kwh": 17534.384, "curtailed": 0}


def moved(registers, base):
    return {address - BASE + base: value for address, value in registers.items()}


def registers_of(model, changes):
    return [changes.get(offset, 0) for offset in range(model.length_words)]


@pytest.mark.parametrize(
    ("name", "power_kw", "energy_kwh"),
    [
        ("solaredge-se33k-night", 0, 17129.352),
        ("solaredge-se33k-sf0", 24.767, 17534.384),
        ("solaredge-se33k-sf-1", 2.49, 35538.024),
        ("solaredge-se33k-sf-2", 0.278, 18048.014),
        ("sma-a", 14.47, 4418.97),
        ("sma-b", 11.86, 24800.11),
        ("fronius-igplus-a", 0.045, 76476.022),
        ("fronius-igplus-b", 0.798, 76517.5),
        ("fronius-symo-float", 0.07, 11937.02),
        ("outback-700-series", 0, 0),
    ],
)
def test_real_dumps(name, power_kw, energy_kwh):
    dump = json.loads(shared(f"data/captures/sunspec/{name}.json").read_text())
    registers = {int(address): value for address, value in dump["registers"].items()}
    with serve_registers(registers) as address, reader("sunspec", address) as read:
        reading = read()
    storage = {"sma": {"soc_pct": None}, "outback": {"soc_pct": 100}}.get(name.split("-")[0], {})
    assert reading == {"power_kw": power_kw, "energy_kwh": energy_kwh, "curtailed": 0, **storage}


def test_map_is_found_at_every_base_even_when_it_moves():
    registers = {}
    with serve_registers(registers) as address, reader("sunspec", address) as read:
        for base in (40000, 0, 50000):
            registers.clear()
            registers.update(moved(register_map(RUNNING), base))
            assert read() == RUNNING


def test_scale_factor_may_change_between_readings():
    readings = [RUNNING | {"power_kw": kw} for kw in (0.27801, 2490, -0.012, 24.767)]
    readings.append({"power_kw": None, "energy_kwh": None, "curtailed": 1})
    with (
        simulate("sunspec", iter(readings).__next__) as address,
        reader("sunspec", address) as read,
    ):
        assert [read() for _ in readings] == readings


@pytest.mark.parametrize(
    ("model", "changes", "quantity", "expected"),
    [
        (INTEGER, {14: 0x8000}, "power_kw", None),
        (INTEGER, {14: 5, 15: 0x8000}, "power_kw", None),
        (INTEGER, {14: 5, 15: 11}, "power_kw", None),
        (INTEGER, {}, "energy_kwh", None),
        (INTEGER, {38: 0xFFFF}, "curtailed", None),
        (INTEGER, {38: 5}, "curtailed", 1),
        (FLOAT, {22: 0x7FC0}, "power_kw", None),
        (FLOAT, {22: 0x449A, 23: 0x5333}, "power_kw", 1.2346),
        (FLOAT, {48: 5}, "curtailed", 1),
        (DER, {4: 4}, "curtailed", 1),
        (DER, {4: 5}, "curtailed", 0),
        (DER, {10: 123, 116: 2}, "power_kw", 12.3),
        (DER, {21: 1, 120: 1}, "energy_kwh", 655.36),
        (DER, dict.fromkeys(range(19, 23), 0xFFFF), "energy_kwh", None),
    ],
)
def test_points(model, changes, quantity, expected):
    assert model.decode(registers_of(model, changes))[quantity] == expected


@given(st.sampled_from([INTEGER, FLOAT, DER]), st.binary(min_size=242, max_size=242))
def test_any_registers_give_finite_numbers_or_nothing(model, data):
    values = model.decode(struct.unpack(">121H", data))
    assert json.loads(json.dumps(values, allow_nan=False)).keys() == RUNNING.keys()


def test_blank_fronius_model_is_read_again():
    good = register_map(RUNNING)
    blanks = [good | dict.fromkeys(range(INVERTER + 2, INVERTER + 52), 0) | {INVERTER + 38: 7}]

    def source(wanted):
        return blanks.pop() if blanks and INVERTER + 38 in wanted else good

    with (
        serve_tcp(lambda: ModbusTcpResponder(source)) as address,
        reader("sunspec", address) as read,
    ):
        assert read() == RUNNING
    assert not blanks


@pytest.mark.parametrize(
    ("registers", "unit", "kind", "words"),
    [
        ({}, 1, Fault.REFUSED, "no SunSpec map"),
        (register_map(RUNNING), 7, Fault.WRONG_UNIT, "no unit 1"),
        (register_map(RUNNING) | {INVERTER: 203}, 1, Fault.WRONG_UNIT, "found: 1, 203"),
    ],
)
def test_other_devices_are_explained(registers, unit, kind, words):
    with (
        serve_registers(registers, unit) as address,
        reader("sunspec", address) as read,
        pytest.raises(DeviceError, match=words) as caught,
    ):
        read()
    assert caught.value.kind is kind


@pytest.mark.parametrize("body", [b"\x03\x02\x53\x75", b"\x03\x08\x00", b"\x63\x00", b"\x83"])
def test_malformed_reply_is_a_bad_frame_and_logs_nothing(body, caplog):
    device = Scripted(lambda data: data[:4] + struct.pack(">HB", len(body) + 1, 1) + body)
    with (
        serve_tcp(lambda: device) as address,
        reader("sunspec", address) as read,
        pytest.raises(DeviceError) as caught,
    ):
        read()
    assert caught.value.kind is Fault.BAD_FRAME
    assert not caplog.records


def test_late_reply_is_not_taken_for_the_answer():
    inverter = ModbusTcpResponder(lambda _: register_map(RUNNING))
    replies = [b""]

    def repeat_the_previous_reply_first(data):
        replies.append(inverter.respond(data))
        return replies[-2] + replies[-1]

    with (
        serve_tcp(lambda: Scripted(repeat_the_previous_reply_first)) as address,
        reader("sunspec", address) as read,
    ):
        assert read() == RUNNING


def test_serial_port_speaks_rtu():
    def answer(data):
        reply = data[:1] + answer_request(data[1:-2], lambda _: register_map(RUNNING))
        return reply + FramerRTU.compute_CRC(reply).to_bytes(2, "big")

    with serve_terminal(Scripted(answer)) as address, reader("sunspec", address) as read:
        assert read() == RUNNING


def test_libmodbus_reads_the_simulator():
    mbpoll = tool("mbpoll")
    with simulate("sunspec", lambda: RUNNING) as address:
        port = address.rpartition(":")[2]
        command = [mbpoll, "-1", "-0", "-o", "10", "-r", "40084", "-p", port, "127.0.0.1"]
        assert "24767" in subprocess.run(command, capture_output=True, text=True).stdout
