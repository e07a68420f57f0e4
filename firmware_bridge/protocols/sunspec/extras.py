"""The storage and weather models."""

from collections.abc import Sequence
from dataclasses import dataclass

from firmware_bridge.protocols.sunspec.points import Point


@dataclass(frozen=True)
class ExtraModel:
    points: dict[str, Point]
    zero_if_unfitted: tuple[int, ...] = ()
    """The offsets of the battery's rating and charge: without a battery, both are 0."""

    @property
    def length_words(self) -> int:
        return max(point.end for point in self.points.values())

    def is_unfitted(self, registers: Sequence[int]) -> bool:
        return {registers[offset] for offset in self.zero_if_unfitted} == {0}


COMMON_MODEL = 1
SERIAL_NUMBER_OFFSET, SERIAL_NUMBER_WORDS = 50, 16
# Rain in model 307 is left out: the standard does not say over what time it falls.
EXTRA_MODELS = {
    124: ExtraModel({"soc_pct": Point(8, "u16", 22)}, (2, 8)),
    713: ExtraModel({"soc_pct": Point(4, "u16", 8)}, (2, 4)),
    802: ExtraModel({"soc_pct": Point(11, "u16", 56)}, (3, 11)),
    302: ExtraModel({"ghi_wm2": Point(2, "light"), "poa_wm2": Point(3, "light")}),
    303: ExtraModel({"module_temp_c": Point(2, "s16", None, -1)}),
    307: ExtraModel(
        {
            "temp_c": Point(2, "s16", None, -1),
            "humidity_pct": Point(3, "s16"),
            "pressure_hpa": Point(4, "s16"),
            "wind_ms": Point(5, "s16"),
            "wind_deg": Point(6, "s16"),
        }
    ),
}
