"""Reads `weather/SOURCE.csv` and `weather/SOURCE/*.csv`: cleans them and puts them on the hour."""

import re
import unicodedata
from array import array
from datetime import UTC, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.files import identity
from edge.hourly.cleaning import with_wind_components
from edge.outside.possible_values import possible_values
from edge.outside.runs import LONGEST_RUN_S, Runs
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from edge.text.csv_table import CsvTable
from firmware_bridge.quantities import GLOSSARY

MOST_COLUMNS = 40
MOST_VALUES = 5_000_000
LIGHT = ("ghi_wm2", "poa_wm2")
DIM_WM2 = 50.0
WIDEST_GAP_H = 6

Columns = dict[str, FloatArray]

# Files that hold nothing recent, so that a new file does not have them all read again.
_outdated: dict[Path, tuple[object, int]] = {}


class LoadedSource(NamedTuple):
    runs: Runs | None
    problems: tuple[str, ...]
    """Why files were left out."""
    warnings: tuple[str, ...]
    """What was left out of the others."""


def csv_files(folder: Path) -> list[Path]:
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(
        p for p in paths if p.suffix.lower() == ".csv" and not p.name.startswith((".", "~"))
    )


def source_files(site: Site) -> dict[str, tuple[Path, ...]]:
    """`kma.csv`, `kma.2027-03-01.csv` and all of `kma/` are one source."""
    folder, sources = site.folder / "weather", dict[str, tuple[Path, ...]]()
    inner = [path for each in sorted(folder.glob("[!.]*/")) for path in csv_files(each)]
    for path in (*csv_files(folder), *inner):
        name = source_name(path) if path.parent == folder else _composed(path.parent.name)
        sources[name] = (*sources.get(name, ()), path)
    return sources


def source_name(path: Path) -> str:
    return _composed(re.sub(r" \(\d+\)$", "", path.name.partition(".")[0]))


def _composed(name: str) -> str:
    """macOS may hand back a Korean or accented name in its parts."""
    return unicodedata.normalize("NFC", name).lower()


@lru_cache(maxsize=16)
def _cached(site: Site, name: str) -> dict[object, LoadedSource]:
    return {}


def load_source(
    site: Site, name: str, paths: tuple[Path, ...], since_s: int | None = None
) -> LoadedSource:
    """The runs of all files that can be read.

    Runs from well before `since_s` are left out, so that years of files cost no memory.
    """
    since_s = 0 if since_s is None else since_s - since_s % (7 * DAY_S)
    cache, key = _cached(site, name), (identity(*paths), since_s)
    if key not in cache:
        cache.clear()
        cache[key] = _read_source(site, name, paths, since_s)
    return cache[key]


def _read_source(site: Site, name: str, paths: tuple[Path, ...], since_s: int) -> LoadedSource:
    tables, problems, warnings = [], [], []
    for path in paths:
        if _outdated.get(path) == (identity(path), since_s):
            continue
        found: list[str] = []
        try:
            if table := read_weather_csv(path, since_s, site.zone, found):
                tables.append(table)
                warnings += found
            else:
                _outdated[path] = identity(path), since_s
        except UserError as error:
            problems.append(str(error))
    names = list(dict.fromkeys(column for table in tables for column in table))
    merged = {
        column: np.concatenate([each.get(column, each["time"] * np.nan) for each in tables])
        for column in names
    }
    runs = None
    try:
        runs = _on_the_hour(site, name, merged) if tables else None
    except UserError as error:
        problems.append(str(error))
    return LoadedSource(runs, tuple(problems), tuple(warnings))


def read_weather_csv(
    path: Path, since_s: int = 0, zone: tzinfo = UTC, warnings: list[str] | None = None
) -> Columns:
    """Empty if every row was issued before `since_s`."""
    table = CsvTable(path, ["issued", "time"], zone, warnings)
    names = [name for name in table.names if name not in ("", "issued", "time")]
    names = [name for name in names if name in GLOSSARY or not table.is_text(name)]
    if not 0 < len(names) <= MOST_COLUMNS:
        raise table.error(f"give 1 to {MOST_COLUMNS} columns of numbers beside issued and time")
    rows = _read_rows(table, names, since_s)
    if rows is None:
        return {}
    lines, issued_s, times_s, *values = rows.T
    useful = (times_s > issued_s - 6 * HOUR_S) & (times_s < issued_s + LONGEST_RUN_S)
    if not useful.any():
        raise UserError(f"{path} has no row whose time is within 16 days after issued; check both")
    for line in lines[~useful]:
        remark = "time is not within 16 days after issued; check both (the row is left out)"
        table.bad_rows.note(int(line), remark)
    columns = {
        name: possible_values(table, name, each[useful], lines[useful])
        for name, each in zip(names, values, strict=True)
    }
    table.report()
    return {"issued": issued_s[useful], "time": times_s[useful], **with_wind_components(columns)}


