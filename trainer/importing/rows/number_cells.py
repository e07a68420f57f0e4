"""Turns columns of text into numbers, a batch of rows at a time."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from edge.arrays import FloatArray
from edge.errors import UserError
from edge.text.numbers import SENTINELS, spelled_number
from edge.text.user_text import quoted
from trainer.importing.headers.columns import ADDITIVE, Column
from trainer.importing.headers.units import find_unit, unit_name

COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
WORDS = {
    "wind_deg": {name: 22.5 * index for index, name in enumerate(COMPASS.split())}
    | {"V": math.nan, "VRB": math.nan, "CALM": math.nan},
    "rain_mm": {"T": 0.0, "TRACE": 0.0},
    "curtailed": {"TRUE": 1.0, "FALSE": 0.0, "YES": 1.0, "NO": 0.0},
}
NAN_SPELLINGS = dict.fromkeys(("", "---", "...", "NAN", "null", "N/A"), "nan")
# The kinds of cell. A doubtful one is like 1,234 or 1.234.
PLAIN, DOUBTFUL_COMMA, DOUBTFUL_POINT, UNREADABLE, BLANK = range(5)
# With this many of 1,234 and not one 1,23 or 0,123, the mark is not decimal.
LEAST_GROUPED = 10
MOST_REMEMBERED_NUMBERS = 10_000

Kinds = NDArray[np.int8]


class NumberCells:
    """One column's cells. What `1,234` means is left open until all of them have been seen."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.marks: set[str] = set()
        """The decimal marks that its cells prove."""
        self.suffixes: set[str] = set()
        """The units that stand in its cells."""
        self.examples: dict[int, str] = {}
        self._known: dict[str, tuple[float, int]] = {}
        """The value and kind of cells that came before: sensors repeat themselves."""
        self._values: list[FloatArray] = []
        self._kinds: list[Kinds] = []
        self._factors: list[FloatArray] = []
        """From the unit in each cell to the site's, since the first batch that has one."""

    def add(self, cells: Sequence[str]) -> None:
        if len(self.marks) == 1 and not self.suffixes:
            with suppress(ValueError):
                self._add_plain(cells)
                return
        if len(self._known) > MOST_REMEMBERED_NUMBERS:
            self._known.clear()
        for cell in set(cells).difference(self._known):
            self._known[cell] = self._read(cell)
        pairs = chain.from_iterable(map(self._known.__getitem__, cells))
        values, kinds = np.fromiter(pairs, np.float64).reshape(-1, 2).T
        self._values.append(values.copy())
        self._kinds.append(kinds.astype(np.int8))
        if self.suffixes and self.column.role in ADDITIVE:
            factors = {cell: self._factor(cell) for cell in set(cells)}
            self._factors.append(np.array([factors[cell] for cell in cells]))

    def _factor(self, cell: str) -> float:
        number = spelled_number(cell)
        unit = find_unit(self.column.role, number.suffix) if number else None
        return unit.factor if unit else math.nan

    def _bring_to_one_unit(self, values: FloatArray) -> None:
        """Dashboards write 850 W above 1.2 kW. A bare number is then unknown, unless it is 0."""
        for unit, alike in (("kW", {"W", "kW", "MW"}), ("kWh", {"Wh", "kWh", "MWh"})):
            if self._factors and len(self.suffixes) > 1 and self.suffixes <= alike:
                factors = np.concatenate(self._factors)
                factors = np.pad(factors, (len(values) - len(factors), 0), constant_values=np.nan)
                values *= np.where(values == 0, 1, factors)
                self.suffixes = {unit}

    def _add_plain(self, cells: Sequence[str]) -> None:
        """The quick way, once the decimal mark is proven. A ValueError sends to the slow one."""
        if "." in self.marks:
            with suppress(ValueError):  # most batches have no blank
                self._values.append(np.fromiter(map(float, cells), np.float64, len(cells)))
                self._kinds.append(np.zeros(len(cells), dtype=np.int8))
                return
        texts = list(map(NAN_SPELLINGS.get, cells, cells))
        if "," in self.marks:
            joined = "\n".join(texts)
            if "." in joined:
                raise ValueError
            texts = joined.replace(",", ".").split("\n")
            if len(texts) != len(cells):
                raise ValueError
        values = np.fromiter(map(float, texts), np.float64, len(cells))
        kinds = np.zeros(len(cells), dtype=np.int8)
        kinds[[row for row in np.flatnonzero(np.isnan(values)).tolist() if not cells[row]]] = BLANK
        self._values.append(values)
        self._kinds.append(kinds)

    def _read(self, cell: str) -> tuple[float, int]:
        word = cell.strip().upper()
        if not word or (word == "--" and self.column.role == "power_kw"):  # an inverter asleep
            return math.nan, BLANK
        if word in WORDS.get(self.column.role, ()):
            return WORDS[self.column.role][word], PLAIN
        number = spelled_number(cell)
        if number is None or (number.suffix and not unit_name(number.suffix)):
            self.examples[UNREADABLE] = min(cell, self.examples.get(UNREADABLE, cell))
            return math.nan, UNREADABLE
        self.marks.update(number.decimal)
        if number.suffix and (unit := unit_name(number.suffix)):
            self.suffixes.add(unit)
        if number.doubtful:
            kind = DOUBTFUL_COMMA if number.doubtful == "," else DOUBTFUL_POINT
            self.examples[kind] = min(cell, self.examples.get(kind, cell))
            return number.value, kind
        return number.value, PLAIN

    def finish(self, given_mark: str | None, file_marks: set[str]) -> tuple[FloatArray, Kinds, str]:
        """Values, each cell's kind, and anything that had to be assumed."""
        values, kinds = np.concatenate(self._values), np.concatenate(self._kinds)
        self._values, self._kinds = [], []
        marks = {given_mark} if given_mark else self.marks or file_marks
        assumption = ""
        for kind, mark in ((DOUBTFUL_COMMA, ","), (DOUBTFUL_POINT, ".")):
            if kind not in self.examples:
                continue
            doubt = f"{quoted(self.examples[kind])} in {quoted(self.column.header)}"
            is_doubtful = kinds == kind
            if marks:
                is_thousands = mark not in marks
            else:
                is_thousands = _seems_thousands(mark, is_doubtful.sum(), values[kinds == PLAIN])
            if not marks and (is_thousands or mark == "."):
                way = "thousands" if is_thousands else "a decimal"
                assumption = f"{doubt} is read as {way}; if that is wrong, give --decimal"
            elif len(marks) != 1:
                raise UserError(
                    f"{doubt} could be thousands or a decimal; give --decimal point or comma"
                )
            if is_thousands:
                values[is_doubtful] = np.round(1000 * values[is_doubtful])
        values[np.isin(values, list(SENTINELS)) | np.isinf(values)] = np.nan
        self._bring_to_one_unit(values)
        return values, kinds, assumption


def _seems_thousands(mark: str, doubtful_count: int, plain_values: FloatArray) -> bool:
    """If a mark groups thousands, the cells without it all stay below a thousand."""
    sizes = np.abs(plain_values[~np.isnan(plain_values)])
    if doubtful_count < LEAST_GROUPED or not len(sizes):
        return False
    return bool(sizes.max() < 1000 and (mark == "," or sizes.max() >= 100))
