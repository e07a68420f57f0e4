"""Korea's standard protocol for monitoring renewable plants (REMS), on RS-485."""

import struct
from dataclasses import dataclass

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.checksums import has_good_crc, with_crc
from firmware_bridge.protocols.framing import ask
from firmware_bridge.transports.stream import Stream

START = 0x7E


@dataclass(frozen=True)
class Layout:
    command: int
    payload: struct.Struct
    """Panel volts, AC watts and lifetime watt-hours. Currents are whole amperes, too coarse."""

    def header(self, unit: int) -> bytes:
        return struct.pack(">BBBH", START, unit, self.command + 1, self.payload.size)

    def decode(self, payload: bytes) -> Values:
        """A field with all its bits set is no measurement."""
        fields = zip(
            self.payload.unpack(payload), self.payload.unpack(b"\xff" * len(payload)), strict=True
        )
        pv_v, power_w, energy_wh = (None if raw == all_set else raw for raw, all_set in fields)
        return {
            "power_kw": None if power_w is None else power_w / 1000,
            "energy_kwh": None if energy_wh is None else energy_wh / 1000,
            "pv_v": pv_v,
        }


LAYOUTS = {
    1: Layout(0x01, struct.Struct(">H8xH4xQ2x")),
    3: Layout(0x07, struct.Struct(">H18xI4xQ2x")),
}


def layout_of(profile: Profile) -> Layout:
    phases = profile.options.get("phases")
    if phases not in (1, 3):
        raise DeviceError(f"profile {profile.name!r}: phases must be 1 or 3", Fault.BAD_SETTING)
    return LAYOUTS[phases]


def request(unit: int, layout: Layout) -> bytes:
    return with_crc(bytes([START, unit, layout.command]))


class ReplyParser:
    """Wind and storage units answer the same command at other lengths, which do not match."""

    def __init__(self, unit: int, layout: Layout) -> None:
        self.pending = b""
        self._header, self._layout = layout.header(unit), layout

    def feed(self, data: bytes) -> list[Values]:
        data, readings = self.pending + data, []
        length = len(self._header) + self._layout.payload.size + 2
        start = 0
        while 0 <= (found := data.find(self._header, start)) <= len(data) - length:
            frame, start = data[found : found + length], found + 1
            if has_good_crc(frame):
                readings.append(self._layout.decode(frame[len(self._header) : -2]))
        self.pending = data[1 - length :]
        return readings


class Driver(BaseDriver):
    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        super().__init__(device, profile)
        self._layout = layout_of(profile)

    def read(self, stream: Stream) -> Values:
        parser = ReplyParser(self.unit, self._layout)
        values, heard = ask(stream, request(self.unit, self._layout), parser, self.timeout_s)
        if values is None:
            raise self.unanswered(stream, heard)
        return values
