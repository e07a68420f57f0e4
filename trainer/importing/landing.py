"""Merges what was read into the site's files, all of it or none."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.files import checksum, move_into_place, portable_stem, replace_file
from edge.outside import stations as network
from edge.outside.kriging import distances_km
from edge.outside.runs import LONGEST_RUN_S
from edge.outside.weather_files import MOST_COLUMNS, MOST_VALUES
from edge.site.csv_table import LIMIT_BYTES, CsvTable
from edge.site.history import QUANTITIES, History
from edge.site.history_csv import LONGEST_YEARS, history_csv_text, read_history_csv
from edge.site.settings import Site
from edge.site.text import quoted
from edge.store.reader import read_history
from edge.store.writer import open_store
from trainer.importing.findings import Findings, Place


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if np.isnan(value) else repr(value).removesuffix(".0")
        return re.sub(r"^(?=[-=+@\t\r'])", "'", str(value))  # a name must not become a formula

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *([*map(cell, row)] for row in rows)])
    return text.getvalue().encode()


def _differing(new: History, old: History) -> int:
    old = old.window(new.start_s, new.end_s)
    return sum(int((np.abs(v - old.column(name)) > 1e-9).sum()) for name, v in new.columns.items())


class Landing:
    """`files` holds the new content of each file that would change."""

    def __init__(self, site: Site, results: Sequence[Findings], overwrite: bool) -> None:
        self._site, self._overwrite = site, overwrite
        self.files: dict[Path, bytes] = {}
        self.notes: list[str] = []
        self.replaced = 0
        self._measured = History()
        self._folder = site.folder / "neighbors"
        listed = network.network_files(self._folder)[0]
        places = network.read_places(listed) if listed.exists() else {}
        places |= {name: place for each in results for name, place in each.places.items()}
        own, others = History(), list[tuple[str, History]]()
        for found in results:
            if found.hours and self._is_neighbours(found, places):
                others += found.hours.items()
            elif found.hours:
                own = own.overlaid(*found.hours.values())
        if own.hours:
            self._merge_history(own)
        if others or any(each.places for each in results):
            self._merge_neighbours(places, others)
        by_source: dict[str, list[pd.DataFrame]] = {}
        for found in results:
            if found.runs is not None:
                name = (
                    re.sub(r"[^\w-]+", "-", found.options.source or found.source).strip("-").lower()
                )
                by_source.setdefault(portable_stem(name[:40]) or "forecast", []).append(
                    _ahead(found, found.runs)
                )
        for name, tables in by_source.items():
            self._merge_weather(site.folder / "weather" / f"{name}.csv", tables)

    def _is_neighbours(self, found: Findings, places: dict[str, Place]) -> bool:
        names, wanted = list(found.hours), found.options.place
        has_power = any("power_kw" in each.columns for each in found.hours.values())
        if len(names) > 1 and (wanted == "history" or has_power):
            raise UserError(
                f"{found.label} holds {quoted(names)}; choose this site's with --station"
            )
        is_near = len(names) == 1 and (has_power or names[0] not in places)
        if wanted == "history" or (is_near and not wanted):
            return False
        if unknown := [name for name in names if name not in places]:
            raise UserError(
                f"{found.label}: the position of station {quoted(unknown[0])} is not "
                "known; import the "
                "station table with it (station, latitude, longitude), or choose one with --station"
            )
        return True

    def put(self, path: Path, content: bytes | None, rewritten: bytes | None = None) -> None:
        """`rewritten` is the old content in our own form. If the file differs, it may hold more."""
        old = path.read_bytes() if path.exists() else None
        if content is None or content in (old, rewritten):
            return
        if len(content) > LIMIT_BYTES:
            raise UserError(f"{path} would pass its limit of {LIMIT_BYTES >> 20} MB; import less")
        if old and rewritten and old != rewritten:
            self.files[path.with_name(f"{path.name}.{checksum(old)}.bak")] = old
        self.files[path] = content

    def _merge_history(self, new: History) -> None:
        site = self._site

        def content(history: History) -> bytes:
            return history_csv_text(history, site).encode()

        new = History(
            new.start_s, new.hours, {q: v for q, v in new.columns.items() if q in QUANTITIES}
        )
        old = read_history_csv(site.history_path, site) if site.history_path.exists() else History()
        if (
            old.hours
            and max(old.end_s, new.end_s) - min(old.start_s, new.start_s)
            > LONGEST_YEARS * 365 * DAY_S
        ):
            raise UserError(f"the history would span over {LONGEST_YEARS} years; check the years")
        if replaced := _differing(new, old):
            self.replaced += replaced
            self.notes.append(f"{replaced:,} values of history.csv get new ones")
        self.put(site.history_path, content(old.overlaid(new)), content(old))
        logged = read_history(site, new.start_s, new.end_s).window(new.start_s, new.end_s)
        if (clashes := _differing(new, logged)) and self._overwrite:
            columns = {q: v + 0 * logged.column(q) for q, v in new.columns.items()}
            self._measured, self.replaced = (
                History(new.start_s, new.hours, columns),
                self.replaced + clashes,
            )
            self.notes.append(f"{clashes:,} of the controller's own values are replaced")
        elif clashes:
            self.notes.append(
                f"{clashes:,} values differ from the controller's own, which stand; "
                "--overwrite replaces them"
            )

    def _merge_neighbours(self, places: dict[str, Place], new: list[tuple[str, History]]) -> None:
        site, (listed, observed) = self._site, network.network_files(self._folder)
        old = (
            {s.name: s.history for s in network.read_network(self._folder, site.zone)}
            if observed.exists()
            else {}
        )
        hours = dict(old)
        for name, history in new:
            self.replaced += _differing(history, hours.get(name, History()))
            hours[name] = hours.get(name, History()).overlaid(history)
        span_s = np.ptp([t for h in hours.values() for t in (h.start_s, h.end_s)] or [0])
        if (
            len(hours) > network.MOST_STATIONS
            or len(hours) * span_s / HOUR_S > network.MOST_STATION_HOURS
        ):
            raise UserError(
                f"the neighbours would pass {network.MOST_STATIONS} stations or "
                f"{network.MOST_STATION_HOURS:,} station-hours; import fewer"
            )
        apart_km = dict(
            zip(
                places,
                distances_km([(site.latitude, site.longitude), *(p[:2] for p in places.values())])[
                    0, 1:
                ],
                strict=True,
            )
        )
        kept = sorted(places, key=lambda name: (name not in hours, apart_km[name]))[
            : network.MOST_STATIONS
        ]

        def listing(table: dict[str, Place]) -> bytes:
            return _csv(
                ["station", "latitude", "longitude", "altitude_m"],
                ([n, *table[n]] for n in sorted(table)),
            )

        def content(table: dict[str, History]) -> bytes:
            names = [
                q for q in network.WEATHER_COLUMNS if any(q in h.columns for h in table.values())
            ]
            rows = (
                [station, site.iso(time_s), *values]
                for station, history in sorted(table.items())
                for time_s, *values in zip(
                    history.times_s.tolist(),
                    *(history.column(q).tolist() for q in names),
                    strict=True,
                )
                if any(value == value for value in values)
            )
            return _csv(["station", "time", *names], rows)

        before = listing(network.read_places(listed)) if listed.exists() else None
        self.put(listed, listing({name: places[name] for name in kept}), before)
        if new:
            self.put(observed, content(hours), content(old))

    def _merge_weather(self, path: Path, tables: list[pd.DataFrame]) -> None:
        def content(runs: pd.DataFrame) -> bytes:
            stamps = {t: self._site.iso(t) for level in (0, 1) for t in runs.index.unique(level)}
            rows = zip(runs.index, runs.to_numpy(dtype=float).tolist(), strict=True)
            return _csv(
                ["issued", "time", *runs.columns],
                ([stamps[a], stamps[b], *row] for (a, b), row in rows),
            )

        old = [self._read_runs(path)] if path.exists() else []
        merged = pd.concat([*old, *tables]).groupby(level=[0, 1]).last().sort_index(axis=1)
        if len(merged.columns) > MOST_COLUMNS or merged.size > MOST_VALUES:
            raise UserError(
                f"{path} would pass {MOST_COLUMNS} columns or {MOST_VALUES:,} values; import less"
            )
        self.put(path, content(merged), content(old[0]) if old else None)

    def _read_runs(self, path: Path) -> pd.DataFrame:
        table = CsvTable(path, ["issued", "time"], self._site.zone)
        names = [n for n in table.names if n not in ("", "issued", "time") and not table.is_text(n)]
        issued_at, time_at, *places = map(table.names.index, ("issued", "time", *names))
        rows = [
            [
                int(table.time_s(cells[issued_at], "issued")),
                int(table.time_s(cells[time_at], "time")),
                *table.numbers(cells, places),
            ]
            for cells in table.rows()
        ]
        return pd.DataFrame(rows, columns=["issued", "time", *names]).set_index(["issued", "time"])

    def commit(self) -> None:
        """All is written under other names first, so a full disk changes nothing."""
        drafts = {path: path.with_name(f".{path.name}.new") for path in self.files}
        with ExitStack() as stack:
            store = stack.enter_context(open_store(self._site)) if self._measured.hours else None
            for path, draft in drafts.items():
                path.parent.mkdir(exist_ok=True)
                stack.callback(draft.unlink, missing_ok=True)
                replace_file(draft, self.files[path])
            if store:
                store.merge_hours(self._measured)
            for path, draft in drafts.items():
                move_into_place(draft, path)


def _ahead(found: Findings, runs: pd.DataFrame) -> pd.DataFrame:
    ahead_s = runs.index.get_level_values(1) - runs.index.get_level_values(0)
    is_useful = (ahead_s > -6 * HOUR_S) & (ahead_s < LONGEST_RUN_S)
    found.leave_out("rows that are not within 16 days after their issue", int((~is_useful).sum()))
    runs = runs[is_useful].dropna(how="all").dropna(how="all", axis=1)
    if runs.empty:
        raise UserError(
            f"{found.label}: no value is for a time within 16 days after its issue; check --issued"
        )
    return runs
