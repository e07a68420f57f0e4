"""Each device's powers and charge in slots of five minutes, in which polls' timing evens out."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.store.hours.hourly_means import SLOT_S
from edge.store.records import Quality

POWERS = ("power_kw", "generator_kw", "other_kw", "load_kw", "battery_kw")
WATCHED = frozenset({*POWERS, "soc_pct"})
KEPT_SLOTS = 72
# A wrong map is out of range poll after poll. Less often than this, it is a glitch.
LEAST_REFUSED_SHARE = 0.25
NO_VALUE, REFUSED = int(Quality.MISSING | Quality.STUCK), int(Quality.OUT_OF_RANGE)


class Key(NamedTuple):
    device: str
    quantity: str


Table = dict[Key, FloatArray]
"""A row for each slot, oldest first: a power's mean, or the last charge. NaN is unknown."""


def keys_in(table: Table, devices: Iterable[str], quantity: str) -> list[Key]:
    return [Key(device, quantity) for device in devices if (device, quantity) in table]


@dataclass(slots=True)
class _Sum:
    total: float = 0.0
    count: int = 0
    refused_total: float = 0.0
    refused: int = 0

    def mean(self) -> float:
        polls = self.count + self.refused
        if self.refused and self.refused >= LEAST_REFUSED_SHARE * polls:
            return (self.total + self.refused_total) / polls
        return self.total / self.count if self.count else math.nan


class Slots:
    def __init__(self) -> None:
        self._slot: int | None = None
        self._open: dict[Key, _Sum] = {}
        self._rows: deque[dict[Key, float]] = deque(maxlen=KEPT_SLOTS)

    def advance(self, time_s: float) -> bool:
        """Whether a slot has ended."""
        slot, before = int(time_s // SLOT_S), self._slot
        if before is not None and slot <= before:
            return False
        self._slot = slot
        if before is None:
            return False
        self._rows.append({key: polls.mean() for key, polls in self._open.items()})
        self._rows.extend({} for _ in range(min(slot - before - 1, KEPT_SLOTS)))
        self._open = {}
        return True

    def add(self, device: str, quantity: str, value: float | None, quality: int) -> None:
        key = Key(device, quantity)
        found = self._open.get(key)
        # Of the charge only the last value counts, so each starts the sum anew.
        if found is None or (quantity == "soc_pct" and value is not None):
            found = self._open[key] = _Sum()
        if value is None or quality & NO_VALUE or not math.isfinite(value):
            return
        if quality & REFUSED:
            found.refused_total += value
            found.refused += 1
        else:
            found.total += value
            found.count += 1

    def forget(self) -> None:
        self._rows.clear()

    def table(self) -> Table:
        keys = sorted(set().union(*self._rows))
        return {key: np.array([row.get(key, math.nan) for row in self._rows]) for key in keys}
