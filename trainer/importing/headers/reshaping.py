"""Gives tables of other shapes the usual one: a row for each time, a column for each sensor."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile, zip_longest

from edge.clock import DAY_S
from edge.errors import UserError
from trainer.importing.file_findings import Findings
from trainer.importing.headers.column_choice import given_columns
from trainer.importing.headers.columns import Column
from trainer.importing.headers.table_finder import ANNOTATIONS, Table, count_filled
from trainer.importing.headers.time_forms import read_clock, read_stamp, with_colons
from trainer.importing.opening.sheets import FIRST_LINES, MOST_COLUMNS, Row, is_blank, padded, plain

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
MOST_LABELS = 5
DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-3]\d)(?!\d)")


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
        if row and row[0] in ANNOTATIONS:
            continue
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


def _labels(row: Row) -> Row:
    """The cells before the first date with a time of day."""
    return list(takewhile(lambda cell: ":" not in cell or not read_stamp(cell), row))


def has_times_across(first_row: Row) -> bool:
    label_count = len(_labels(first_row[: MOST_LABELS + 1]))
    times = list(filter(None, first_row[label_count:]))
    return 0 < label_count <= MOST_LABELS and len(times) > 2 and all(map(read_stamp, times))


def with_times_down(rows: Iterator[Row]) -> Iterator[Row]:
    """From a column for each time. The cells that lead a row become its header."""
    first_row, *sensors = islice(filter(any, rows), MOST_COLUMNS + 1)
    labels = _labels(first_row)
    count = len(labels)
    yield labels
    yield ["time", *(" ".join(row[:count]) for row in sensors)]
    columns = (row[count : len(first_row)] for row in (first_row, *sensors))
    yield from map(list, zip_longest(*columns, fillvalue=""))


def with_the_date_of_its_name(table: Table, found: Findings) -> Table:
    """For one day's times with no date. Any other table is returned as it is."""
    named = DATE_IN_NAME.search(found.source)
    first_row = table.sample[0]
    has_dates = any(read_stamp(cell) for cell in first_row if not cell.strip().isdigit())
    if not named or has_dates or not read_clock(first_row[0]):
        return table
    date = "-".join(named.groups())
    found.guesses.append(
        f"its rows have no date, so {date} is taken from its name; if that is wrong, rename it"
    )

    def dated(rows: Iterator[Row]) -> Iterator[Row]:
        before_s = 0.0
        for row in rows:
            if row and (clock := read_clock(row[0])):
                ends_the_day = clock[0] == 0 and before_s > DAY_S / 2
                before_s = clock[0]
                row = [f"{date} {'24:00' if ends_the_day else with_colons(row[0])}", *row[1:]]
            yield row

    return replace(table, sample=list(dated(iter(table.sample))), rows=dated(table.rows))
