"""A Davis Vantage console with a metric rain gauge."""

import binascii
from collections.abc import Callable

from firmware_bridge.protocols import davis
from firmware_bridge.protocols.nmea import PRESSURES_HPA, SPEEDS_MS
from firmware_bridge.simulators.scripted import Answerer

GAUGE = 1


def with_crc(body: bytes) -> bytes:
    return body + binascii.crc_hqx(body, 0).to_bytes(2)


def encode_loop(values: dict[str, float], rain_clicks: int = 0) -> bytes:
    def raw(
        name: str, missing: int, convert: Callable[[float], float] = float, lowest: int = 0
    ) -> int:
        highest = davis.NO_BYTE if missing == davis.NO_BYTE else 0xFFFF if not missing else 0x7FFF
        return (
            min(max(round(convert(values[name])), lowest), highest) if name in values else missing
        )

    fields = davis.LOOP_FIELDS.pack(
        raw("pressure_hpa", 0, lambda hpa: 1000 * hpa / PRESSURES_HPA["I"]),
        raw("temp_c", 0x7FFF, lambda celsius: 18 * celsius + 320, -0x8000),
        raw("wind_ms", davis.NO_BYTE, lambda ms: ms / SPEEDS_MS["S"]),
        raw("wind_deg", 0, lambda degrees: round(degrees) or 360),
        raw("humidity_pct", davis.NO_BYTE),
        raw("ghi_wm2", 0x7FFF),
        rain_clicks % 0x7FFF,
    )
    body = davis.LOOP_START + fields[len(davis.LOOP_START) :]
    return with_crc(body.ljust(davis.LOOP_BYTES - 4, b"\0") + b"\n\r")


class Simulator(Answerer):
    _rain_total_mm = 0.0

    def answers(self) -> dict[bytes, Callable[[], bytes]]:
        return {
            davis.LOOP_REQUEST: self._loop,
            davis.SETUP_REQUEST: lambda: davis.ACK + with_crc(bytes([GAUGE << 4])),
            davis.WAKE: lambda: davis.AWAKE,  # last, as the others end with it
        }

    def _loop(self) -> bytes:
        values = self.measure()
        self._rain_total_mm += values.get("rain_mm", 0)
        clicks = round(self._rain_total_mm / davis.MM_PER_RAIN_CLICK[GAUGE])
        return davis.ACK + encode_loop(values, clicks)
