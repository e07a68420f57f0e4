import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.buses import open_buses
from firmware_bridge.device import DeviceConfig
from firmware_bridge.protocols import davis
from firmware_bridge.simulators.davis import with_crc
from firmware_bridge.simulators.links import serve_terminal
from firmware_bridge.simulators.serve import simulate
from tests.support.devices import Scripted, reader

# From a real console with no light sensor, as published with PyVantagePro.
CAPTURE = bytes.fromhex(
    "4c4f4f14003e032175da0239d10204056301ffffffffffffffffffffffffffffff4effffffffffffff0000ffff7f"
    "0000ffff000000000000000000000000ffffffffffffff0000000000000000000000000000000000002703064b26"
    "023e070a0d1163"
)


def changed(changes):
    body = bytearray(CAPTURE[:-2])
    for offset, text in changes.items():
        body[offset : offset + len(text) // 2] = bytes.fromhex(text)
    return with_crc(bytes(body))


@pytest.mark.parametrize(("setup", "rain_mm"), [(0x00, 1.27), (0x1A, 1), (0x20, 0.5), (None, None)])
def test_a_captured_packet_and_each_rain_gauge(setup, rain_mm):
    packets = iter([CAPTURE, changed({50: "0500"})])

    def answer(request):
        if request == b"LOOP 1\n":
            return b"\x06" + next(packets)
        if request == b"EEBRD 2B 01\n" and setup is not None:
            return b"\x06" + with_crc(bytes([setup]))
        return b"\n\r"

    with serve_terminal(Scripted(answer)) as port, reader("davis", port, timeout_s=0.5) as read:
        assert read() == {
            "ghi_wm2": None,
            "temp_c": 22.28,
            "humidity_pct": 78,
            "pressure_hpa": 1015.41,
            "wind_ms": 1.7882,
            "wind_deg": 355,
            "rain_mm": None,
        }
        assert read()["rain_mm"] == rain_mm


def test_light_frost_north_and_dashes():
    values, _ = davis.loop_values(changed({12: "d8ff", 16: "6801", 44: "2c03"}))
    assert (values["temp_c"], values["wind_deg"], values["ghi_wm2"]) == (-20, 0, 812)
    values, clicks = davis.loop_values(
        changed({7: "0000", 12: "ff7f00ff0000", 33: "ff", 50: "ffff"})
    )
    assert {*values.values(), clicks} == {None}


def test_over_tcp_whose_port_is_22222_unless_given():
    with (
        simulate("davis", lambda: {"ghi_wm2": 5}, transport="tcp") as at,
        reader("davis", at) as read,
    ):
        assert read()["ghi_wm2"] == 5
    addresses = ("tcp://logger.invalid", "tcp://logger.invalid:22222")
    assert len(open_buses([DeviceConfig(each, "davis", each) for each in addresses])) == 1


@given(st.binary(min_size=94, max_size=94), st.binary(max_size=120))
def test_any_packet_is_found_after_noise_and_decodes(body, noise):
    packet = with_crc(b"LOO" + body)
    assert davis.PacketParser().feed(noise + packet)[-1] == packet
    assert len(davis.loop_values(packet)[0]) == 6
