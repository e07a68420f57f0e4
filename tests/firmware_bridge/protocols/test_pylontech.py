"""The captured frames are owners', published with Frankkkkk/python-pylontech."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.device import DeviceError
from firmware_bridge.protocols import pylontech
from firmware_bridge.protocols.pylontech import Frame, Module, decode_modules, encode_frame, request
from firmware_bridge.simulators.links import serve_terminal
from firmware_bridge.simulators.pylontech import encode_module
from tests.support.devices import Scripted, reader

US3000_AND_US2000 = (
    b"~2002460010F011020F0CCD0CCE0CCC0CCE0CCB0CCC0CCD0CCC0CCD0CCB0CCC0CCD0CCD0CCE0CCC050BE10BCD0BCD"
    b"0BD70BCDFFC3BFFDFFFF04FFFF0234007F300121100F0CCA0CCA0CCB0CCC0CCA0CCC0CCB0CCB0CCB0CCB0CCB0CCA"
    b"0CCC0CCC0CCB050BEB0BCD0BCD0BCD0BC3FFD1BFE5FFFF04FFFF0292005FB400C350C4A7\r"
)
UP2500 = (
    b"~20024600D05E1002080D020D020D020D030D000D010D010D03050B7D0B690B690B690B73FFFA680EFFFF04FFFF00"
    b"000174E401B198E906\r"
)
modules = st.builds(
    Module,
    st.integers(-2000, 2000).map(lambda raw: raw / 10),
    st.integers(20_000, 60_000).map(lambda raw: raw / 1000),
    st.integers(0, 100_000),
    st.integers(1, 200_000),
)


def test_a_captured_bank_of_unlike_modules():
    device = Scripted({b"~20024642E002FFFD09\r": US3000_AND_US2000}.get)
    with serve_terminal(device) as port, reader("pylontech", port) as read:
        expected = {"soc_pct": 46.0161, "battery_kw": -0.5306964, "battery_v": 49.137}
        assert read() == expected | {"battery_a": -10.8}


def test_newer_modules_are_asked_one_by_one_and_a_part_is_not_the_bank():
    second = Frame(3, 0, b"\0\3" + encode_module(Module(1.6, 26.638, 15_540, 111_000)))
    replies = {request(2, 2): UP2500, request(3, 3): encode_frame(second)}
    device = Scripted(lambda asked: replies.get(asked, b""))
    with serve_terminal(device) as port, reader("pylontech", port, timeout_s=0.5) as read:
        assert read() == {
            "soc_pct": 50,
            "battery_kw": 0.026638,
            "battery_v": 26.638,
            "battery_a": 1,
        }
        del replies[request(3, 3)]
        with pytest.raises(DeviceError, match="no answer"):
            read()


@pytest.mark.parametrize(("capacities", "soc_pct"), [("82DC02C350", 67), ("FFFF02FFFF", None)])
def test_capacities_in_16_bits(capacities, soc_pct):
    record = bytes.fromhex(f"01 0CE7 00 FFE6 C189 {capacities} 001F")
    assert pylontech.bank_values(decode_modules(record, 1))["soc_pct"] == soc_pct


@given(st.lists(modules, min_size=1, max_size=16), st.integers(0, 8))
def test_modules_are_found_even_with_fields_that_we_do_not_know(bank, unknown_bytes):
    records = b"".join(encode_module(module) + bytes(unknown_bytes) for module in bank)
    assert decode_modules(records, len(bank)) == bank
    assert not decode_modules(records, len(bank) + 1)


@given(st.binary(max_size=200), st.integers(0, 255))
def test_any_bytes_give_the_whole_bank_or_nothing(records, count):
    assert len(decode_modules(records, count)) in (0, count)
