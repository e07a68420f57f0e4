"""A Pylontech bank of two like modules, whose master answers for both."""

import struct
from collections.abc import Callable

from firmware_bridge.protocols.pylontech import (
    ALL_MODULES,
    NO_CAPACITY,
    NORMAL,
    TOTALS,
    Frame,
    Module,
    encode_frame,
    request,
)
from firmware_bridge.simulators.scripted import Answerer

MODULES, CELLS, FULL_MAH, NOMINAL_V = 2, 15, 74_000, 50.0
ROOM_DECIKELVIN = 2931


def encode_module(module: Module) -> bytes:
    millivolts = min(max(round(1000 * module.voltage_v), 0), 0xFFFF)
    deciamperes = min(max(round(10 * module.current_a), -0x8000), 0x7FFF)
    return (
        struct.pack(f">B{CELLS}HBH", CELLS, *[millivolts // CELLS] * CELLS, 1, ROOM_DECIKELVIN)
        + TOTALS.pack(deciamperes, millivolts, 0xFFFF, 4, 0xFFFF, 0)
        + module.remaining_mah.to_bytes(3)
        + module.full_mah.to_bytes(3)
    )


class Simulator(Answerer):
    def answers(self) -> dict[bytes, Callable[[], bytes]]:
        return {request(self.unit, ALL_MODULES): self._reply}

    def _reply(self) -> bytes:
        values = self.measure()
        voltage_v = values.get("battery_v") or NOMINAL_V
        current_a = values.get("battery_a", 1000 * values.get("battery_kw", 0) / voltage_v)
        remaining_mah = NO_CAPACITY[-1]
        if "soc_pct" in values:
            remaining_mah = max(round(FULL_MAH * values["soc_pct"] / 100), 0)
        record = encode_module(Module(current_a / MODULES, voltage_v, remaining_mah, FULL_MAH))
        return encode_frame(Frame(self.unit, NORMAL, bytes([0, MODULES]) + record * MODULES))
