"""What a plant gives on a clear and on an average day, by season and hour."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site
from edge.solar.position import solar_offset_s

YEAR_S = 365.2425 * DAY_S


def year_phase(times_s: IntArray) -> FloatArray:
    """0 at New Year, rising to 1."""
    return np.asarray(times_s / YEAR_S % 1)


def solstice_angle(times_s: IntArray) -> FloatArray:
    """In radians, from December's solstice, ten days before New Year."""
    return 2 * np.pi * (year_phase(times_s) + 0.028)


def standard_hour(site: Site, times_s: IntArray) -> IntArray:
    """The local hour of day, without summer time."""
    return (times_s + site.standard_offset_s) // HOUR_S % 24


def solar_day(site: Site, times_s: IntArray) -> IntArray:
    """Days that change at the sun's midnight, whatever the zone."""
    return (times_s + solar_offset_s(site.longitude)) // DAY_S


def season_value(table: FloatArray, times_s: IntArray) -> FloatArray:
    """From values that divide the year evenly."""
    return np.interp(year_phase(times_s), np.arange(len(table)) / len(table), table, period=1)


@dataclass(frozen=True)
class Normals:
    """Shares of capacity. Rows divide the year evenly; columns are standard hours."""

    clear: FloatArray
    usual: FloatArray

    def at(self, site: Site, hours_s: IntArray) -> tuple[FloatArray, FloatArray]:
        """The clear and the usual share of each hour."""
        rows = len(self.clear)
        position = year_phase(hours_s) * rows
        row, blend = position.astype(np.int64) % rows, position % 1
        hour = standard_hour(site, hours_s)

        def between_rows(table: FloatArray) -> FloatArray:
            return np.asarray(
                (1 - blend) * table[row, hour] + blend * table[(row + 1) % rows, hour]
            )

        return between_rows(self.clear), between_rows(self.usual)
