"""Gives tables of other shapes the usual one: a row for each time, a column for each sensor."""

import re
from dataclasses import replace

from edge.errors import UserError
from trainer.importing.file_findings import Findings
from trainer.importing.headers.column_choice import given_columns
from trainer.importing.headers.columns import Column
from trainer.importing.headers.table_finder import Table, count_filled
from trainer.importing.opening.sheets import FIRST_LINES, MOST_COLUMNS, is_blank, padded, plain

SENSOR_HEADERS = (
    "entity_id",
    "statistic_id",
    "sensor",
    "_field",
    "metric",
    "variable",
)
VALUE_HEADERS = ("state", "value", "_value")
TIME_HEADERS = ("last_changed", "last_updated", "time", "timestamp", "_time", "datetime")
UNIT_HEADERS = ("unit", "unit_of_measurement")
NO_VALUE = ("unavailable", "unknown", "")
MOST_SENSOR_ROWS = 2_000_000


def _index_of(table: Table, names: tuple[str, ...]) -> int | None:
    headers = [plain(header).replace(" ", "_") for header in table.headers]
    return next((headers.index(name) for name in names if name in headers), None)


def with_sensor_columns(table: Table, found: Findings) -> Table:
    """From rows of sensor, value and time. Any other table is returned as it is.

    A flag for the values' column goes for each sensor.
    """
    sensor_at, value_at = _index_of(table, SENSOR_HEADERS), _index_of(table, VALUE_HEADERS)
    time_at, unit_at = _index_of(table, TIME_HEADERS), _index_of(table, UNIT_HEADERS)
    if sensor_at is None or value_at is None or time_at is None:
        return table
    units: dict[str, str] = {}
    by_time: dict[str, dict[str, str]] = {}
    last_at = max(sensor_at, value_at, time_at, unit_at or 0)
    for count, row in enumerate(table.rows):
        if len(row) <= last_at or row[sensor_at].strip() in ("", table.headers[sensor_at]):
            found.leave_out("rows that name no sensor", int(not is_blank(row)), ",".join(row))
            continue
        sensor, value = row[sensor_at].strip(), row[value_at]
        units.setdefault(sensor, "" if unit_at is None else row[unit_at])
        by_time.setdefault(row[time_at], {})[sensor] = "NAN" if plain(value) in NO_VALUE else value
        if count > MOST_SENSOR_ROWS or len(units) > MOST_COLUMNS:
            raise UserError(
                f"it has over {MOST_SENSOR_ROWS:,} rows or {MOST_COLUMNS} sensors; split it"
            )
    found.headers = (*found.headers, *map(plain, units))
    if for_all := found.options.columns.get(plain(table.headers[value_at])):
        columns = dict.fromkeys(map(plain, units), for_all) | found.options.columns
        found.options = replace(found.options, columns=columns)

    def wide_row(time: str) -> list[str]:
        return [time, *(by_time[time].get(sensor, "") for sensor in units)]

    times = sorted(by_time)
    return replace(
        table,
        headers=["time", *units],
        units=["", *units.values()],
        sample=list(map(wide_row, times[:FIRST_LINES])),
        rows=map(wide_row, times),
    )


def with_a_row_for_each_hour(
    table: Table, columns: list[Column], found: Findings
) -> tuple[Table, list[Column]]:
    """From a row for each day. Two columns are added at the end: the hour, and its value."""
    width = len(table.headers)
    rows = (
        [*padded(row, width)[:width], f"{hour}:00", row[index]]
        for row in table.rows
        if not is_blank(row)
        for index, hour in table.hour_columns.items()
        if index < len(row)
    )
    stated = re.search(r"\((k|m|)wh\)", plain(table.headers[min(table.hour_columns)]))
    unit = f"{stated[1]}Wh" if stated else ""
    value = Column(width + 1, "hours", "power_kw", unit, is_energy=True, is_counter=False)
    if flag := found.options.columns.get("hours"):
        given = given_columns(replace(value, unit=""), flag, is_forecast=False)[0]
        value = value if given.role == "ignore" else given
    found.headers = (*found.headers, "hours")
    daily = [
        replace(column, role="date") if column.role == "time" else column for column in columns
    ]
    hourly = Table([*table.headers, "hour", "hours"], [], table.above, table.sample, rows)
    return hourly, [*daily, Column(width, "hour", "time"), value]


def with_two_header_rows(table: Table) -> Table:
    """For a row of devices above a row of what each measures."""
    width = len(table.headers)
    wide = [row + [""] * width for row in table.above if 2 * count_filled(row) >= width]
    if len(wide) < 2:
        return table
    headers = [
        f"{wide[0][index].strip()} {wide[1][index].strip()}".strip() for index in range(width)
    ]
    return replace(table, headers=["time", *headers[1:]])
