"""Reads one sheet: measurements, forecasts, or a list of stations."""

import re
from dataclasses import replace

import numpy as np

from edge.clock import DAY_S
from edge.errors import UserError
from edge.outside.kriging import distances_km
from edge.outside.runs import LONGEST_RUN_S
from edge.site.settings import Site
from trainer.importing import makers, weather_downloads
from trainer.importing.body import read_body
from trainer.importing.columns import PLACE_ROLES, Column, choose_columns, given_columns
from trainer.importing.entities import with_sensor_columns
from trainer.importing.findings import Findings
from trainer.importing.forecast_runs import read_runs
from trainer.importing.layout import Layout, with_two_header_rows
from trainer.importing.measured_hours import MeasuredHours
from trainer.importing.notes import stated_position
from trainer.importing.preview import LIKELY, Preview
from trainer.importing.timed_rows import TimedRows, read_timed_rows
from trainer.importing.vocabulary import plain

FAR_KM = 50


def read_table(site: Site, layout: Layout, found: Findings) -> None:
    maker = makers.recognise(layout)
    found.kind = maker.name
    found.guesses += [maker.warning] if maker.warning else []
    is_open_meteo = maker.name == makers.known_makers()["open-meteo"].name
    if maker.provider:
        maker, found.modelled = weather_downloads.as_stated(maker, layout)
    else:
        _check_position(site, layout, found)
    if maker.header_rows == 2:
        layout = with_two_header_rows(layout)
        found.headers = (*found.headers, *map(plain, layout.headers))
    layout = with_sensor_columns(layout, found)
    columns = choose_columns(
        layout, maker, is_open_meteo or found.options.place == "weather", found
    )
    roles = {each.role for each in columns}
    if not {"time", "date", "day"} & roles:
        return read_stations(layout, columns, found)
    if layout.hour_columns:
        layout, columns = unfolded(layout, columns, found)
    preview = Preview(site, layout, columns, found)
    table = read_timed_rows(site, layout, columns, maker, found)
    if not table.series:
        raise _no_quantity(preview)
    is_short = np.ptp(table.wall_s[table.rows]) <= LONGEST_RUN_S + DAY_S
    is_forecast = "issued" in roles or (is_open_meteo and is_short)
    if found.options.place == "weather" or (is_forecast and not found.options.place):
        found.source = "open-meteo" if is_open_meteo else found.source
        return read_runs(site, table, maker, "issued" in roles, found)
    MeasuredHours(site, table, maker, found).read(preview)
    if found.modelled:
        is_typical = _is_typical_year(table) or maker.provider in ("EPW", "TMY3")
        found.modelled = replace(found.modelled, is_typical_year=is_typical)
    elif "power_kw" not in roles and (flag := preview.likeliest_solar_flag(LIKELY)):
        found.guesses.append(f"no header says solar power, but a column looks it; give {flag}")
    return None


def _no_quantity(preview: Preview) -> UserError:
    if flag := preview.likeliest_solar_flag():
        return UserError(f"no header names a known quantity; the likeliest solar power is {flag}")
    return UserError(
        "no header names a known quantity; name one, as in --column 'HEADER=power_kw:W'"
    )


def _is_typical_year(table: TimedRows) -> bool:
    """Its months follow each other, but come from different years."""
    return bool((np.abs(np.diff(table.wall_s[table.rows])) > 300 * DAY_S).any())


def _check_position(site: Site, layout: Layout, found: Findings) -> None:
    if position := stated_position(layout):
        apart_km = distances_km([position, (site.latitude, site.longitude)])[0, 1]
        if apart_km > FAR_KM:
            found.doubts.append(
                f"it is for a place {apart_km:.0f} km from the site; check that it is the "
                "right file"
            )


def read_stations(layout: Layout, columns: list[Column], found: Findings) -> None:
    """A station that has moved has several rows, of which the one still open counts."""
    closed = next((each.place for each in columns if each.role == "closed"), None)
    if closed is not None:
        layout.rows = iter(
            sorted(layout.rows, key=lambda row: "".join(row[closed : closed + 1]).strip() or "9")
        )
    body = read_body(
        layout, [each for each in columns if each.role in ("station", *PLACE_ROLES)], found
    )
    values = {each.column.role: each.values for each in body.numbers}
    table = np.column_stack([values.get(role, body.group * np.nan) for role in PLACE_ROLES])
    is_placed = (np.abs(table[:, 0]) <= 90) & (np.abs(table[:, 1]) <= 180)
    found.kind = "list of stations"
    found.leave_out("stations with no possible position", int((~is_placed).sum()))
    for group, (latitude, longitude, altitude_m) in zip(
        body.group[is_placed], table[is_placed].tolist(), strict=True
    ):
        found.places[body.groups[group][0]] = latitude, longitude, altitude_m


def unfolded(layout: Layout, columns: list[Column], found: Findings) -> tuple[Layout, list[Column]]:
    """A row for each hour, from a row for each day."""
    kept = [replace(each, role="date") if each.role == "time" else each for each in columns]
    width, hours = len(layout.headers), layout.hour_columns
    rows = (
        [*(row + [""] * width)[:width], f"{hour}:00", row[place]]
        for row in layout.rows
        if "".join(row).strip()
        for place, hour in hours.items()
        if place < len(row)
    )
    stated = re.search(r"\((k|m|)wh\)", plain(layout.headers[next(iter(hours))]))
    value = Column(width + 1, "hours", "power_kw", f"{stated[1]}Wh" if stated else "", True, False)
    if text := found.options.columns.get("hours"):
        given = given_columns(replace(value, unit=""), text, False)[0]
        value = value if given.role == "ignore" else given
    wide = Layout([*layout.headers, "hour", "hours"], [], layout.above, layout.sample, rows)
    found.headers = (*found.headers, "hours")
    return wide, [*kept, Column(width, "hour", "time"), value]
