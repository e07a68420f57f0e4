"""What a reader had to leave out of a file, and when that is too much to trust the rest."""

import logging
from pathlib import Path

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.clock import DAY_S
from edge.errors import UserError

log = logging.getLogger(__name__)

MOST_BAD_ROWS = 10_000
MOST_NAMED = 5
MOST_STRAY_ROWS = 24
WRONG_YEAR_GAP_S = 300 * DAY_S


class RowError(UserError):
    """A mistake that costs only its own row or cell."""

    def __init__(self, path: Path, line: int, cause: str) -> None:
        super().__init__(f"{path}, line {line}: {cause}")
        self.line, self.cause = line, cause


class BadRows:
    """One file's mistakes. Each warning is logged, and added to `warnings` if that is given."""

    def __init__(self, path: Path, warnings: list[str] | None = None) -> None:
        self._path = path
        self._warnings = [] if warnings is None else warnings
        self._causes: dict[int, str] = {}
        self._unreported: dict[int, str] = {}

    def add(self, line: int, cause: str, lost: str = "row") -> None:
        """`lost` is what the mistake costs, such as the row or one cell."""
        self._causes.setdefault(line, cause)
        self.note(line, f"{cause} (the {lost} is left out)")
        if len(self._causes) > MOST_BAD_ROWS:
            raise self._refusal(f"over {MOST_BAD_ROWS:,} rows are bad")

    def note(self, line: int, remark: str) -> None:
        """A warning that does not count against the file."""
        self._unreported.setdefault(line, remark)

    def report(self, rows: int) -> None:
        """Refuse a file of `rows` rows if most are bad. Else warn of what is new."""
        if len(self._causes) > rows / 2:
            raise self._refusal(f"{len(self._causes):,} of {rows:,} rows are bad")
        lines = sorted(self._unreported)
        for line in lines[:MOST_NAMED]:
            self._warn(f"{self._path}, line {line}: {self._unreported[line]}")
        if rest := lines[MOST_NAMED:]:
            self._warn(f"{self._path}: {len(rest):,} more with mistakes, up to line {rest[-1]}")
        self._unreported.clear()

    def _warn(self, warning: str) -> None:
        log.warning("%s", warning)
        self._warnings.append(warning)

    def _refusal(self, extent: str) -> UserError:
        line = min(self._causes)
        return UserError(f"{self._path}, line {line}: {self._causes[line]} ({extent})")


def stray_times(times_s: FloatArray, longest_s: float) -> BoolArray:
    """The few rows, far from the rest as a mistyped year is, that make the period too long.

    None if the period is too long without them too.
    """
    core_s = np.sort(times_s)
    while core_s[-1] - core_s[0] > longest_s:
        gaps_s = np.diff(core_s)
        earlier, later = np.split(core_s, [gaps_s.argmax() + 1])
        core_s = earlier if len(earlier) > len(later) else later
        if gaps_s.max() < WRONG_YEAR_GAP_S or len(times_s) - len(core_s) > MOST_STRAY_ROWS:
            return np.zeros(len(times_s), dtype=bool)
    return np.asarray((times_s < core_s[0]) | (times_s > core_s[-1]))
