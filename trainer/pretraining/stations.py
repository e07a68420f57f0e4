"""Reads a folder of weather stations: `stations.csv`, and `STATION.csv.gz` for each."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.hourly.history import QUANTITIES, History
from edge.site.settings import Site

YEAR_H = 365 * 24
LEAST_DAYS = 60
PLACE = ("latitude", "longitude", "altitude_m")


@dataclass(frozen=True)
class Station:
    site: Site
    """Its name and place, as a site of 1 kW."""
    weather: History
    is_measured: bool
    """Modelled irradiance changes from hour to hour in ways that real sunshine does not."""

    def period(self, days: int, rng: np.random.Generator) -> History:
        """A random one. Whole years go round, so that every season comes up equally often."""
        weather, hours = self.weather, 24 * days
        # A year that lacks ten days or fewer counts as whole.
        if cycle_h := (weather.hours + 10 * 24) // YEAR_H * YEAR_H:
            first = int(rng.integers(cycle_h))
        else:
            first, cycle_h = int(rng.integers(max(weather.hours - hours, 1))), YEAR_H
        rows = (first + np.arange(hours)) % cycle_h
        cycle = weather.window(weather.start_s, weather.start_s + cycle_h * HOUR_S)
        columns = {name: values[rows] for name, values in cycle.columns.items()}
        return History(weather.start_s + HOUR_S * first, hours, columns)


def read_stations(folder: Path) -> list[Station]:
    path = folder / "stations.csv"
    table = _table(path, ("station", *PLACE))
    stations = []
    for line, row in enumerate(table.to_dict("records"), start=2):
        latitude, longitude, altitude_m = (pd.to_numeric(row[key], "coerce") for key in PLACE)
        if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(altitude_m) < 9000):
            raise UserError(f"{path}, line {line}: {', '.join(PLACE)} must be a place's numbers")
        name = str(row["station"])
        site = Site(folder, name, float(latitude), float(longitude), float(altitude_m), "UTC", 1)
        weather = _weather(folder / f"{name}.csv.gz")
        stations.append(Station(site, weather, row.get("kind") != "modelled"))
    if not stations:
        raise UserError(f"{path} lists no station; add a row for each")
    return stations


def _weather(path: Path) -> History:
    table = _table(path, ("time", "ghi_wm2"))
    try:
        times = pd.to_datetime(table["time"], utc=True, format="ISO8601")
        columns = {name: table[name].to_numpy(float) for name in QUANTITIES if name in table}
    except ValueError as error:
        cause = str(error).splitlines()[0]
        raise UserError(f"{path} needs ISO 8601 times and plain numbers: {cause}") from error
    times_s = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    if np.isnan(times_s).any() or np.isfinite(columns["ghi_wm2"]).sum() < 24 * LEAST_DAYS:
        raise UserError(f"{path} needs a time in every row, and {LEAST_DAYS} days of ghi_wm2")
    if np.ptp(times_s) > 100 * 365 * DAY_S:
        raise UserError(f"{path} spans over 100 years; mend its times")
    return History.from_rows(times_s.astype(np.float64), columns)


def _table(path: Path, needed: tuple[str, ...]) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, skipinitialspace=True).dropna(how="all")
    except FileNotFoundError as error:
        raise UserError(f"there is no {path}; give a folder of stations") from error
    except (ValueError, OSError, EOFError) as error:
        raise UserError(f"{path} is not a UTF-8 table with commas: {error}") from error
    if lacking := [name for name in needed if name not in table]:
        raise UserError(f"{path} has no column {', '.join(lacking)}; write its header with commas")
    return table
