"""Any register map, filled by running its profile backwards."""

import math
import struct
from collections.abc import Callable

from firmware_bridge.device import Values
from firmware_bridge.modbus_responders import RegisterSource
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.registers.register_map import FORMATS, Point, parse_register_map

DIVISOR = 100


def register_source(profile: Profile, values: Callable[[], Values]) -> RegisterSource:
    register_map = parse_register_map(profile)
    points = register_map.points
    addresses = [address for point in points.values() for address in point.addresses]

    def registers(wanted: range) -> dict[int, int]:
        if wanted.start < min(addresses) or wanted.stop > max(addresses) + 1:
            return {}
        now, found = values(), dict.fromkeys(wanted, 0)
        for name, point in points.items():
            if point.addresses[0] >= wanted.stop or point.addresses[-1] < wanted.start:
                continue
            if point.simulated:
                found |= encode(point, point.simulated(now))
            elif name in register_map.quantities:
                found |= encode(point, now.get(name))
        return found

    return registers


def encode(point: Point, value: float | None) -> dict[int, int]:
    """The first part carries the whole value; the others stay 0."""
    part, register_map = point.parts[0], FORMATS[point.type]
    size = 2 * len(part)
    if value is None:
        packed = (point.missing[0] if point.missing else 0).to_bytes(size)
        if point.type == "f32" and not point.missing:
            packed = struct.pack(register_map, math.nan)
    elif point.true_for or point.false_for:
        same, opposite = (point.true_for, point.false_for)[:: 1 if value else -1]
        packed = struct.pack(register_map, same[0] if same else min(set(range(99)) - set(opposite)))
    else:
        raw = (value - float(point.offset)) / float(point.scale)
        raw *= 1 if point.divisor is None else DIVISOR
        if point.negative_from is not None:
            lowest = point.negative_from - 256**size
            raw = min(max(round(raw), lowest), point.negative_from - 1) % 256**size
        elif point.type != "f32":
            lowest = -(256**size // 2) if point.type[0] == "s" else 0
            raw = min(max(round(raw), lowest), lowest + 256**size - 1)
        packed = struct.pack(register_map, raw)
    registers = dict(zip(part, struct.unpack(f">{len(part)}H", packed), strict=True))
    return registers if point.divisor is None else registers | {point.divisor: DIVISOR}
