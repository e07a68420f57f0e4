"""A replay gives what the devices gave, after they have gone."""

import re
from contextlib import ExitStack, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.device import DeviceConfig, DeviceError, Fault
from firmware_bridge.modbus_responders import ModbusRtuResponder
from firmware_bridge.recording.file import RecordingError
from firmware_bridge.recording.player import replay
from firmware_bridge.recording.recorder import recording_buses
from firmware_bridge.simulators.links import serve_terminal
from firmware_bridge.simulators.serve import simulate
from tests.support.devices import Scripted, refusing_address
from tests.support.environment import REPOSITORY

SERVED = {"power_kw": 2.5, "soc_pct": 80, "temp_c": 3, "rain_mm": 0.4}
MANUAL = (REPOSITORY / "docs/contributor/recordings.md").read_text()
EXAMPLE = re.search(r"```json\n(.*?)```", MANUAL, re.DOTALL)[1]


def comparable(outcome):
    return (outcome.kind, str(outcome)) if isinstance(outcome, DeviceError) else outcome


def outcome_of(bus, device):
    try:
        return bus.read(device)
    except DeviceError as error:
        return comparable(error)


def replayed(path):
    return {name: list(map(comparable, outcomes)) for name, outcomes in replay(path).items()}


@pytest.mark.parametrize(
    "profile",
    [
        "sunspec",
        "solis",
        "vedirect",
        "voltronic",
        "rems",
        "sdi12",
        "nmea",
        "vaisala-wxt",
        "line",
        "pylontech",
        "davis",
    ],
)
def test_each_protocol_until_its_device_is_pulled_out(profile, tmp_path):
    served = {"gps_time_s": 1.9e9} if profile == "nmea" else SERVED
    with simulate(profile, served.copy) as address:
        device = DeviceConfig("a", profile, address, connect_wait_s=0)
        (bus,) = recording_buses(tmp_path / "r", [device], 30)
        live = [bus.read(device) for _ in range(1 if profile == "nmea" else 2)]
    live.append(outcome_of(bus, device))
    bus.close()
    assert live[-1][0] is Fault.NO_SUCH_PORT
    assert replayed(tmp_path / "r") == {"a": live}


def test_silence_noise_echo_and_a_refused_connection(tmp_path):
    unit = ModbusRtuResponder(lambda wanted: dict.fromkeys(wanted, 50), unit=1)
    line = Scripted(lambda asked: asked + (b"noise" if asked[0] == 3 else unit.respond(asked)))
    with ExitStack() as stack:
        port, dead = map(stack.enter_context, (serve_terminal(line), refusing_address()))
        devices = [
            DeviceConfig(f"{n}", "xy-md02", port, n, timeout_s=0.4, echo=True) for n in (1, 2, 3)
        ]
        devices.append(DeviceConfig("dead", "sunspec", dead, ignore=("curtailed",)))
        live = {}
        for bus in recording_buses(tmp_path / "r", devices):
            stack.callback(bus.close)
            live |= {each.name: [outcome_of(bus, each) for _ in range(2)] for each in bus.devices}
    faults = [live[name][0][0] for name in ("2", "3", "dead")]
    assert faults == [Fault.NO_ANSWER, Fault.BAD_FRAME, Fault.NO_SUCH_PORT]
    assert replayed(tmp_path / "r") == live


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_readings_come_from_the_bytes(tmp_path, encoding):
    (tmp_path / "r").write_text(EXAMPLE.replace("30.5", "99"), encoding, newline="\r\n")
    assert replay(tmp_path / "r") == {"air": [{"temp_c": 30.5, "humidity_pct": 54.6}]}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "update Sunstead"),
        ("sunstead-recording", "other", "is no recording"),
        ('"xy-md02"', '"xy-md02", "unit": "1"', "line 2: unit cannot be"),
        ("54.6}}", "54", "line 7 is cut short"),
        ("01 04 00 01", "01 04 00 07", "does not hold the request"),
    ],
)
def test_a_bad_recording_is_explained(tmp_path, old, new, words):
    (tmp_path / "r").write_text(EXAMPLE.replace(old, new))
    with pytest.raises(RecordingError, match=words):
        replay(tmp_path / "r")


@given(st.data())
def test_a_damaged_recording_never_gives_another_number(tmp_path_factory, data):
    start, end = data.draw(
        st.sampled_from([m.span() for m in re.finditer(r'"[^"]*"|[\d.]+', EXAMPLE)])
    )
    other = data.draw(
        st.sampled_from(["", "null", "[]", "{}", '"x"', "-1", "NaN", "1e999", "true"])
    )
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(EXAMPLE[:start] + other + EXAMPLE[end:])
    with suppress(RecordingError):
        (outcome,) = replay(path)["air"]
        assert isinstance(outcome, DeviceError) or outcome["temp_c"] == 30.5


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "r").write_text("mine")
    with pytest.raises(RecordingError, match="exists already"):
        recording_buses(tmp_path / "r", [])
    assert (tmp_path / "r").read_text() == "mine"
