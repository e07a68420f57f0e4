"""Every parser under split, damaged and endless input."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.protocols import (
    davis,
    line,
    nmea,
    pylontech,
    rems,
    sdi12,
    vedirect,
    voltronic,
    wxt,
)
from firmware_bridge.protocols.checksums import with_crc, with_text_crc
from firmware_bridge.protocols.framing import Lines
from firmware_bridge.protocols.modbus import RtuParser
from firmware_bridge.simulators.davis import encode_loop
from firmware_bridge.simulators.nmea import encode_sentence
from firmware_bridge.simulators.vedirect import encode_block

ONE_PHASE = rems.LAYOUTS[1]
# For each protocol: a new parser, and a good frame that carries a number.
PROTOCOLS = {
    "line": (line.LineParser, lambda n: line.encode_line({"ghi_wm2": n})),
    "nmea": (nmea.sentence_parser, lambda n: encode_sentence(f"WIMWV,{n},R,0.1,M,A")),
    "vedirect": (vedirect.BlockParser, lambda n: encode_block({"PID": "0x1", "V": n, "PPV": 5})),
    "rems": (
        lambda: rems.ReplyParser(1, ONE_PHASE),
        lambda n: with_crc(ONE_PHASE.header(1) + ONE_PHASE.payload.pack(1, n, 2)),
    ),
    "wxt": (
        lambda: Lines(wxt.decode_message),
        lambda n: with_text_crc(b"0r2,Pa=%d.0H" % n) + b"\r\n",
    ),
    "sdi12": (
        lambda: Lines(lambda text: sdi12.decode_data(text, b"0", True)),
        lambda n: with_text_crc(b"0+%d-1.5" % n) + b"\r\n",
    ),
    "voltronic": (
        lambda: voltronic.reply_parser(voltronic.is_trackers),
        lambda n: voltronic.with_crc(b"(01.0 202.0 %05d " % n) + b"\r",
    ),
    "pylontech": (
        lambda: pylontech.reply_parser(2),
        lambda n: pylontech.encode_frame(pylontech.Frame(2, 0, n.to_bytes(2))),
    ),
    "davis": (davis.PacketParser, lambda n: encode_loop({"ghi_wm2": n})),
    "modbus rtu": (lambda: RtuParser(3, 1), lambda n: with_crc(b"\x01\x03\x02" + n.to_bytes(2))),
}
each_protocol = pytest.mark.parametrize("name", PROTOCOLS)
numbers = st.integers(0, 9999)


def parse(name, data, size=10_000):
    parser = PROTOCOLS[name][0]()
    return [
        frame for at in range(0, len(data), size) for frame in parser.feed(data[at : at + size])
    ]


@each_protocol
@given(sent=st.lists(numbers, min_size=1, max_size=4), size=st.integers(1, 40))
def test_splitting_changes_nothing(name, sent, size):
    frames = list(map(PROTOCOLS[name][1], sent))
    assert parse(name, b"".join(frames), size) == [parse(name, frame)[0] for frame in frames]


@each_protocol
@given(number=numbers, data=st.data())
def test_damage_gives_no_wrong_reading_and_the_next_frame_is_found(name, number, data):
    frame, after, last = map(PROTOCOLS[name][1], (number, 10_001, 10_002))
    at = data.draw(st.integers(0, len(frame) - 1))
    other = data.draw(st.binary(min_size=1, max_size=1))
    damaged = frame[:at] + data.draw(st.sampled_from([other, b"", other + frame[at : at + 1]]))
    damaged += data.draw(st.sampled_from([frame[at + 1 :], b""]))
    found = parse(name, damaged + after + last, data.draw(st.integers(1, 99)))
    allowed = parse(name, frame + after + last)
    assert all(each in allowed for each in found)
    assert found[-1] == allowed[-1]


@each_protocol
@pytest.mark.parametrize("filler", [None, b"A", b":1", b"$(~\x01\x03", b"\r\nV\t1"])
def test_endless_input_takes_bounded_memory(name, filler):
    parser, noise = PROTOCOLS[name][0](), random.Random(0)
    for _ in range(30):
        assert not parser.feed(filler * 300 if filler else noise.randbytes(1000))
        assert len(parser.pending) <= (
            pylontech.LONGEST_FRAME_BYTES if name == "pylontech" else 1024
        )
    frame = PROTOCOLS[name][1](7)
    assert parser.feed(frame * 2)[-1] == parse(name, frame)[0]


@given(
    kind=st.sampled_from(["MDA", "MWV", "XDR", "RMC", "ZDA"]),
    fields=st.lists(st.text("0123456789.-ACHMP", max_size=7), max_size=22),
)
def test_no_nmea_field_crashes_the_reader(kind, fields):
    values = nmea.sentence_values([kind, *fields], has_fix=True)
    assert all(isinstance(value, float) for value in values.values())
