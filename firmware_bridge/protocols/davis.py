"""Davis Vantage consoles, through their data logger: serial, USB or WeatherLinkIP."""

import binascii
import struct

from firmware_bridge.device import DeviceConfig, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.framing import ask
from firmware_bridge.protocols.nmea import PRESSURES_HPA, SPEEDS_MS
from firmware_bridge.protocols.rain import RainCounter
from firmware_bridge.protocols.recheck import Recheck
from firmware_bridge.transports.stream import Stream

WAKE, AWAKE, ACK = b"\n", b"\n\r", b"\x06"
WAKE_TRIES, WAKE_S = 3, 1.2
LOOP_REQUEST, LOOP_START, LOOP_BYTES = b"LOOP 1\n", b"LOO", 99
SETUP_REQUEST, SETUP_BYTES = b"EEBRD 2B 01\n", 4
# By bits 4 and 5 of the console's setup byte.
MM_PER_RAIN_CLICK = {0: 0.254, 1: 0.2, 2: 0.1}
# 0.001 inHg, 0.1 °F, mph, degrees, % humidity, W/m² and today's rain clicks.
LOOP_FIELDS = struct.Struct("<7xH3xhBxH15xB10xH4xH")
NO_BYTE, NO_WORD = 0xFF, (0x7FFF, 0xFFFF, -0x8000)


class PacketParser:
    """Finds packets of one length that begin with `start` and end with their CRC."""

    def __init__(self, start: bytes = LOOP_START, length: int = LOOP_BYTES) -> None:
        self.pending = b""
        self._start, self._length = start, length

    def feed(self, data: bytes) -> list[bytes]:
        data, packets, position = self.pending + data, [], 0
        while 0 <= (found := data.find(self._start, position)) <= len(data) - self._length:
            packet, position = data[found : found + self._length], found + 1
            if binascii.crc_hqx(packet.removeprefix(ACK), 0) == 0:
                packets.append(packet)
        self.pending = data[1 - self._length :]
        return packets


def loop_values(packet: bytes) -> tuple[Values, int | None]:
    """The weather, and today's rain in clicks of the gauge."""
    pressure, temperature, mph, degrees, humidity, light, clicks = LOOP_FIELDS.unpack_from(packet)
    has_pressure = pressure and pressure not in NO_WORD
    has_direction = degrees and degrees not in NO_WORD  # north is 360
    # A console that has lost its outdoor sensors shows a calm.
    has_wind = mph != NO_BYTE and (mph or has_direction or temperature not in NO_WORD)
    values: Values = {
        "ghi_wm2": None if light in NO_WORD else light,
        "temp_c": None if temperature in NO_WORD else round((temperature / 10 - 32) * 5 / 9, 2),
        "humidity_pct": None if humidity == NO_BYTE else humidity,
        "pressure_hpa": round(pressure * PRESSURES_HPA["I"] / 1000, 2) if has_pressure else None,
        "wind_ms": round(mph * SPEEDS_MS["S"], 4) if has_wind else None,
        "wind_deg": (0 if degrees == 360 else degrees) if has_direction else None,
    }
    return values, None if clicks in NO_WORD else clicks


class Driver(BaseDriver):
    tcp_port = 22222

    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        super().__init__(device, profile)
        self._rain = RainCounter()
        self._mm_per_click: float | None = None
        self._setup = Recheck()

    def read(self, stream: Stream) -> Values:
        self._wake(stream)
        packet, heard = ask(stream, LOOP_REQUEST, PacketParser(), self.timeout_s)
        if packet is None:
            raise self.unanswered(stream, heard)
        values, clicks = loop_values(packet)
        if self._mm_per_click is None and self._setup.is_due(stream.now_s()):
            self._ask_gauge_size(stream)
        total_mm = None
        if clicks is not None and self._mm_per_click:
            total_mm = round(clicks * self._mm_per_click, 3)
        return values | {"rain_mm": self._rain.advance(total_mm, stream.now_s())}

    def _wake(self, stream: Stream) -> None:
        """A console sleeps between questions, and misses the byte that wakes it."""
        stream.discard_input()
        for _ in range(WAKE_TRIES):
            stream.write(WAKE)
            heard = b""
            for chunk in stream.chunks(min(WAKE_S, self.timeout_s)):
                heard = heard[-1:] + chunk
                if AWAKE in heard:
                    return

    def _ask_gauge_size(self, stream: Stream) -> None:
        reply, _ = ask(stream, SETUP_REQUEST, PacketParser(ACK, SETUP_BYTES), self.timeout_s)
        self._mm_per_click = MM_PER_RAIN_CLICK.get(reply[1] >> 4 & 3) if reply else None
        if self._mm_per_click is None:
            self._setup.missed(stream.now_s())
