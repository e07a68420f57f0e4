"""What is compared on which hours."""

import hashlib
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version

import numpy as np

from edge.arrays import BoolArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.forecast.features.weather_state import SENSORS
from edge.forecast.inputs import Inputs
from edge.hourly.history import History
from edge.site.settings import Site
from edge.text.user_text import quoted

MODES = ("split", "years", "estimate")
LEAST_TESTED_DAYS = 20
OUTLOOK, NEIGHBOURS, KRIGING = "outlook", "neighbours", "kriging"


@dataclass(frozen=True)
class Fold:
    name: str
    start_s: int
    end_s: int

    @property
    def hours_s(self) -> IntArray:
        return np.arange(self.start_s, self.end_s, HOUR_S)

    def holds(self, times_s: IntArray) -> BoolArray:
        return (times_s >= self.start_s) & (times_s < self.end_s)


@dataclass(frozen=True)
class Job:
    method: str
    fold: Fold
    without: str = ""
    """An input that is taken away, to see what it is worth."""

    @property
    def label(self) -> str:
        return f"{self.method} without {self.without}" if self.without else self.method


@dataclass(frozen=True)
class Study:
    site: Site
    inputs: Inputs
    mode: str
    folds: tuple[Fold, ...]
    seed: int
    without: tuple[str, ...]

    def is_learned(self, fold: Fold, history: History) -> BoolArray:
        """By hour. A split learns from before the fold; the other modes from after it too."""
        if self.mode == "split":
            return history.times_s < fold.start_s
        return ~fold.holds(history.times_s)

    def training_inputs(self, fold: Fold, inputs: Inputs) -> Inputs:
        if self.mode == "split":
            return inputs.until(fold.start_s)
        history, keep = inputs.history, self.is_learned(fold, inputs.history)
        columns = {name: np.where(keep, values, np.nan) for name, values in history.columns.items()}
        return replace(inputs, history=replace(history, columns=columns))

    def fingerprint(self) -> str:
        """Changes with anything that would change a result."""
        inputs = self.inputs
        site = replace(self.site, folder=self.site.folder.resolve(), generators=())
        settings = version("sunstead"), site, self.mode, self.seed, self.without, inputs.outlooks
        digest = hashlib.sha256(repr(settings).encode())
        for history in (inputs.history, *(station.history for station in inputs.stations)):
            digest.update(repr((history.start_s, list(history.columns))).encode())
            digest.update(b"".join(values.tobytes() for values in history.columns.values()))
        digest.update(
            repr([replace(station, history=History()) for station in inputs.stations]).encode()
        )
        for runs in inputs.weather:
            digest.update(repr((runs.name, runs.columns)).encode())
            digest.update(runs.issued_s.tobytes() + runs.first_s.tobytes() + runs.values.tobytes())
        return digest.hexdigest()


def optional_inputs(inputs: Inputs) -> list[str]:
    """What can be taken away. Without `kriging`, the nearest neighbour stands in."""
    names = [name for name in SENSORS if inputs.history.has(name)]
    if inputs.outlooks:
        names.append(OUTLOOK)
    names += [f"weather/{runs.name}" for runs in inputs.weather]
    if inputs.stations:
        names.append(NEIGHBOURS)
    if len(inputs.stations) > 1:
        names.append(KRIGING)
    return names


def taken_away(inputs: Inputs, names: tuple[str, ...]) -> Inputs:
    def bare(history: History) -> History:
        columns = {name: values for name, values in history.columns.items() if name not in names}
        return replace(history, columns=columns)

    stations = () if NEIGHBOURS in names else inputs.stations
    return replace(
        inputs,
        history=bare(inputs.history),
        outlooks=() if OUTLOOK in names else inputs.outlooks,
        weather=tuple(runs for runs in inputs.weather if f"weather/{runs.name}" not in names),
        stations=tuple(replace(station, history=bare(station.history)) for station in stations),
    )


def plan_study(
    site: Site, inputs: Inputs, mode: str, since_s: int | None, seed: int, without: tuple[str, ...]
) -> Study:
    history, known = inputs.history, optional_inputs(inputs)
    if unknown := set(without) - set(known):
        raise UserError(
            f"--without {quoted(min(unknown))} is no input here; there are "
            f"{', '.join(known) or 'none'}"
        )
    measured_s = history.times_s[np.isfinite(history.column("power_kw"))]
    if not len(measured_s):
        raise UserError(
            f"{site.folder} has no measured power to compare on; import or log some first"
        )
    folds_of = _split_fold if mode == "split" else _year_folds
    folds = folds_of(site, measured_s, since_s)
    return Study(site, taken_away(inputs, without), mode, folds, seed, without)


def _split_fold(site: Site, measured_s: IntArray, since_s: int | None) -> tuple[Fold, ...]:
    first_s, end_s = int(measured_s[0]), int(measured_s[-1]) + HOUR_S
    if since_s is None or not first_s < since_s < end_s:
        raise UserError(
            f"give --from a date between {site.iso(first_s)[:10]} and {site.iso(end_s)[:10]}"
        )
    return (Fold(f"from {site.iso(since_s)[:10]}", since_s, end_s),)


def _year_folds(site: Site, measured_s: IntArray, since_s: int | None) -> tuple[Fold, ...]:
    """Each calendar year that has enough measured hours, from the one that holds `since_s`."""

    def new_year_s(year: int) -> int:
        return site.hour_start_s(datetime(year, 1, 1, tzinfo=site.zone).timestamp())

    first_s, end_s = int(measured_s[0]), int(measured_s[-1]) + HOUR_S
    folds = []
    for year in range(int(site.iso(first_s)[:4]), int(site.iso(end_s)[:4]) + 1):
        fold = Fold(str(year), max(new_year_s(year), first_s), min(new_year_s(year + 1), end_s))
        if fold.holds(measured_s).sum() >= 24 * LEAST_TESTED_DAYS:
            folds.append(fold)
    if len(folds) < 2:
        raise UserError("leaving out a year needs data from two calendar years; use --mode split")
    wanted = tuple(fold for fold in folds if fold.end_s > (since_s or 0))
    if not wanted:
        raise UserError(f"--from lies after the history, which ends on {site.iso(end_s)[:10]}")
    return wanted
