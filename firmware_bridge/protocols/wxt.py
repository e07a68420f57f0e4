"""The ASCII protocol of Vaisala's WXT weather stations."""

import re

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.checksums import with_text_crc
from firmware_bridge.protocols.framing import Lines
from firmware_bridge.protocols.nmea import PRESSURES_HPA, SPEEDS_MS
from firmware_bridge.protocols.rain import RainCounter
from firmware_bridge.protocols.sdi12 import bus_address
from firmware_bridge.transports.stream import Stream

# Field to its quantity, and the factor for each unit letter.
FIELDS = {
    "Dm": ("wind_deg", {"D": 1.0}),
    "Sm": ("wind_ms", SPEEDS_MS),
    "Ta": ("temp_c", {"C": 1.0, "F": 5 / 9}),
    "Ua": ("humidity_pct", {"P": 1.0}),
    "Pa": ("pressure_hpa", PRESSURES_HPA),
    "Rc": ("rain_total_mm", {"M": 1.0, "I": 25.4}),
}
# A station that sends unasked puts wind, air and rain on lines of their own.
FURTHER_LINES_S = 0.3
LONGEST_MESSAGE_BYTES = 512  # a composite message with every field switched on

_MESSAGE = re.compile(
    rb"[0-9A-Za-z][Rr][0-5](?:,[A-Z][a-z]=[-+]?\d{1,9}(?:\.\d{1,9})?[A-Za-z#]|,Id=[ -+\--<>-~]*)+"
)


def decode_message(line: bytes) -> tuple[bytes, Values] | None:
    """The station's address and its values. A lower-case r says that a CRC follows."""
    if line[1:2] == b"r":
        if with_text_crc(line[:-3]) != line:
            return None
        line = line[:-3]
    if not _MESSAGE.fullmatch(line):
        return None
    values: Values = {}
    for field in line.decode().split(",")[1:]:
        if field[:2] not in FIELDS:
            continue
        (quantity, factors), number, letter = FIELDS[field[:2]], float(field[3:-1]), field[-1]
        if quantity in values or letter not in (*factors, "#"):
            return None
        number -= 32 if letter == "F" else 0
        values[quantity] = None if letter == "#" else round(number * factors[letter], 4)
    return line[:1], values


class Driver(BaseDriver):
    discovers = True

    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        super().__init__(device, profile)
        self._address = bus_address(self.unit)
        self._rain = RainCounter()
        self._requests = [with_text_crc(self._address + b"r0"), self._address + b"R0"]

    def read(self, stream: Stream) -> Values:
        stream.discard_input()
        parser, heard = Lines(decode_message, longest=LONGEST_MESSAGE_BYTES), False
        for request in self._requests:
            stream.write(request + b"\r\n")
            messages: list[tuple[bytes, Values]] = []
            for chunk in stream.chunks(self.timeout_s / 2):
                heard = True
                if messages := [message for message in parser.feed(chunk) if message[1]]:
                    break
            if messages:
                for chunk in stream.chunks(FURTHER_LINES_S):
                    messages += parser.feed(chunk)
                return self._merged(messages, stream)
        raise self.unanswered(stream, heard)

    def _merged(self, messages: list[tuple[bytes, Values]], stream: Stream) -> Values:
        ours = [values for address, values in messages if address == self._address]
        if not ours:
            raise DeviceError(
                f"the station at {stream.address} has address {messages[0][0].decode()}; "
                "set unit to it",
                Fault.WRONG_UNIT,
            )
        values = {name: value for each in ours for name, value in each.items()}
        if "rain_total_mm" in values:
            values["rain_mm"] = self._rain.advance(values.pop("rain_total_mm"), stream.now_s())
        return values
