"""Reads `weather/SOURCE.csv` and `weather/SOURCE/*.csv`, and cleans them."""

import re
import unicodedata
from array import array
from datetime import UTC, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.files import identity
from edge.hourly.cleaning import with_wind_components
from edge.outside.possible_values import possible_values
from edge.outside.resampling import hourly_runs
from edge.outside.runs import LONGEST_RUN_S, Runs
from edge.site.settings import Site
from edge.text.csv_table import CsvTable
from firmware_bridge.quantities import GLOSSARY

MOST_COLUMNS = 40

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
    runs = None
    try:
        runs = hourly_runs(site, name, _joined(tables)) if tables else None
    except UserError as error:
        problems.append(str(error))
    return LoadedSource(runs, tuple(problems), tuple(warnings))


def _joined(tables: list[Columns]) -> Columns:
    """All their rows, with NaN where a table lacks a column."""

    def column(table: Columns, name: str) -> FloatArray:
        return table[name] if name in table else np.full(len(table["time"]), np.nan)

    names = dict.fromkeys(name for table in tables for name in table)
    return {name: np.concatenate([column(table, name) for table in tables]) for name in names}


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
    issued_at, time_at, *columns_at = map(table.names.index, ("issued", "time", *names))
    time_s, cells_read = lru_cache(maxsize=1024)(table.time_s), array("d")
    has_older = False

    def parse(cells: list[str]) -> list[float] | None:
        nonlocal has_older
        if (issued_s := time_s(cells[issued_at], "issued")) < since_s:
            has_older = True
            return None
        values_at_s = time_s(cells[time_at], "time")
        return [table.line, issued_s, values_at_s, *table.numbers(cells, columns_at)]

    for row in table.parsed(parse):
        cells_read.fromlist(row)
    if has_older and not cells_read:
        return None
    return np.asarray(cells_read).reshape(-1, len(names) + 3)
