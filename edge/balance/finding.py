"""What the check says is wrong."""

from dataclasses import dataclass
from enum import StrEnum

from edge.balance.slots import Key, Table


class Cause(StrEnum):
    SIGN = "sign"
    TEN_HIGH = "ten_times_high"
    TEN_LOW = "ten_times_low"
    TWICE = "counted_twice"
    MISSING_SOURCE = "missing_source"
    MISSING_LOAD = "missing_load"
    CHARGE = "charge"


# What a reading must be multiplied by to be right.
MENDS = {Cause.SIGN: -1.0, Cause.TEN_HIGH: 0.1, Cause.TEN_LOW: 10.0, Cause.TWICE: 0.0}
MAP_FAULTS = (Cause.SIGN, Cause.TEN_HIGH, Cause.TEN_LOW)


@dataclass(frozen=True)
class Finding:
    cause: Cause
    device: str | None = None
    quantities: tuple[str, ...] = ()

    @classmethod
    def of(cls, cause: Cause, key: Key) -> "Finding":
        return cls(cause, key.device, (key.quantity,))

    def mended(self, table: Table) -> Table:
        mended = dict(table)
        for key in table:
            if key.device == self.device and key.quantity in self.quantities:
                mended[key] = table[key] * MENDS[self.cause]
        return mended
