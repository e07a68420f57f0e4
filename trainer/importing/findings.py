"""What the user asked for, and what a file turned out to hold."""

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from edge.hourly.history import History
from edge.modelled.downloads import Origin

Place = tuple[float, float, float]
"""Latitude, longitude and altitude."""


@dataclass(frozen=True)
class Options:
    columns: dict[str, str] = field(default_factory=dict)
    """Header, as `vocabulary.plain` gives it, to `quantity[:unit]`."""
    stamp: str | None = None
    timezone: str | None = None
    dates: str | None = None
    decimal: str | None = None
    issued_s: int | None = None
    place: str | None = None
    source: str | None = None
    station: str | None = None


@dataclass
class Findings:
    label: str
    kind: str = "table"
    facts: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    """What the file did not settle, each with the flag that would."""
    doubts: list[str] = field(default_factory=list)
    """Where the result disagrees with physics."""
    left_out: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    headers: tuple[str, ...] = ()
    options: Options = field(default_factory=Options)
    hours: dict[str, History] = field(default_factory=dict)
    """By station; the name is empty in a file that has none."""
    places: dict[str, Place] = field(default_factory=dict)
    source: str = ""
    modelled: Origin | None = None
    runs: pd.DataFrame | None = None
    """Forecasts, indexed by `issued` and `time` in Unix seconds."""

    def leave_out(self, reason: str, count: int = 1, example: str = "") -> None:
        if count:
            self.left_out[reason] += int(count)
            self.examples.setdefault(reason, example)
