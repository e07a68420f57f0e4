"""SDI-12 through a USB adapter, which handles the bus's own timing."""

import re
import string
from collections.abc import Callable

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.checksums import with_text_crc
from firmware_bridge.protocols.framing import Frame, Lines, ask, first_frame
from firmware_bridge.transports.stream import Stream

ADDRESSES = (string.digits + string.ascii_uppercase + string.ascii_lowercase).encode()
SKIP = "-"
LONGEST_MEASUREMENT_S = 60
# The standard has no "unknown", so makers send rows of nines.
ERROR_CODES = {-999, -999.9, *range(-9999, -9989), -9999.9, -99999, -999999, -9999999, 9999999}

_VALUE = rb"[-+](?:\d{1,9}\.?\d{0,9}|\.\d{1,9})"


def bus_address(unit: int) -> bytes:
    if unit >= len(ADDRESSES):
        raise DeviceError("unit must be 0 to 9, or 10 to 61 for A to z", Fault.BAD_SETTING)
    return ADDRESSES[unit : unit + 1]


def decode_data(line: bytes, address: bytes, has_crc: bool) -> list[float] | None:
    if has_crc:
        if with_text_crc(line[:-3]) != line:
            return None
        line = line[:-3]
    if not re.fullmatch(address + rb"(?:%s)*" % _VALUE, line):
        return None
    return [float(text) for text in re.findall(_VALUE, line[1:])]


class Driver(BaseDriver):
    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        super().__init__(device, profile)
        self._address = bus_address(self.unit)
        self._names = device.values or profile.quantities
        self.quantities = tuple(name for name in self._names if name != SKIP)

    def read(self, stream: Stream) -> Values:
        try:
            numbers = self._measure(stream, has_crc=True)
        except DeviceError as error:
            if error.kind is not Fault.NO_ANSWER:
                raise
            numbers = self._measure(stream, has_crc=False)  # sensors before version 1.3
        names = self._names or [f"value_{index + 1}" for index in range(len(numbers))]
        if len(numbers) < len(names):
            raise DeviceError(
                f"the sensor at {stream.address} gives {len(numbers)} values, but {len(names)} "
                "are named; check values against its manual",
                Fault.BAD_FRAME,
            )
        values = (None if number in ERROR_CODES else number for number in numbers)
        return {name: value for name, value in zip(names, values, strict=False) if name != SKIP}

    def _measure(self, stream: Stream, has_crc: bool) -> list[float]:
        address, numbers = self._address, list[float]()
        announcement = re.compile(address + rb"(\d{3})(\d{1,2})")
        # The sensor's "ready" may arrive in the same chunk as its announcement.
        seen: list[bytes] = []

        def announced(line: bytes) -> re.Match[bytes] | None:
            seen.append(line)
            return announcement.fullmatch(line)

        promise = self._ask(stream, b"MC!" if has_crc else b"M!", announced)
        wait_s, count = int(promise[1]), int(promise[2])
        if wait_s > LONGEST_MEASUREMENT_S:
            raise DeviceError(
                f"the sensor at {stream.address} needs {wait_s} s to measure, and the limit is "
                f"{LONGEST_MEASUREMENT_S} s; shorten its averaging",
                Fault.BUSY,
            )
        if wait_s and seen[-1] != address:
            first_frame(stream, Lines(lambda line: line == address or None), wait_s)
        for page in range(10):
            if len(numbers) >= count:
                break
            part = self._ask(
                stream, b"D%d!" % page, lambda line: decode_data(line, address, has_crc)
            )
            if not part:
                break
            numbers += part
        if len(numbers) < count:
            raise self.unanswered(stream, heard=True)
        return numbers

    def _ask(
        self, stream: Stream, command: bytes, decode: Callable[[bytes], Frame | None]
    ) -> Frame:
        frame, heard = ask(stream, self._address + command, Lines(decode), self.timeout_s)
        if frame is None:
            raise self.unanswered(stream, heard)
        return frame
