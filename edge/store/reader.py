"""What the rest of Sunstead reads from the database. Any thread or process may call these."""

import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.hourly.forecast import Forecast
from edge.hourly.history import QUANTITIES, History
from edge.site.settings import Site
from edge.store.database.snapshot import Rows, column_names, select
from edge.store.forecast_packing import unpack_power
from edge.store.hours.device_hours import LEVELS, DeviceHour, parse_device_hour
from edge.store.records import Sample

FOREVER_S = 2**62


def read_history(site: Site, since_s: int | None = None, until_s: int | None = None) -> History:
    """The stored hours from `since_s` that had ended by `until_s`."""
    stored = column_names(site.database_path, "hours")
    quantities = [quantity for quantity in QUANTITIES if quantity in stored]
    if not quantities:
        return History()
    rows = select(
        site.database_path,
        f"SELECT start_s, {', '.join(quantities)} FROM hours "
        f"WHERE coalesce({', '.join(quantities)}, NULL) NOTNULL "
        "AND start_s >= ? AND start_s <= ? - 3600 ORDER BY start_s",
        _bounds(since_s, until_s),
    )
    if not rows:
        return History()
    table = np.array(rows, dtype=np.float64)  # (hour, start_s and then each quantity)
    start_s = _nearest_hour_s(site, table[0, 0])
    indices = ((table[:, 0] + HOUR_S // 2 - start_s) // HOUR_S).astype(np.int64)
    hours = int(indices[-1]) + 1
    columns = {}
    for quantity, values in zip(quantities, table.T[1:], strict=True):
        if not np.isnan(values).all():
            columns[quantity] = np.full(hours, np.nan)
            columns[quantity][indices] = values
    return History(start_s, hours, columns).clipped(since_s, until_s)


def read_device_hours(site: Site, since_s: int, until_s: int) -> Iterator[tuple[int, DeviceHour]]:
    if "account" in column_names(site.database_path, "hours"):
        sql = (
            "SELECT start_s, account FROM hours "
            "WHERE account NOTNULL AND start_s >= ? AND start_s <= ? - 3600 ORDER BY start_s"
        )
        for start_s, text in select(site.database_path, sql, (since_s, until_s)):
            yield _nearest_hour_s(site, start_s), parse_device_hour(text)


def read_last_level_s(site: Site, since_s: float, until_s: float) -> int | None:
    """The start of the last hour, ending in this time, in which a tank sensor gave a level."""
    if "account" not in column_names(site.database_path, "hours"):
        return None
    sql = (
        "SELECT start_s FROM hours WHERE start_s > ? - 3600 AND start_s <= ? - 3600 "
        "AND instr(account, ?) AND json_valid(account) AND EXISTS "
        "(SELECT 1 FROM json_each(account, ?) WHERE json_array_length(value)) "
        "ORDER BY start_s DESC LIMIT 1"
    )
    found = [
        _nearest_hour_s(site, start_s)
        for name in LEVELS
        for (start_s,) in select(site.database_path, sql, (since_s, until_s, name, f"$.{name}"))
    ]
    return max(found, default=None)


def read_last_samples(site: Site, quantities: Collection[str], length_s: int) -> list[Sample]:
    """The end of the latest segment that has readings, oldest first."""
    sql = (
        "WITH last AS (SELECT span_id AS id, clock_ms AS end_ms FROM readings "
        "ORDER BY span_id DESC, clock_ms DESC LIMIT 1) "
        "SELECT (clock_ms + shift_ms) / 1000.0, device, quantity, value, quality "
        "FROM last CROSS JOIN spans ON spans.id = last.id "
        "CROSS JOIN readings ON span_id = last.id AND clock_ms >= end_ms - ? "
        "CROSS JOIN series ON series.id = series_id "
        f"WHERE quantity IN ({', '.join('?' * len(quantities))}) ORDER BY clock_ms"
    )
    return list(map(Sample._make, select(site.database_path, sql, (length_s * 1000, *quantities))))


def read_extent_s(site: Site) -> tuple[int, int] | None:
    """The start of the first stored hour, and the end of the last."""
    sql = "SELECT (SELECT min(start_s) FROM hours), (SELECT max(start_s) + 3600 FROM hours)"
    rows = select(site.database_path, sql)
    return (rows[0][0], rows[0][1]) if rows and rows[0][0] is not None else None


def hours_identity(site: Site, since_s: int, until_s: int) -> tuple[object, ...]:
    """Changes when one of these hours is added, moved or amended, and costs little to ask."""
    sums = ["count(*)"]
    for name in column_names(site.database_path, "hours"):
        if name == "account":
            sums += ["count(account)", "total(length(account))"]
        elif name in ("start_s", "soc_pct") or name.endswith("_kw"):
            sums += [f"count({name})", f"total({name})"]
    sql = f"SELECT {', '.join(sums)} FROM hours WHERE start_s >= ? AND start_s < ?"
    return tuple(select(site.database_path, sql, (since_s, until_s)))


def read_station_rows(site: Site, since_s: int | None = None, until_s: int | None = None) -> Rows:
    sql = (
        "SELECT start_s, station, quantity, value FROM station_hours "
        "WHERE start_s >= ? AND start_s <= ? - 3600 ORDER BY start_s, station, quantity"
    )
    return select(site.database_path, sql, _bounds(since_s, until_s))


def read_station_hours(site: Site, since_s: int | None, until_s: int | None) -> dict[str, History]:
    """The hours of the devices that stand elsewhere."""
    series: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    for start_s, station, quantity, value in read_station_rows(site, since_s, until_s):
        series[station, quantity].append((start_s, value))
    stations: dict[str, History] = defaultdict(History)
    for (station, quantity), pairs in series.items():
        times_s, values = np.array(pairs, dtype=np.float64).T
        stations[station] = stations[station].overlaid(
            History.from_rows(times_s, {quantity: values})
        )
    return dict(stations)


def read_forecasts(
    site: Site, since_s: int | None = None, until_s: int | None = None
) -> list[Forecast]:
    """Those issued from `since_s` and before `until_s`, oldest first."""
    sql = (
        "SELECT issued_s, model_id, decimals, power FROM forecasts "
        "WHERE issued_s >= ? AND issued_s < ? ORDER BY issued_s"
    )
    rows = select(site.database_path, sql, _bounds(since_s, until_s))
    try:
        return [Forecast(issued_s, model, unpack_power(*power)) for issued_s, model, *power in rows]
    except (zlib.error, ValueError, TypeError) as error:
        raise UserError(
            f"a forecast in {site.database_path} is damaged ({error}); restore a copy of the file"
        ) from error


def _nearest_hour_s(site: Site, start_s: float) -> int:
    """Hours stored under another time zone may lie off this site's grid."""
    return site.hour_start_s(start_s + HOUR_S // 2)


def _bounds(since_s: int | None, until_s: int | None) -> tuple[int, int]:
    return (
        -FOREVER_S if since_s is None else int(since_s),
        FOREVER_S if until_s is None else int(until_s),
    )
