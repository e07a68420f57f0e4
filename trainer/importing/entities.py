"""Gives each sensor a column, in a file that lists sensor, value and time row by row."""

from dataclasses import replace

from edge.errors import UserError
from trainer.importing.findings import Findings
from trainer.importing.layout import Layout
from trainer.importing.sheets import HEAD_LINES, MOST_COLUMNS
from trainer.importing.vocabulary import plain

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
MOST_ROWS = 2_000_000


def _place(layout: Layout, names: tuple[str, ...]) -> int | None:
    headers = [plain(header).replace(" ", "_") for header in layout.headers]
    return next((headers.index(name) for name in names if name in headers), None)


def with_sensor_columns(layout: Layout, found: Findings) -> Layout:
    """Any other layout is returned as it is. A flag for the values' column goes for each sensor."""
    sensor_at, value_at = _place(layout, SENSOR_HEADERS), _place(layout, VALUE_HEADERS)
    time_at, unit_at = _place(layout, TIME_HEADERS), _place(layout, UNIT_HEADERS)
    if sensor_at is None or value_at is None or time_at is None:
        return layout
    units: dict[str, str] = {}
    by_time: dict[str, dict[str, str]] = {}
    last_at = max(sensor_at, value_at, time_at, unit_at or 0)
    for count, row in enumerate(layout.rows):
        if len(row) <= last_at or row[sensor_at].strip() in ("", layout.headers[sensor_at]):
            found.leave_out("rows that name no sensor", bool("".join(row).strip()), ",".join(row))
            continue
        sensor, value = row[sensor_at].strip(), row[value_at]
        units.setdefault(sensor, "" if unit_at is None else row[unit_at])
        by_time.setdefault(row[time_at], {})[sensor] = "NAN" if plain(value) in NO_VALUE else value
        if count > MOST_ROWS or len(units) > MOST_COLUMNS:
            raise UserError(f"it has over {MOST_ROWS:,} rows or {MOST_COLUMNS} sensors; split it")
    found.headers = (*found.headers, *map(plain, units))
    if for_all := found.options.columns.get(plain(layout.headers[value_at])):
        columns = dict.fromkeys(map(plain, units), for_all) | found.options.columns
        found.options = replace(found.options, columns=columns)

    def wide_row(time: str) -> list[str]:
        return [time, *(by_time[time].get(sensor, "") for sensor in units)]

    times = sorted(by_time)
    return replace(
        layout,
        headers=["time", *units],
        units=["", *units.values()],
        sample=list(map(wide_row, times[:HEAD_LINES])),
        rows=map(wide_row, times),
    )
