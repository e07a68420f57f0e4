"""Models 160 and 714: an inverter's DC inputs, which tell a hybrid's PV from its battery."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from firmware_bridge.device import Values
from firmware_bridge.protocols.modbus import MOST_REGISTERS, ModbusUnit
from firmware_bridge.protocols.sunspec.chain import ModelLocation
from firmware_bridge.protocols.sunspec.points import Point, decode_text, total

NAME_WORDS = 8
PV_PORT = 0
# Model 160 has no types. Fronius names its battery's two directions StCha and StDisCha.
_BATTERY_NAME = re.compile(r"st(dis)?cha|bat|storage", re.IGNORECASE)


@dataclass(frozen=True)
class DcInput:
    is_pv: bool
    power_kw: float | None
    energy_kwh: float | None


@dataclass(frozen=True)
class InputsModel:
    """A fixed block, then a block for each input. Offsets are those of the first block."""

    fixed_words: int
    block_words: int
    count_offset: int
    name_offset: int
    power_kw: Point
    energy_kwh: Point
    type_offset: int | None = None

    def read(self, unit: ModbusUnit, location: ModelLocation) -> list[DcInput]:
        """Empty if the model has moved, or a scale factor changed between two requests."""
        room = (location.length_words - self.fixed_words) // self.block_words
        length_words = self.fixed_words + room * self.block_words
        step = MOST_REGISTERS - (MOST_REGISTERS - self.fixed_words) % self.block_words
        registers = unit.read(location.address, min(step, length_words))
        while len(registers) < length_words:
            count = min(length_words - len(registers), step - self.fixed_words)
            registers += unit.read(location.address + len(registers), count)
        if length_words > step:
            fixed = unit.read(location.address, self.fixed_words)
            scales = (point.scale_offset or 0 for point in (self.power_kw, self.energy_kwh))
            if any(fixed[offset] != registers[offset] for offset in scales):
                return []
        if registers[0] != location.model_id:
            return []
        count = min(registers[self.count_offset] or room, room)
        return [self._decode(registers, index * self.block_words) for index in range(count)]

    def _decode(self, registers: Sequence[int], shift: int) -> DcInput:
        name = decode_text(registers[self.name_offset + shift :][:NAME_WORDS])
        is_pv = not _BATTERY_NAME.search(name)
        if self.type_offset is not None:
            is_pv = registers[self.type_offset + shift] == PV_PORT
        power_kw, energy_kwh = (
            replace(point, offset=point.offset + shift).decode(registers)
            for point in (self.power_kw, self.energy_kwh)
        )
        return DcInput(is_pv, power_kw, energy_kwh)


INPUTS_MODELS = {
    160: InputsModel(10, 20, 8, 11, Point(21, "u16", 4, -3), Point(22, "acc32", 5, -3)),
    714: InputsModel(20, 25, 4, 22, Point(32, "s16", 17, -3), Point(33, "u64", 18, -3), 20),
}


def pv_values(inputs: Sequence[DcInput]) -> Values:
    """An input with neither power nor any lifetime energy is not fitted."""
    if not any(dc_input.is_pv for dc_input in inputs):  # a battery inverter
        return {"power_kw": 0.0, "energy_kwh": 0.0}
    fitted = [
        dc_input
        for dc_input in inputs
        if dc_input.is_pv and (dc_input.power_kw is not None or dc_input.energy_kwh)
    ]
    counted_kwh = [
        dc_input.energy_kwh
        for dc_input in fitted
        if dc_input.energy_kwh is not None or dc_input.power_kw
    ]
    return {
        "power_kw": total([dc_input.power_kw for dc_input in fitted]),
        "energy_kwh": total(counted_kwh),
    }
