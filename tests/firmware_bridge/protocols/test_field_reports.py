"""What real serial devices send beyond their manuals."""

import os
import socket
from pathlib import Path

import pytest

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.protocols import nmea, rems, voltronic, wxt
from firmware_bridge.protocols.checksums import with_text_crc
from firmware_bridge.protocols.vedirect import block_values
from firmware_bridge.simulators.vedirect import encode_block
from firmware_bridge.transports import hidraw
from tests.firmware_bridge.protocols.test_serial_devices import Repeating, answering, read
from tests.support.devices import Scripted, reader

STATUS = (
    "(222.6 49.9 230.1 50.0 0551 0499 006 398 54.30 000 061 0039 01.0 214.4 00.00 00000 "
    "00010110 00 00 00200 010"
)
THREE_TRACKERS = "(0012 105.2 52.30 0600 11000000 0000 0000 0010 100.0 52.30 0500 01300"
SPLIT_PHASE = "(120.0 60.0 120.0 60.0 0100 0090 003 010 100.0 52.30 00000000"


def framed(text):
    return voltronic.with_crc(text.encode()) + b"\r"


@pytest.mark.parametrize(
    ("status", "trackers", "expected"),
    [
        (STATUS, "(NAK", {"power_kw": 0.2, "curtailed": 0}),
        (STATUS, THREE_TRACKERS, {"power_kw": 1.3}),
        (STATUS, "(0012 105.2 52.30 0600 10000000", {"power_kw": 0.8}),
        (STATUS, "(01.0 202.0 00205 00 1", {"power_kw": 0.405}),
        (STATUS, SPLIT_PHASE, {"power_kw": None}),
        (STATUS + " 0 01 B --.-" * 12, "(NAK", {"power_kw": 0.2}),
        (STATUS.replace("0039", "-005"), "(NAK", {"load_kw": 0.499}),
        (STATUS.replace("00200", "-----"), "(NAK", {"power_kw": None, "soc_pct": 61}),
        (STATUS.replace("54.30 000 061", "00.00 000 000"), "(NAK", {"soc_pct": None}),
        (STATUS.replace("00010110", "00011110"), "(NAK", {"curtailed": 1}),
    ],
)
def test_voltronic_replies(status, trackers, expected):
    device = answering({framed("QPIGS"): framed(status), framed("QPIGS2"): framed(trackers)})
    assert expected.items() <= read("voltronic", device).items()


def test_one_lost_reply_does_not_hide_the_second_tracker():
    replies = iter([framed(STATUS), b"", framed("(01.0 202.0 00205 ")])
    assert read("voltronic", Scripted(lambda _: next(replies)), timeout_s=0.5)["power_kw"] == 0.405


def test_voltronic_on_its_own_usb_port(tmp_path, monkeypatch):
    """Like hidraw, a socket of packets keeps each report apart."""
    os.mkfifo(port := tmp_path / "hidraw0")
    ours, inverter = socket.socketpair(type=socket.SOCK_SEQPACKET)
    ours.setblocking(False)
    replies = {framed("QPIGS"): framed(STATUS), framed("QPIGS2"): framed(THREE_TRACKERS)}
    reports, send = [], hidraw.Transport._send

    def send_and_answer(transport, request):
        send(transport, request)
        reports.extend(inverter.recv(64) for _ in range(0, len(request), 8))
        for start in range(0, len(replies[request]), 8):
            inverter.send(replies[request][start : start + 8].ljust(8, b"\0"))

    with ours, inverter, reader("voltronic", str(port)) as once, monkeypatch.context() as patch:
        patch.setattr(hidraw.os, "open", lambda *_: os.dup(ours.fileno()))
        patch.setattr(hidraw.Transport, "_send", send_and_answer)
        assert once()["power_kw"] == 1.3
    assert reports == [b"QPIGS\xb7\xa9\r", b"QPIGS2h-", b"\r" + bytes(7)]


def test_a_usb_port_has_one_reader_and_a_plain_file_is_never_written(tmp_path):
    os.mkfifo(port := tmp_path / "pipe")
    Path(file := tmp_path / "hidraw0").write_text("mine")
    with (
        reader("voltronic", str(port), timeout_s=0.1) as first,
        reader("voltronic", str(port)) as second,
        reader("voltronic", str(file)) as third,
    ):
        # A pipe only gives the request back.
        faults = {first: Fault.BAD_FRAME, second: Fault.BUSY, third: Fault.NO_SUCH_PORT}
        for once, fault in faults.items():
            with pytest.raises(DeviceError) as raised:
                once()
            assert raised.value.kind is fault
    assert file.read_text() == "mine"


@pytest.mark.parametrize(
    ("extra", "role", "expected"),
    [
        ({"MON": 0}, None, {"battery_kw": -0.52, "battery_a": -10, "soc_pct": None}),
        ({"MON": 1}, None, {"monitored_kw": -0.52}),
        ({"MON": 1}, "load", {"load_kw": 0.52}),
        ({"MON": -9}, None, {"power_kw": 0.52}),
        ({"MON": -8}, None, {"other_kw": 0.52}),
        ({"MON": -6}, "generator", {"generator_kw": 0.52}),
        ({"CS": 3, "DC_IN_V": 1350}, None, {"monitored_kw": -0.52}),
    ],
)
def test_only_a_battery_monitor_speaks_for_the_battery(extra, role, expected):
    block = encode_block({"V": 52000, "I": -10000, "P": -520, "SOC": "---"} | extra)
    assert read("vedirect", Repeating(block), role=role) == {"battery_v": 52} | expected


@pytest.mark.parametrize(
    ("fields", "curtailed"),
    [
        ({"MPPT": "0", "OR": "0x00000001"}, 0),
        ({"MPPT": "0", "OR": "0x00000040"}, 1),
        ({"MPPT": "255"}, None),
        ({"CS": "247"}, 1),
        ({"CS": "252"}, None),
    ],
)
def test_vedirect_curtailment(fields, curtailed):
    assert block_values({"PPV": "0"} | fields)["curtailed"] == curtailed


def test_a_wxt_message_with_every_field():
    analog = b",Sl=0.001763V" * 20
    message = with_text_crc(b"0r0,Ta=-5.5C" + analog + b",Id=mast 1.a") + b"\r\n"
    assert wxt.decode_message(b"0R2,Ta=+5.5C") == (b"0", {"temp_c": 5.5})
    assert read("vaisala-wxt", Scripted(lambda _: message)) == {"temp_c": -5.5}


def test_sdi12_error_codes_and_more_values_than_promised():
    data = with_text_crc(b"0-9999-12.5+7") + b"\r\n"
    sensor = answering({b"0MC!": b"000002\r\n", b"0D0!": data})
    assert read("sdi12", sensor, values=("a", "temp_c")) == {"a": None, "temp_c": -12.5}


def test_nmea_wind():
    assert nmea.sentence_values(["MWV", "-90", "R", "2", "M", "A"])["wind_deg"] == 270
    sentence = ["MWD", "10", "T", "18", "M", "", "N", "2.5", "M"]
    assert nmea.sentence_values(sentence) == {"wind_deg": 10, "wind_ms": 2.5}


@pytest.mark.parametrize("layout", rems.LAYOUTS.values())
def test_rems_fields_with_all_bits_set_are_missing(layout):
    assert set(layout.decode(b"\xff" * layout.payload.size).values()) == {None}
