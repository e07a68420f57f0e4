"""What a file turned out to hold, and what had to be assumed or left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from edge.hourly.history import History
from edge.modelled.downloads import Origin
from edge.outside.stations import Position
from trainer.importing.options import Options


@dataclass(frozen=True)
class Question:
    text: str
    answers: tuple[str, ...]
    """Each is the flags for one reading, as they would be typed. The present one is among them."""


@dataclass
class Findings:
    label: str
    kind: str = "table"
    facts: list[str] = field(default_factory=list)
    """How the file was understood."""
    guesses: list[str] = field(default_factory=list)
    """What the file did not settle, each with the flag that would."""
    questions: list[Question] = field(default_factory=list)
    """The guesses that a person could settle by choosing."""
    doubts: list[str] = field(default_factory=list)
    """Where the result disagrees with physics."""
    left_out: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    """Both are by the reason for leaving something out."""
    path: Path | None = None
    """None for GRIB, which is read from several files."""
    headers: tuple[str, ...] = ()
    options: Options = field(default_factory=Options)
    hours: dict[str, History] = field(default_factory=dict)
    """By station; the name is empty in a file that has none."""
    positions: dict[str, Position] = field(default_factory=dict)
    source: str = ""
    modelled: Origin | None = None
    runs: pd.DataFrame | None = None
    """Forecasts, indexed by `issued` and `time` in Unix seconds."""

    def longest_history(self) -> History:
        return max(self.hours.values(), key=lambda history: history.hours)

    def question(self, text: str, answers: Sequence[str]) -> None:
        if len(answers) > 1:
            self.questions.append(Question(text, tuple(answers)))

    def leave_out(self, reason: str, count: int = 1, example: str = "") -> None:
        if count:
            self.left_out[reason] += int(count)
            self.examples.setdefault(reason, example)
