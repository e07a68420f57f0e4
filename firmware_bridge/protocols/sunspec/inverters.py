"""The inverter models: integer (101 to 103), float (111 to 113) and 701."""

from collections.abc import Sequence
from dataclasses import dataclass

from firmware_bridge.device import Values
from firmware_bridge.protocols.sunspec.points import Point

FRONIUS_TIMEOUT_STATE = 7


@dataclass(frozen=True)
class InverterModel:
    power_kw: Point
    energy_kwh: Point
    state: Point
    states: range
    throttled_state: int

    @property
    def length_words(self) -> int:
        """Registers to read from the header on. Some devices refuse parts of a whole model."""
        return max(self.power_kw.end, self.energy_kwh.end, self.state.end)

    def decode(self, registers: Sequence[int]) -> Values:
        state = registers[self.state.offset]
        return {
            "power_kw": self.power_kw.decode(registers),
            "energy_kwh": self.energy_kwh.decode(registers),
            # Only the state tells: many plants run with a limit enabled at 100 %.
            "curtailed": float(state == self.throttled_state) if state in self.states else None,
        }

    def is_blank(self, registers: Sequence[int]) -> bool:
        """Fronius answers with nothing but zeros and state 7 during an internal timeout."""
        return (
            self is not DER
            and registers[self.state.offset] == FRONIUS_TIMEOUT_STATE
            and not any(registers[2 : self.state.offset])
        )


INTEGER = InverterModel(
    Point(14, "s16", 15, -3), Point(24, "acc32", 26, -3), Point(38, "u16"), range(1, 9), 5
)
FLOAT = InverterModel(
    Point(22, "f32", None, -3), Point(32, "f32", None, -3), Point(48, "u16"), range(1, 9), 5
)
# Model 701 numbers its states one lower.
DER = InverterModel(
    Point(10, "s16", 116, -3), Point(19, "u64", 120, -3), Point(4, "u16"), range(8), 4
)
INVERTER_MODELS = {
    **dict.fromkeys((101, 102, 103), INTEGER),
    **dict.fromkeys((111, 112, 113), FLOAT),
    701: DER,
}
