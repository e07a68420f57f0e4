"""One column of a table, and what it is taken to mean."""

from dataclasses import dataclass
from enum import IntEnum

SOLAR = ("ghi_wm2", "poa_wm2", "power_kw")
POSITION_ROLES = ("latitude", "longitude", "altitude_m")
# Where several columns give one of these, they are parts of it and are added.
ADDITIVE = ("power_kw", "load_kw", "generator_kw", "other_kw", "battery_kw")


class KnownBy(IntEnum):
    """How a column's meaning is known, the surest first."""

    FLAG = 0
    MAKER = 1
    NAME = 2
    WORDS = 3


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    role: str
    """A quantity such as `power_kw`, or a use such as `time`, `station` or `ignore`."""
    unit: str = ""
    is_energy: bool = False
    is_counter: bool | None = None
    sign: int = 1
    known_by: KnownBy = KnownBy.NAME
    rank: int = 0
    """Of rivals that are known in the same way, the lowest is preferred."""
    blank: str | None = None
    """What an empty cell means, if that is known: one of `makers.BLANKS`."""
    stamp: str | None = None
    """Where it differs from the table's."""
    delay_s: float = 0
    is_flow: bool = False
    """One of the flows that make up its quantity, as `PV to battery` is."""
    is_rival: bool = False
    """Another column may be the same quantity; the values must settle it."""

    @property
    def name(self) -> str:
        return self.header or f"#{self.index + 1}"

    def flag(self, unit: str = "UNIT") -> str:
        name = self.name.replace("'", "'\\''")
        return f"--column '{name}={self.role}:{unit}'"
