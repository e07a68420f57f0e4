"""What is compared on which hours."""

import hashlib
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version

import numpy as np

from edge.arrays import BoolArray
from edge.clock import DAY_S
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


@dataclass(frozen=True)
class Job:
    method: str
    fold: Fold
    without: str = ""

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
        is_after = (history.times_s >= fold.end_s) & (self.mode != "split")
        return (history.times_s < fold.start_s) | is_after

    def training_inputs(self, fold: Fold, inputs: Inputs) -> Inputs:
        if self.mode == "split":
            return inputs.until(fold.start_s)
        history, keep = inputs.history, self.is_learned(fold, inputs.history)
        columns = {name: np.where(keep, values, np.nan) for name, values in history.columns.items()}
        return replace(inputs, history=replace(history, columns=columns))

    def fingerprint(self) -> str:
        """Changes with anything that would change a result."""
        inputs, site = (
            self.inputs,
            replace(self.site, folder=self.site.folder.resolve(), generators=()),
        )
        digest = hashlib.sha256(
            repr(
                (version("sunstead"), site, self.mode, self.seed, self.without, inputs.outlooks)
            ).encode()
        )
        for history in (inputs.history, *(each.history for each in inputs.stations)):
            digest.update(repr((history.start_s, list(history.columns))).encode())
            digest.update(b"".join(values.tobytes() for values in history.columns.values()))
        digest.update(repr([replace(each, history=History()) for each in inputs.stations]).encode())
        for runs in inputs.weather:
            digest.update(repr((runs.name, runs.columns)).encode())
            digest.update(runs.issued_s.tobytes() + runs.first_s.tobytes() + runs.values.tobytes())
        return digest.hexdigest()


def optional_inputs(inputs: Inputs) -> list[str]:
    """What can be taken away. Without `kriging`, the nearest neighbour stands in."""
    names = [name for name in SENSORS if inputs.history.has(name)]
    names += [OUTLOOK] * bool(inputs.outlooks) + [f"weather/{runs.name}" for runs in inputs.weather]
    return names + [NEIGHBOURS] * bool(inputs.stations) + [KRIGING] * (len(inputs.stations) > 1)


def taken_away(inputs: Inputs, names: tuple[str, ...]) -> Inputs:
    def bare(history: History) -> History:
        return replace(
            history, columns={n: v for n, v in history.columns.items() if n not in names}
        )

    return replace(
        inputs,
        history=bare(inputs.history),
        outlooks=() if OUTLOOK in names else inputs.outlooks,
        weather=tuple(runs for runs in inputs.weather if f"weather/{runs.name}" not in names),
        stations=()
        if NEIGHBOURS in names
        else tuple(replace(s, history=bare(s.history)) for s in inputs.stations),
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
    first_s, end_s = int(measured_s[0]), int(measured_s[-1]) + 3600
    if mode == "split":
        if since_s is None or not first_s < since_s < end_s:
            raise UserError(
                f"give --from a date between {site.iso(first_s)[:10]} and {site.iso(end_s)[:10]}"
            )
        folds = [Fold(f"from {site.iso(since_s)[:10]}", since_s, end_s)]
    else:
        years = range(int(site.iso(first_s)[:4]), int(site.iso(end_s)[:4]) + 2)
        edges_s = [
            site.hour_start_s(datetime(year, 1, 1, tzinfo=site.zone).timestamp()) for year in years
        ]
        folds = [
            Fold(str(year), max(a, first_s), min(b, end_s))
            for year, a, b in zip(years, edges_s, edges_s[1:], strict=False)
        ]
        folds = [
            fold
            for fold in folds
            if ((measured_s >= fold.start_s) & (measured_s < fold.end_s)).sum() * 3600
            >= LEAST_TESTED_DAYS * DAY_S
        ]
        if len(folds) < 2:
            raise UserError(
                "leaving out a year needs data from two calendar years; use --mode split"
            )
        folds = [fold for fold in folds if fold.end_s > (since_s or 0)]
        if not folds:
            raise UserError(f"--from lies after the history, which ends on {site.iso(end_s)[:10]}")
    return Study(site, taken_away(inputs, without), mode, tuple(folds), seed, without)
