"""Formulas, `based_on`, and registers that a firmware lacks."""

import math
import random
import struct

import pytest

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.modbus_responders import ModbusTcpResponder
from firmware_bridge.profiles.catalog import load_profile, parse_profile
from firmware_bridge.protocols.registers.formula import Formula
from firmware_bridge.protocols.registers.register_map import parse_register_map
from firmware_bridge.simulators.links import serve_tcp
from tests.firmware_bridge.profiles.samples import CASES, G, L, P, read, words
from tests.support.devices import Scripted, reader

VALUES = {"a": 0.1, "b": 0.2, "gone": None}
HEAD = 'format = 1\ndescription = "Ours"\nprotocol = "registers"\n[registers.values]\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b", 0.3),
        ("abs(-a) * 3 / b - 1", 0.5),
        ("a + gone", None),
        ("a / 0", None),
        ("1e308 * 1e308", None),
        ("a if gone > 0 else b", None),
        ("a if b in (1, 0.2) and a < b else gone", 0.1),
        ("first(gone, missing, b, a)", 0.2),
        ("total(a, gone, b)", 0.3),
        ("total(gone)", None),
        ("known(gone) + 2 * known(gone, a)", 2),
    ],
)
def test_a_formula(text, expected):
    assert Formula(text, VALUES)(VALUES) == expected


def test_any_text_is_refused_or_gives_a_number_or_nothing():
    chance, accepted = random.Random(1), 0
    pieces = [*"ab0-*/(),<.'\0", "gone", " if ", " else ", " in ", "first(", "abs(", "1e999"]
    for _ in range(3000):
        try:
            formula = Formula("".join(chance.choices(pieces, k=chance.randint(1, 6))), VALUES)
        except ValueError:
            continue
        accepted += 1
        assert math.isfinite(formula(VALUES) or 0)
    assert accepted > 100


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('power_kw = "load_kw +"', "is no formula"),
        ('power_kw = "lod_kw"', "'lod_kw', which is not defined"),
        ('power_kw = "power_kw"', "not defined before it"),
        ('power_kw = "load_kw ** 9"', "cannot hold"),
        ('power_kw = "print(load_kw)"', "cannot hold"),
        (f'power_kw = "{"1 + " * 60}1"', "at most 200"),
        ('power_kw = { address = 2, type = "s16", negative_from = 5 }', "unsigned"),
        ('[registers.terms]\nload_kw = "1"', "both a term and a value"),
    ],
)
def test_a_bad_line_is_explained(line, cause):
    with pytest.raises(DeviceError, match=cause):
        parse_register_map(parse_profile("ours", f"{HEAD}load_kw = {{ address = 1 }}\n{line}"))


def test_a_site_changes_one_thing_in_a_shipped_profile():
    text = 'format = 1\nbased_on = "schneider-conext-xw"\n[registers]\nword_order = "low"'
    assert read("ours", {154: [900, 0]}, profile_text=text)[L] == 0.9
    assert "word_order" not in load_profile("schneider-conext-xw").options
    with pytest.raises(DeviceError, match="no shipped profile"):
        parse_profile("ours", text.replace("schneider", "../schneider"))


def test_a_device_that_refuses_every_register_is_faulty():
    with pytest.raises(DeviceError) as raised:
        read("deepsea", {})
    assert raised.value.kind is Fault.REFUSED


def deye_with_micro_inverters(is_ignored):
    registers = dict.fromkeys(range(700), 0) | words(CASES["deye-3ph"][1] | {133: [2], 671: [0]})
    device = ModbusTcpResponder(lambda _: registers)

    def answer(request):
        return b"" if is_ignored(*struct.unpack(">H", request[8:10])) else device.respond(request)

    return serve_tcp(lambda: Scripted(answer))


def test_a_register_refused_by_silence_costs_neither_the_rest_nor_a_wait_each_time():
    asked = []
    with (
        deye_with_micro_inverters(lambda address: asked.append(address) or address == 133) as at,
        reader("deye-3ph", at, timeout_s=0.3) as read_once,
    ):
        assert [read_once()[G] for _ in range(3)] == [4.464] * 3
    assert asked.count(133) == 3


def test_lost_frames_never_turn_pv_into_a_generator():
    losses = iter([True, False, True, False])
    with (
        deye_with_micro_inverters(lambda address: address == 133 and next(losses)) as at,
        reader("deye-3ph", at, timeout_s=0.3) as read_once,
    ):
        assert read_once()[P] == 4.798
        with pytest.raises(DeviceError, match="no answer"):
            read_once()
        assert read_once()[G] == 0
