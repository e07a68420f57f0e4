"""Judges columns by their first rows, where the header does not say enough."""

import re
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from edge.text.numbers import spelled_number
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import Column
from trainer.importing.headers.header_names import header_concepts, meaning
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.time_forms import TIME_ROLES
from trainer.importing.headers.units import find_unit, guess_unit
from trainer.importing.opening.sheets import padded
from trainer.importing.rows.sampling import looks_like_counter, usual_step_s
from trainer.importing.rows.time_cells import TimeCells, stamp_texts

PREVIEW_ROWS, MOST_CANDIDATES = 1500, 150
LIKELY, POSSIBLE = 0.5, 0.1
# Of its peak: below this, a column is at rest.
IDLE_SHARE = 0.02
NOT_SOLAR = {"load", "grid", "battery", "irradiance", "temperature", "generator", "other"}


class _Candidate(NamedTuple):
    score: float
    """From 0 to 1."""
    flag: str


class Preview:
    def __init__(self, site: Site, table: Table, columns: list[Column], found: Findings) -> None:
        first_rows = list(islice(table.rows, PREVIEW_ROWS))
        table.rows = chain(first_rows, table.rows)
        self._site, self._table, self._columns = site, table, columns
        width = len(table.headers)
        rows = [padded(row, width) for row in first_rows]
        wall_s = self._wall_s(rows, found)
        timed = np.flatnonzero(np.isfinite(wall_s))
        self._times_s, firsts = np.unique(wall_s[timed], return_index=True)
        self._rows = [rows[row] for row in timed[firsts]]
        self.has_a_row_a_day = len(timed) == len(firsts) > 1 and not (self._times_s % DAY_S).any()

    def _wall_s(self, rows: list[list[str]], found: Findings) -> FloatArray:
        timing = [column for column in self._columns if column.role in TIME_ROLES]
        times = TimeCells()
        times.add(
            stamp_texts({column.role: [row[column.index] for row in rows] for column in timing})
        )
        # Where the order of day and month is open, either shows the time of day.
        with suppress(UserError):
            return times.finish("dmy", Findings("", options=found.options)).wall_s
        return np.full(len(rows), np.nan)

    def _values(self, index: int) -> FloatArray:
        cells = [row[index] for row in self._rows]
        numbers = {cell: spelled_number(cell) for cell in set(cells)}
        values = np.array([number.value if (number := numbers[cell]) else np.nan for cell in cells])
        return np.where(np.abs(values) < 1e12, values, np.nan)

    def _unused(self) -> list[Column]:
        """As solar power, each in the unit that it states."""
        taken, unused = {column.index for column in self._columns}, []
        for index, (header, unit) in enumerate(
            zip(self._table.headers, self._table.units, strict=False)
        ):
            unit = meaning(header, unit).unit
            if index not in taken and (not unit or find_unit("power_kw", unit)):
                unused.append(Column(index, header, "power_kw", unit))
        return unused[:MOST_CANDIDATES]

    @cached_property
    def _suns(self) -> list[FloatArray]:
        """A clear sky's irradiance at each row, if the stamps are local and if they are UTC."""
        middles_s = self._times_s.astype(np.int64) - HOUR_S // 2
        return [
            clear_sky(self._site, middles_s - offset_s).ghi_wm2
            for offset_s in (self._site.standard_offset_s, 0)
        ]

    def busy_share_of_night(self, columns: list[Column]) -> float:
        """How often their sum is well above 0 in the dark. NaN if the rows do not show it."""
        if len(self._rows) < 2:
            return np.nan
        values = np.nansum([self._values(column.index) for column in columns], axis=0)
        if looks_like_counter(values):
            values = np.diff(values, prepend=values[0]).clip(0)
        sizes = np.abs(values)
        is_busy = sizes > IDLE_SHARE * np.quantile(sizes, 0.99)
        if not is_busy.any() or self._suns[0].all():
            return np.nan
        return min(float(is_busy[sun == 0].mean()) for sun in self._suns if not sun.all())

    def likeliest_solar_flag(self, least_score: float = 0) -> str | None:
        """The `--column` for the unused column that looks most like the array's power."""
        candidates = self._unused()
        if not candidates or len(self._rows) < 2:
            return None
        scored = {column: self._scored(column) for column in candidates}
        best = max(scored, key=scored.__getitem__)
        if scored[best].score <= least_score:
            return None
        # Numbered columns that all follow the sun may be inverters.
        like = [column for column in candidates if _unnumbered(column) == _unnumbered(best)]
        others = [
            scored[column].flag
            for column in like
            if column != best and scored[column].score > LIKELY / 2
        ]
        if others:
            return f"{scored[best].flag} (to add others: {' '.join(others[:8])})"
        return scored[best].flag

    def _scored(self, column: Column) -> _Candidate:
        """The product of how it follows the sun, rests at night and suits the plant's size."""
        values = self._values(column.index)
        is_counter = bool(looks_like_counter(values))
        if is_counter:
            values = np.diff(values, prepend=np.nan).clip(0)
        known = np.isfinite(values)
        if known.sum() < 2 or not np.ptp(values[known]):
            return _Candidate(0, "")
        per_hour = HOUR_S / usual_step_s(self._times_s)
        sizes, capacity_kw = values * (per_hour if is_counter else 1), self._site.capacity_kw
        unit = find_unit(
            "power_kw", column.unit or guess_unit("power_kw", sizes, is_counter, capacity_kw)
        )
        assert unit
        peak = np.abs(values[known]).max()
        peak_share = peak * unit.factor * (per_hour if unit.is_amount else 1) / capacity_kw
        follows_sun = max(_correlation(values[known], sun[known]) for sun in self._suns)
        dark = known & (self._suns[0] == 0)
        rests_at_night = np.mean(np.abs(values[dark]) < IDLE_SHARE * peak) if dark.any() else 1.0
        suits_capacity = 1 / (1 + np.log(peak_share / 0.8) ** 2 / 2)
        score = max(follows_sun, 0.01) * (0.2 + 0.8 * rests_at_night) * suits_capacity
        if header_concepts(column.header) & NOT_SOLAR:
            score *= 0.3
        ending = "-counter" if is_counter and unit.is_amount else ""
        return _Candidate(float(score), column.flag(unit.name + ending))

    def stamp_by_counter(self) -> str | None:
        """An energy counter beside the power rises by the interval that the power stands for."""
        power = next((column for column in self._columns if column.role == "power_kw"), None)
        if power is None or len(self._rows) < 24:
            return None
        values = self._values(power.index)
        readings = {
            "start": values[:-1],
            "middle": (values[:-1] + values[1:]) / 2,
            "end": values[1:],
        }
        for column in self._unused():
            unit = find_unit("power_kw", column.unit)
            if not unit or not unit.is_amount:
                continue
            counts = self._values(column.index)
            if not looks_like_counter(counts):
                continue
            rates = np.diff(counts) / np.diff(self._times_s)
            usable = (rates > 0) & np.isfinite(readings["middle"])
            misses = {
                stamp: 1 - _correlation(rates[usable], powers[usable])
                for stamp, powers in readings.items()
            }
            best, second, _ = sorted(misses, key=misses.__getitem__)
            if usable.sum() > 20 and misses[best] < min(0.05, misses[second] / 2):
                return best
        return None


def _unnumbered(column: Column) -> str:
    return re.sub(r"\d+", "#", column.header)


def _correlation(first: FloatArray, second: FloatArray) -> float:
    if len(first) < 2 or not first.std() or not second.std():
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])
