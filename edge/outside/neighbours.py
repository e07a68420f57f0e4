"""Fills the hours that the site's own sensors lack from its neighbours."""

from collections.abc import Mapping, Sequence

import numpy as np

from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.hourly.cleaning import EAST, NORTH, with_wind_components
from edge.hourly.history import History
from edge.outside.kriging import Interpolator, distances_km
from edge.outside.stations import WEATHER_COLUMNS, Station
from edge.site.settings import Site
from firmware_bridge.quantities import GLOSSARY


def station_tables(stations: Sequence[Station], start_s: int, end_s: int) -> dict[str, FloatArray]:
    """For each variable, a row for each hour and a column for each station."""
    hours = (end_s - start_s) // HOUR_S
    by_station = [
        with_wind_components(dict(station.history.window(start_s, end_s).columns))
        for station in stations
    ]
    names = dict.fromkeys(name for columns in by_station for name in columns)
    absent = np.full(hours, np.nan)
    return {name: np.column_stack([own.get(name, absent) for own in by_station]) for name in names}


def altitudes_m(stations: Sequence[Station], unknown_m: float) -> FloatArray:
    return np.asarray(np.nan_to_num([station.altitude_m for station in stations], nan=unknown_m))


def filled(
    site: Site, history: History, stations: Sequence[Station], chosen: Mapping[str, Interpolator]
) -> History:
    """A variable with no fitted interpolator, or too few stations, goes by inverse distance."""
    if not stations:
        return history
    positions = [(station.latitude, station.longitude) for station in stations]
    positions.append((site.latitude, site.longitude))
    apart_km = distances_km(positions)
    above_m = altitudes_m(stations, site.altitude_m) - site.altitude_m
    estimates = {}
    for name, values in station_tables(stations, history.start_s, history.end_s).items():
        interpolator = chosen.get(name, Interpolator())
        estimates[name] = interpolator.estimate(
            values - interpolator.per_m * above_m, apart_km[:-1, :-1], apart_km[:-1, -1]
        )
    if EAST in estimates:
        estimates["wind_deg"] = np.degrees(np.arctan2(estimates[EAST], estimates[NORTH])) % 360
    columns = {
        name: np.clip(estimates[name], GLOSSARY[name].lowest, GLOSSARY[name].highest)
        for name in WEATHER_COLUMNS
        if name in estimates
    }
    return History(history.start_s, history.hours, columns).overlaid(history)
