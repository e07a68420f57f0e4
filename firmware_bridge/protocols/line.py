"""Sunstead's line protocol for home-built sensors; see docs/installer/line-protocol.md."""

import binascii
import re

from firmware_bridge.device import DeviceError, Fault, Values
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.framing import Lines
from firmware_bridge.protocols.rain import RainCounter
from firmware_bridge.transports.stream import Stream

REQUEST = b"?\n"
REPEAT_REQUEST_S = 1.0
LONGEST_LINE_BYTES = 512
RAIN_TOTAL = "rain_total_mm"

_FRAME = re.compile(rb"\$(SUN1,[^*]+)\*([0-9A-Fa-f]{1,4})")
_FIELD = re.compile(
    rb"([a-z][a-z0-9_]{0,31})= *([-+]?\d{1,15}(?:\.\d{1,20})?|(?i:-?nan|-?inf|ovf)|)"
)


def checksum(body: bytes) -> int:
    """CRC-16/CCITT-FALSE."""
    return binascii.crc_hqx(body, 0xFFFF)


def encode_line(values: Values) -> bytes:
    fields = (
        f"{name}={'' if value is None else f'{value:.6f}'.rstrip('0').rstrip('.')}"
        for name, value in values.items()
    )
    body = ",".join(["SUN1", *fields]).encode("ascii")
    return b"$%s*%04X\r\n" % (body, checksum(body))


def decode_line(line: bytes) -> Values | None:
    """The values of one line without its ending, or None if any part of it is wrong."""
    frame = _FRAME.fullmatch(line)
    if not frame or checksum(frame[1]) != int(frame[2], 16):
        return None
    values: Values = {}
    for text in frame[1].split(b",")[1:]:
        field = _FIELD.fullmatch(text)
        if not field or field[1].decode() in values:
            return None
        values[field[1].decode()] = float(field[2]) if field[2][-1:].isdigit() else None
    return values


class LineParser(Lines[Values]):
    def __init__(self) -> None:
        super().__init__(decode_line, b"$", LONGEST_LINE_BYTES)


class Driver(BaseDriver):
    discovers = True
    _rain: RainCounter | None = None

    def read(self, stream: Stream) -> Values:
        values = self._fresh_line(stream)
        if "rain_mm" in values:
            raise DeviceError(
                f"{stream.address} sends rain_mm, which loses the rain between polls; "
                f"send the running total as {RAIN_TOTAL}",
                Fault.BAD_FRAME,
            )
        if RAIN_TOTAL in values:
            self._rain = self._rain or RainCounter()
            values["rain_mm"] = self._rain.advance(values.pop(RAIN_TOTAL), stream.now_s())
        return values

    def _fresh_line(self, stream: Stream) -> Values:
        stream.discard_input()
        parser = LineParser()
        heard = False
        deadline_s = stream.now_s() + self.timeout_s
        while (left_s := deadline_s - stream.now_s()) > 0:
            stream.write(REQUEST)  # repeated, as a board that is still starting misses it
            for chunk in stream.chunks(min(left_s, REPEAT_REQUEST_S)):
                heard = True
                if lines := parser.feed(chunk):
                    return lines[-1]
        if heard:
            raise DeviceError(
                f"{stream.address} sends no valid $SUN1 line; check the sensor's checksum, "
                f"and that it sends at {stream.settings.baud} baud",
                Fault.BAD_FRAME,
            )
        raise self.unanswered(stream, heard=False)
