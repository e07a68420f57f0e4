"""What one GRIB message says of the site."""

from dataclasses import dataclass

from edge.clock import HOUR_S
from trainer.importing.grib.parameters import Parameter


class DamagedMessageError(Exception):
    pass


class OutsideGridError(Exception):
    pass


@dataclass(frozen=True)
class Field:
    """One parameter at the site, at an instant or over a range of hours."""

    source: str
    label: str
    """Its name and unit in the file."""
    parameter: Parameter
    reference_s: int
    start_s: int
    end_s: int
    value: float
    """In its column's unit; NaN where the grid has none."""
    distance_km: float
    is_analysis: bool

    @property
    def hours(self) -> int:
        """0 for an instant."""
        return (self.end_s - self.start_s) // HOUR_S


@dataclass(frozen=True)
class Unused:
    source: str
    label: str
