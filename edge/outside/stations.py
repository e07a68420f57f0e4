"""Neighbour stations: those of `neighbors/`, and devices that have a position."""

import re
import unicodedata
from array import array
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.files import identity
from edge.hourly.history import History
from edge.outside.possible_values import possible_values
from edge.site.settings import Site
from edge.store.reader import read_station_hours
from edge.text.bad_rows import stray_times
from edge.text.csv_table import CsvTable
from edge.text.user_text import quoted

MOST_STATIONS = 300
MOST_STATION_HOURS = 5_000_000
WEATHER = ("ghi_wm2", "temp_c", "humidity_pct", "rain_mm", "pressure_hpa", "wind_ms", "wind_deg")
WEATHER_COLUMNS = (*WEATHER, "cloud_pct", "sunshine_h")


@dataclass(frozen=True)
class Station:
    name: str
    latitude: float
    longitude: float
    altitude_m: float
    """NaN if not known."""
    history: History

    def clipped(self, since_s: int | None, until_s: int | None) -> "Station":
        return replace(self, history=self.history.clipped(since_s, until_s))


class Position(NamedTuple):
    latitude: float
    longitude: float
    altitude_m: float


class _Observations(NamedTuple):
    """A value for each row of `observations.csv`."""

    lines: FloatArray
    stations: FloatArray
    """Where the row's station stands in `names`."""
    times_s: FloatArray
    columns: dict[str, FloatArray]
    names: list[str]


def network_files(folder: Path) -> tuple[Path, Path]:
    return folder / "stations.csv", folder / "observations.csv"


def load_stations(
    site: Site, since_s: int | None, until_s: int | None, warnings: list[str] | None = None
) -> tuple[Station, ...]:
    files = network_files(site.folder / "neighbors")
    stations = {}
    if files[1].exists():
        from_files, found = _parsed(files, site.zone, identity(*files))
        stations = {station.name: station.clipped(since_s, until_s) for station in from_files}
        if warnings is not None:
            warnings += found
    if site.neighbours:
        logged = read_station_hours(site, since_s, until_s)
        for name, (latitude, longitude, altitude_m) in site.neighbours.items():
            history = stations[name].history if name in stations else History()
            history = history.overlaid(logged.get(name, History()))
            stations[name] = Station(name, latitude, longitude, altitude_m, history)
    return tuple(stations.values())


@lru_cache(maxsize=1)
def _parsed(
    files: tuple[Path, Path], zone: tzinfo, _: object
) -> tuple[tuple[Station, ...], tuple[str, ...]]:
    """With its warnings. The last argument changes with the files, and so renews the cache."""
    warnings: list[str] = []
    return read_network(files[0].parent, zone, warnings), tuple(warnings)


def read_network(
    folder: Path, zone: tzinfo = UTC, warnings: list[str] | None = None
) -> tuple[Station, ...]:
    stations_path, observations_path = network_files(folder)
    places = read_places(stations_path, warnings)
    table = CsvTable(observations_path, ["station", "time"], zone, warnings)
    rows = _read_observations(table, places)
    if not rows.names:
        return ()
    is_usable = _has_usable_time(table, rows)
    columns = {
        name: possible_values(table, name, values, rows.lines)
        for name, values in rows.columns.items()
    }
    table.report()
    stations = []
    for number, name in enumerate(rows.names):
        own = np.flatnonzero(is_usable & (rows.stations == number))
        if own.size:
            own_columns = {quantity: values[own] for quantity, values in columns.items()}
            history = History.from_rows(rows.times_s[own], own_columns)
            stations.append(Station(name, *places[name], history))
    return tuple(stations)


def _read_observations(table: CsvTable, listed: Collection[str]) -> _Observations:
    quantities = [name for name in WEATHER_COLUMNS if name in table.names]
    station_at, time_at, *columns_at = map(table.names.index, ("station", "time", *quantities))
    numbers: dict[str, int] = {}
    unlisted: dict[str, UserError] = {}

    def parse(cells: list[str]) -> list[float] | None:
        name, time_s = station_name(cells[station_at]), table.time_s(cells[time_at], "time")
        if name in listed:
            number = numbers.setdefault(name, len(numbers))
            return [table.line, number, time_s, *table.numbers(cells, columns_at)]
        if name not in unlisted:  # one mistake, however many rows the station has
            cause = f"station {quoted(name)} has no position in stations.csv; add it"
            unlisted[name] = table.error(cause)
            table.bad_rows.add(table.line, cause, "station")
        return None

    cells_read = array("d")
    for row in table.parsed(parse):
        cells_read.fromlist(row)
    if unlisted and not numbers:
        raise next(iter(unlisted.values()))
    lines, stations, times_s, *values = np.asarray(cells_read).reshape(-1, len(quantities) + 3).T
    columns = dict(zip(quantities, values, strict=True))
    return _Observations(lines, stations, times_s, columns, list(numbers))


def _has_usable_time(table: CsvTable, rows: _Observations) -> BoolArray:
    """Hours start at the minute that most rows have, since a zone may be half an hour off UTC."""
    phases_s, counts = np.unique(rows.times_s % HOUR_S, return_counts=True)
    is_off_hour = rows.times_s % HOUR_S != phases_s[counts.argmax()]
    cause = "this time is not the start of an hour; give one row for each hour"
    if counts.max() <= len(rows.lines) / 2 and is_off_hour.any():
        raise UserError(f"{table.path}, line {rows.lines[is_off_hour][0]:.0f}: {cause}")
    for line in rows.lines[is_off_hour]:
        table.bad_rows.add(int(line), cause)

    longest_s = MOST_STATION_HOURS * HOUR_S / len(rows.names)
    is_stray = stray_times(rows.times_s, longest_s)
    if (length_s := np.ptp(rows.times_s[~is_stray])) > longest_s:
        raise UserError(
            f"{table.path} spans {length_s / DAY_S:.0f} days for {len(rows.names)} stations, over "
            f"{MOST_STATION_HOURS:,} station-hours; check its years, or shorten it"
        )
    for line in rows.lines[is_stray]:
        table.bad_rows.add(int(line), "this time is far from the other rows; mend the year")
    return np.asarray(~is_off_hour & ~is_stray)


@lru_cache(maxsize=1024)
def station_name(cell: str) -> str:
    """Spreadsheets turn 090 into 90 or 90.0. A leading ' keeps a name from being a formula."""
    name = unicodedata.normalize("NFC", cell).strip().removeprefix("'")
    return str(int(found[1])) if (found := re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", name)) else name


def read_places(path: Path, warnings: list[str] | None = None) -> dict[str, Position]:
    table = CsvTable(path, ["station", "latitude", "longitude"], warnings=warnings)
    wanted = [name for name in ("latitude", "longitude", "altitude_m") if name in table.names]
    station_at, *numbers_at = map(table.names.index, ("station", *wanted))
    places: dict[str, Position] = {}

    def parse(cells: list[str]) -> tuple[str, Position]:
        name = station_name(cells[station_at])
        latitude, longitude, *altitude_m = table.numbers(cells, numbers_at)
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise table.error(f"station {quoted(name)} has no possible position; are they swapped?")
        if name in places and places[name][:2] != (latitude, longitude):
            raise table.error(f"station {quoted(name)} has two positions; remove or rename one")
        return name, Position(latitude, longitude, altitude_m[0] if altitude_m else np.nan)

    for name, place in table.parsed(parse):
        places[name] = place
        if len(places) > MOST_STATIONS:
            raise table.error(f"there are over {MOST_STATIONS} stations; keep the nearest")
    return places