def _read_rows(table: CsvTable, names: list[str], since_s: int) -> FloatArray | None:
    """Line, issue, time and values of each recent row. None if there are only older ones."""
    issued_at, time_at, *places = map(table.names.index, ("issued", "time", *names))
    time_s, cells_read = lru_cache(maxsize=1024)(table.time_s), array("d")
    has_older = False

    def parse(cells: list[str]) -> list[float] | None:
        nonlocal has_older
        if (issued_s := time_s(cells[issued_at], "issued")) < since_s:
            has_older = True
            return None
        return [table.line, issued_s, time_s(cells[time_at], "time"), *table.numbers(cells, places)]

    for row in table.parsed(parse):
        cells_read.fromlist(row)
    if has_older and not cells_read:
        return None
    return np.asarray(cells_read).reshape(-1, len(names) + 3)


def _on_the_hour(site: Site, name: str, table: Columns) -> Runs:
    issued_s, times_s = np.ceil(table.pop("issued")).astype(np.int64), table.pop("time")
    hour = (times_s.astype(np.int64) + site.standard_offset_s) // HOUR_S
    order = np.lexsort((hour, issued_s))
    issued_s, hour = issued_s[order], hour[order]
    runs_s, starts, run = np.unique(issued_s, return_index=True, return_inverse=True)
    # A step of three hours stands for the two hours after it too.
    gaps = np.diff(hour, append=0)
    ends = np.append(starts[1:], len(hour)) - 1
    last_step = np.where(ends > starts, gaps[np.maximum(ends - 1, 0)], 1).clip(1, 24)
    hours = hour[ends] + last_step - hour[starts]
    if hours.sum() * len(table) > MOST_VALUES:
        raise UserError(
            f"weather source {name!r} holds over {MOST_VALUES:,} hourly values; shorten it"
        )
    offset = np.cumsum(hours) - hours
    place, total = offset[run] + hour - hour[starts][run], int(hours.sum())
    run_of_place = np.repeat(np.arange(len(hours)), hours)
    widest_gap = np.maximum(last_step, WIDEST_GAP_H)[run_of_place]
    values = np.empty((total, len(table)), dtype=np.float32)
    for column, (quantity, given) in enumerate(table.items()):
        given = given[order]
        if quantity in LIGHT:  # between steps it is the clear-sky index that changes smoothly
            hours_s, inverse = np.unique(
                hour * HOUR_S - site.standard_offset_s, return_inverse=True
            )
            clear_wm2 = clear_sky(site, hours_s).ghi_wm2[inverse]
            given = np.where(
                clear_wm2 > 0, np.clip(given / np.maximum(clear_wm2, DIM_WM2), 0, 2), np.nan
            )
        values[:, column] = _filled(place, given, run_of_place, widest_gap)
    first_s = hour[starts] * HOUR_S - site.standard_offset_s
    return Runs(name, tuple(table), runs_s, first_s, hours, offset, values)


def _filled(place: IntArray, given: FloatArray, run: IntArray, widest_gap: IntArray) -> FloatArray:
    """Means where an hour has several values, and straight lines across a run's short gaps."""
    known, total = np.isfinite(given), len(run)
    count = np.bincount(place[known], minlength=total)
    mean = np.bincount(place[known], given[known], total) / np.maximum(count, 1)
    here = np.arange(total)
    before = np.maximum.accumulate(np.where(count > 0, here, 0))
    after = np.minimum.accumulate(np.where(count > 0, here, total - 1)[::-1])[::-1]
    has_before = (count[before] > 0) & (run[before] == run) & (here - before < widest_gap)
    has_after = (count[after] > 0) & (run[after] == run) & (after - here < widest_gap)
    blend = (here - before) / np.maximum(after - before, 1)
    line = mean[before] + blend * (mean[after] - mean[before])
    one_side = np.where(
        has_before, mean[before], np.where(has_after & (after - here < 3), mean[after], np.nan)
    )
    return np.where(has_before & has_after, line, one_side)
