import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.protocols.line import (
    LONGEST_LINE_BYTES,
    LineParser,
    RainCounter,
    checksum,
    encode_line,
)
from firmware_bridge.simulators.links import serve_terminal
from firmware_bridge.simulators.serve import simulate
from tests.support.devices import Scripted, reader
from tests.support.environment import REPOSITORY

readings = st.dictionaries(
    st.sampled_from(["ghi_wm2", "temp_c", "wind_ms", "battery_v"]),
    st.none() | st.integers(-(10**6), 10**6).map(lambda number: number / 100),
    min_size=1,
)


def framed(body):
    return b"$%s*%X\n" % (body, checksum(body))


def test_checksum_is_the_standard_one():
    assert checksum(b"123456789") == 0x29B1


def test_documented_example():
    assert LineParser().feed((REPOSITORY / "docs/installer/line-protocol.md").read_bytes()) == [
        {"ghi_wm2": 512.3, "temp_c": -4.5, "humidity_pct": None, "rain_total_mm": 12.4}
    ]


def test_what_arduino_prints_is_understood():
    line = framed(b"SUN1,a=nan,b=ovf,c=-inf,d=  4.50,e=+3")
    assert LineParser().feed(line) == [{"a": None, "b": None, "c": None, "d": 4.5, "e": 3}]


@pytest.mark.parametrize(
    "body", [b"SUN2,a=1", b"SUN1,a=1,a=2", b"SUN1,a=1,5", b"SUN1,a=1e999", b"SUN1,<b>=1", b"SUN1,"]
)
def test_malformed_line_is_dropped_despite_its_checksum(body):
    assert LineParser().feed(framed(body)) == []


@given(st.lists(st.tuples(st.binary(max_size=700), readings), max_size=5), st.integers(1, 90))
def test_every_line_is_found_in_noise_however_it_is_cut(parts, size):
    data = b"".join(noise + encode_line(values) for noise, values in parts)
    parser = LineParser()
    found = [got for at in range(0, len(data), size) for got in parser.feed(data[at : at + size])]
    assert found == [values for _, values in parts]


@given(readings, st.integers(0, 999), st.integers(0, 2), st.binary(max_size=2))
def test_damage_gives_no_wrong_reading_and_spares_the_next_line(values, at, lost, added):
    line = encode_line(values)
    at %= len(line)
    found = LineParser().feed(line[:at] + added + line[at + lost :] + encode_line({"next": 1}))
    assert found in ([{"next": 1}], [values, {"next": 1}])


@given(st.binary(min_size=1, max_size=40))
def test_endless_input_takes_bounded_memory(noise):
    parser = LineParser()
    parser.feed(b"$SUN1,")
    for _ in range(50):
        parser.feed(noise * 20)
        assert len(parser.pending) <= LONGEST_LINE_BYTES
    assert parser.feed(encode_line({"temp_c": 1})) == [{"temp_c": 1}]


def test_rain_counter():
    counter = RainCounter()
    steps = [(10.1, 0), (10.3, 10), (None, 20), (10.9, 30), (0.2, 40), (55, 9000), (55, 9010)]
    assert [counter.advance(*step) for step in steps] == [None, 0.2, None, 0.6, 0.2, None, 0]


def test_simulator_round_trip():
    values = {"ghi_wm2": 500, "temp_c": -3.25, "wind_ms": None, "rain_mm": 0.2}
    with simulate("line", lambda: values) as address, reader("line", address) as read:
        assert [read(), read(), read()] == [values | {"rain_mm": None}, values, values]


def test_buffered_lines_are_not_reported_but_their_rain_is_kept():
    class Sensor:
        def __init__(self):
            self.line = encode_line({"temp_c": 1, "rain_total_mm": 5})
            self.backlog = b""
            self.backlog_sent = threading.Event()
            self.sending = False

        def respond(self, data):
            if self.sending:
                self.backlog_sent.set()
            backlog, self.backlog = self.backlog, b""
            self.sending = bool(backlog)
            return backlog or (self.line if data else b"")

    sensor = Sensor()
    with serve_terminal(sensor) as address, reader("line", address) as read:
        assert read()["temp_c"] == 1
        sensor.backlog = encode_line({"temp_c": 2, "rain_total_mm": 6}) * 20
        assert sensor.backlog_sent.wait(30)
        sensor.line = encode_line({"temp_c": 3, "rain_total_mm": 7.5})
        assert read() == {"temp_c": 3, "rain_mm": 2.5}


def test_sensor_that_only_talks():
    class Talker:
        def respond(self, data):
            return b"" if data else encode_line({"temp_c": 4})

    with serve_terminal(Talker()) as address, reader("line", address) as read:
        assert read() == {"temp_c": 4}


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        (b"", Fault.NO_ANSWER, "no answer"),
        (b"\xf0\x0f$SUN1,temp_c=1*0000\n", Fault.BAD_FRAME, "9600 baud"),
        (encode_line({"rain_mm": 1}), Fault.BAD_FRAME, "rain_total_mm"),
    ],
)
def test_failures_are_explained(answer, kind, words):
    with (
        serve_terminal(Scripted(lambda _: answer)) as address,
        reader("line", address, timeout_s=1.5 if answer else 0.2) as read,
        pytest.raises(DeviceError, match=words) as caught,
    ):
        read()
    assert caught.value.kind is kind
