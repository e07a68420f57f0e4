"""The silence before a request. Only its least length is checked, which no slow machine breaks."""

import time

import pytest

from firmware_bridge.buses import open_buses
from firmware_bridge.device import DeviceConfig
from firmware_bridge.modbus_responders import ModbusRtuResponder
from firmware_bridge.profiles.catalog import load_profile
from firmware_bridge.simulators import rems
from firmware_bridge.simulators.links import serve_tcp, serve_terminal
from tests.support.devices import Scripted


@pytest.mark.parametrize(
    ("profile", "scheme", "baud", "keep_open", "least_s"),
    [
        ("xy-md02", None, 1200, True, 0.029),
        ("xy-md02", None, 1200, False, 0.029),
        ("xy-md02", None, 115200, True, 0.00175),
        ("xy-md02", "rtu-tcp", 1200, True, 0.029),
        ("rems", None, 1200, True, 0.029),
    ],
)
def test_a_request_waits_for_the_previous_reply_to_end(profile, scheme, baud, keep_open, least_s):
    units = [ModbusRtuResponder(lambda wanted: dict.fromkeys(wanted, 1))]
    if profile == "rems":
        units = [rems.Simulator(load_profile(profile), dict, unit) for unit in (1, 2)]
    asked_s = []

    def answer(request):
        asked_s.append(time.monotonic())
        return b"".join(unit.respond(request) for unit in units)

    line = Scripted(answer)
    with serve_tcp(lambda: line, scheme=scheme) if scheme else serve_terminal(line) as address:
        devices = [
            DeviceConfig(str(unit), profile, address, unit, baud, keep_open=keep_open)
            for unit in (1, 2)
        ]
        (bus,) = open_buses(devices)
        for device in devices:
            bus.read(device)
        bus.close()
    assert asked_s[1] - asked_s[0] >= least_s
