"""Merges runs of weather forecasts into `weather/`, one file for each source."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.files import portable_stem
from edge.outside.resampling import MOST_VALUES
from edge.outside.runs import LONGEST_RUN_S
from edge.outside.weather_files import MOST_COLUMNS
from edge.site.settings import Site
from edge.text.csv_table import CsvTable
from trainer.importing.file_findings import Findings
from trainer.importing.storing.changes import Changes
from trainer.importing.storing.csv_content import csv_content

KEYS = ["issued", "time"]


def _drop_distant_steps(found: Findings) -> None:
    """Keeps the rows of its runs that lie within a run's reach."""
    if found.runs is None:
        return
    ahead_s = found.runs.index.get_level_values(1) - found.runs.index.get_level_values(0)
    is_useful = (ahead_s > -6 * HOUR_S) & (ahead_s < LONGEST_RUN_S)
    found.leave_out("rows that are not within 16 days after their issue", int((~is_useful).sum()))
    found.runs = found.runs[is_useful].dropna(how="all").dropna(how="all", axis=1)
    if found.runs.empty:
        raise UserError(
            f"{found.label}: no value is for a time within 16 days after its issue; check --issued"
        )


def merge_forecasts(site: Site, results: Sequence[Findings], changes: Changes) -> None:
    by_source: dict[str, list[pd.DataFrame]] = {}
    for found in results:
        _drop_distant_steps(found)
        if found.runs is not None:
            by_source.setdefault(_source_name(found), []).append(found.runs)
    for name, tables in by_source.items():
        _merge_source(site, site.folder / "weather" / f"{name}.csv", tables, changes)


def _source_name(found: Findings) -> str:
    name = re.sub(r"[^\w-]+", "-", found.options.source or found.source).strip("-").lower()
    return portable_stem(name[:40]) or "forecast"


def _merge_source(site: Site, path: Path, tables: list[pd.DataFrame], changes: Changes) -> None:
    old = [_read_runs(site, path)] if path.exists() else []
    merged = pd.concat([*old, *tables]).groupby(level=[0, 1]).last().sort_index(axis=1)
    if len(merged.columns) > MOST_COLUMNS or merged.size > MOST_VALUES:
        raise UserError(
            f"{path} would pass {MOST_COLUMNS} columns or {MOST_VALUES:,} values; import less"
        )
    changes.put(path, _content(site, merged), _content(site, old[0]) if old else None)


def _content(site: Site, runs: pd.DataFrame) -> bytes:
    stamps = {time_s: site.iso(time_s) for level in (0, 1) for time_s in runs.index.unique(level)}
    keyed_values = zip(runs.index, runs.to_numpy(dtype=float).tolist(), strict=True)
    rows = (
        [stamps[issued_s], stamps[time_s], *values] for (issued_s, time_s), values in keyed_values
    )
    return csv_content([*KEYS, *runs.columns], rows)


def _read_runs(site: Site, path: Path) -> pd.DataFrame:
    table = CsvTable(path, KEYS, site.zone)
    names = [name for name in table.names if name not in ("", *KEYS) and not table.is_text(name)]
    issued_at, time_at, *places = map(table.names.index, (*KEYS, *names))

    def parse(cells: list[str]) -> list[float]:
        issued_s = int(table.time_s(cells[issued_at], "issued"))
        return [issued_s, int(table.time_s(cells[time_at], "time")), *table.numbers(cells, places)]

    rows = list(table.parsed(parse))
    return pd.DataFrame(rows, columns=[*KEYS, *names]).set_index(KEYS)
