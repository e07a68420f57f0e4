"""All that is stored of one hour: formed from its samples, and written to the tables."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from edge.site.device_priority import DevicePriority
from edge.site.settings import Site
from edge.store.database.library import Database
from edge.store.hours.device_hours import device_hour_text, form_device_hour
from edge.store.hours.hourly_means import form_hour
from edge.store.records import Sample


@dataclass
class FormedHour:
    columns: dict[str, float | str] = field(default_factory=dict)
    """Its row of `hours`, without time and segment."""
    stations: list[tuple[str, str, float]] = field(default_factory=list)
    """Station, quantity and value, for the devices that stand elsewhere."""


def formed_hour(
    site: Site, start_s: int, samples: Iterable[Sample], priority: DevicePriority
) -> FormedHour:
    on_site: list[Sample] = []
    by_station: dict[str, list[Sample]] = defaultdict(list)
    for sample in samples:
        if sample.device in site.neighbours:
            by_station[sample.device].append(sample)
        else:
            on_site.append(sample)
    stations = [
        (station, quantity, value)
        for station, own in by_station.items()
        for quantity, value in form_hour(start_s, own).known_values.items()
    ]
    return FormedHour(_columns(start_s, on_site, priority), stations)


def _columns(
    start_s: int, samples: list[Sample], priority: DevicePriority
) -> dict[str, float | str]:
    hour = form_hour(start_s, samples, priority)
    columns: dict[str, float | str] = {**hour.known_values}
    account = form_device_hour(start_s, samples, priority)
    if any(values for devices in account.values() for values in devices.values()):
        columns["account"] = device_hour_text(account)
    if columns and hour.quality:
        columns["quality"] = json.dumps(hour.quality)
    return columns


def store_hour(database: Database, token: int | None, start_s: int, hour: FormedHour) -> None:
    """As an hour of the segment with this token. A stored value is never replaced."""
    database.conn.executemany(
        "INSERT OR IGNORE INTO station_hours VALUES (?, ?, ?, ?, ?)",
        ((start_s, station, quantity, value, token) for station, quantity, value in hour.stations),
    )
    if not hour.columns:
        return
    row = {"start_s": start_s, "span_token": token, **hour.columns}
    fill_gaps = ", ".join(f"{name} = coalesce({name}, excluded.{name})" for name in row)
    database.execute(
        f"INSERT INTO hours ({', '.join(row)}) VALUES (:{', :'.join(row)}) "
        f"ON CONFLICT (start_s) DO UPDATE SET {fill_gaps}",
        row,
    )
