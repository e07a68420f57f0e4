"""Models 160 and 714: an inverter's DC inputs, which tell a hybrid's PV from its battery."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from firmware_bridge.device import Values
from firmware_bridge.protocols.modbus import MOST_REGISTERS, ModbusUnit
from firmware_bridge.protocols.sunspec.chain import Place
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
    """A head, then a block for each input. Offsets are those of the first block."""

    head_words: int
    block_words: int
    count_offset: int
    name_offset: int
    power_kw: Point
    energy_kwh: Point
    type_offset: int | None = None

    def read(self, unit: ModbusUnit, place: Place) -> list[DcInput]:
        """Empty if the model has moved, or a scale factor changed between two requests."""
        room = (place.span - self.head_words) // self.block_words
        span = self.head_words + room * self.block_words
        step = MOST_REGISTERS - (MOST_REGISTERS - self.head_words) % self.block_words
        registers = unit.read(place.address, min(step, span))
        while len(registers) < span:
            count = min(span - len(registers), step - self.head_words)
            registers += unit.read(place.address + len(registers), count)
        if span > step:
            head = unit.read(place.address, self.head_words)
            scales = (point.scale_offset or 0 for point in (self.power_kw, self.energy_kwh))
            if any(head[offset] != registers[offset] for offset in scales):
                return []
        if registers[0] != place.model_id:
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
    if not any(each.is_pv for each in inputs):  # a battery inverter
        return {"power_kw": 0.0, "energy_kwh": 0.0}
    fitted = [
        each for each in inputs if each.is_pv and (each.power_kw is not None or each.energy_kwh)
    ]
    counted_kwh = [
        each.energy_kwh for each in fitted if each.energy_kwh is not None or each.power_kw
    ]
    return {"power_kw": total([each.power_kw for each in fitted]), "energy_kwh": total(counted_kwh)}
