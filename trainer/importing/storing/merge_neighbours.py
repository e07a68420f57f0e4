"""Merges other stations' positions and observations into `neighbors/`."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.hourly.history import History
from edge.outside import stations as network
from edge.outside.kriging import great_circle_km
from edge.outside.stations import Position
from edge.site.settings import Site
from trainer.importing.storing.changes import Changes, count_differing
from trainer.importing.storing.csv_content import csv_content


def listed_positions(site: Site) -> dict[str, Position]:
    listed, _ = network.network_files(_folder(site))
    return dict(network.read_places(listed)) if listed.exists() else {}


def merge_neighbours(
    site: Site, positions: dict[str, Position], new: Sequence[tuple[str, History]], changes: Changes
) -> None:
    listed, observed = network.network_files(_folder(site))
    stored = network.read_network(_folder(site), site.zone) if observed.exists() else ()
    old = {station.name: station.history for station in stored}
    merged = dict(old)
    for name, history in new:
        before = merged.get(name, History())
        changes.replaced += count_differing(history, before)
        merged[name] = before.overlaid(history)
    _check_size(merged)

    old_listing = _listing(listed_positions(site)) if listed.exists() else None
    changes.put(listed, _listing(_positions_to_keep(site, positions, merged)), old_listing)
    if new:
        changes.put(observed, _observations(site, merged), _observations(site, old))


def _folder(site: Site) -> Path:
    return site.folder / "neighbors"


def _check_size(stations: dict[str, History]) -> None:
    ends_s = [
        time_s for history in stations.values() for time_s in (history.start_s, history.end_s)
    ]
    station_hours = len(stations) * np.ptp(ends_s or [0]) / HOUR_S
    if len(stations) > network.MOST_STATIONS or station_hours > network.MOST_STATION_HOURS:
        raise UserError(
            f"the neighbours would pass {network.MOST_STATIONS} stations or "
            f"{network.MOST_STATION_HOURS:,} station-hours; import fewer"
        )


def _positions_to_keep(
    site: Site, positions: dict[str, Position], observed: dict[str, History]
) -> dict[str, Position]:
    """Those with observations, then the nearest, up to the limit."""
    here_deg = np.array([site.latitude, site.longitude])

    def rank(name: str) -> tuple[bool, float]:
        return name not in observed, float(great_circle_km(here_deg, np.array(positions[name][:2])))

    return {name: positions[name] for name in sorted(positions, key=rank)[: network.MOST_STATIONS]}


def _listing(positions: dict[str, Position]) -> bytes:
    rows = ([name, *positions[name]] for name in sorted(positions))
    return csv_content(["station", "latitude", "longitude", "altitude_m"], rows)


def _observations(site: Site, stations: dict[str, History]) -> bytes:
    present = {name for history in stations.values() for name in history.columns}
    names = [name for name in network.WEATHER_COLUMNS if name in present]

    def rows() -> Iterator[list[object]]:
        for station, history in sorted(stations.items()):
            columns = (history.column(name).tolist() for name in names)
            for time_s, *values in zip(history.times_s.tolist(), *columns, strict=True):
                if not all(map(math.isnan, values)):
                    yield [station, site.iso(time_s), *values]

    return csv_content(["station", "time", *names], rows())
