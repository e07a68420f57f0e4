"""SunSpec's number types, with their "not implemented" values and scale factors."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from firmware_bridge.protocols.numbers import as_decimal

# Type to (struct format, the value that means "not implemented").
TYPES = {
    "s16": (">h", -0x8000),
    "u16": (">H", 0xFFFF),
    # Unsigned by the standard, but pyranometers send their offset at night as negative.
    "light": (">h", -1),
    "acc32": (">I", 0),
    "u64": (">Q", 2**64 - 1),
    "f32": (">f", math.nan),
}
LARGEST_SCALE_FACTOR = 10


def decode_text(words: Sequence[int]) -> str:
    return struct.pack(f">{len(words)}H", *words).partition(b"\0")[0].decode("latin-1").strip()


def total(parts: Sequence[float | None]) -> float | None:
    """Missing if any part is, or if there is none."""
    if not parts or None in parts:
        return None
    return float(sum(Decimal(str(part)) for part in parts))


@dataclass(frozen=True)
class Point:
    """Offsets count from the model's id register."""

    offset: int
    type: str
    scale_offset: int | None = None
    exponent: int = 0  # from the device's unit to ours: -3 from W to kW

    @property
    def end(self) -> int:
        """How many of the model's registers hold this point and its scale factor."""
        return max(self.offset + self._words, (self.scale_offset or 0) + 1)

    @property
    def _words(self) -> int:
        return struct.calcsize(TYPES[self.type][0]) // 2

    def decode(self, registers: Sequence[int]) -> float | None:
        raw = self._raw(registers)
        scale = 0 if self.scale_offset is None else Point(self.scale_offset, "s16")._raw(registers)
        if raw is None or scale is None or abs(scale) > LARGEST_SCALE_FACTOR:
            return None
        # In decimal, so that 24767 W is exactly the float that prints as 24.767.
        return float(as_decimal(raw).scaleb(int(scale) + self.exponent))

    def _raw(self, registers: Sequence[int]) -> float | None:
        layout, missing = TYPES[self.type]
        words = registers[self.offset : self.offset + self._words]
        raw: float = struct.unpack(layout, struct.pack(f">{len(words)}H", *words))[0]
        return raw if raw != missing and math.isfinite(raw) else None
