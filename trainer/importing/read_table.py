"""Leads one table through the steps: as measurements, forecasts, or a list of stations."""

from dataclasses import replace

import numpy as np

from edge.clock import DAY_S
from edge.errors import UserError
from edge.outside.kriging import distances_km
from edge.outside.runs import LONGEST_RUN_S
from edge.site.settings import Site
from trainer.importing.checking.physics import check_physics
from trainer.importing.file_findings import Findings
from trainer.importing.headers.column_choice import choose_columns, report_unused
from trainer.importing.headers.columns import ADDITIVE
from trainer.importing.headers.makers import MakerLayout, is_maker, recognise
from trainer.importing.headers.reshaping import (
    with_a_row_for_each_hour,
    with_sensor_columns,
    with_the_date_of_its_name,
    with_two_header_rows,
)
from trainer.importing.headers.stated_facts import stated_position
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.time_forms import DATED_ROLES
from trainer.importing.headers.weather_downloads import as_stated, open_meteo_origin
from trainer.importing.hourly.forecast_runs import read_runs
from trainer.importing.hourly.measured_hours import MeasuredHours
from trainer.importing.opening.sheets import plain
from trainer.importing.rows.preview import LIKELY, POSSIBLE, Preview
from trainer.importing.rows.solar_columns import with_true_solar
from trainer.importing.rows.station_list import read_stations
from trainer.importing.rows.timed_rows import TimedRows, read_timed_rows

FAR_KM = 50


class NoQuantityError(UserError):
    pass


def read_table(site: Site, table: Table, found: Findings) -> None:
    maker = _settle_maker(table, found)
    if maker.header_rows == 2:
        table = with_two_header_rows(table)
        found.headers = (*found.headers, *map(plain, table.headers))
    table = with_the_date_of_its_name(with_sensor_columns(table, found), found)
    destination, is_open_meteo = found.options.destination, is_maker(maker, "open-meteo")
    columns = choose_columns(table, maker, is_open_meteo or destination == "weather", found)
    is_dated = any(column.role in DATED_ROLES for column in columns)
    if is_dated and not (maker.recognise or table.hour_columns):
        columns = with_true_solar(site, table, columns, found)
    report_unused(table, columns, found)
    roles = {column.role for column in columns}
    if not is_dated:
        read_stations(table, columns, found)
        return
    if table.hour_columns:
        table, columns = with_a_row_for_each_hour(table, columns, found)

    preview = Preview(site, table, columns, found)
    if preview.has_a_row_a_day and "issued" not in roles and destination != "weather":
        # Said first, or the user would settle its columns and numbers in vain.
        raise UserError(
            "its rows are days, 24 hours apart or more; export a step of an hour or less"
        )
    timed = read_timed_rows(site, table, columns, maker, found)
    if not timed.series:
        raise _no_quantity(preview)
    is_short = np.ptp(timed.wall_s[timed.rows]) <= LONGEST_RUN_S + DAY_S
    is_forecast = "issued" in roles or (is_open_meteo and is_short)
    if is_open_meteo and not (is_forecast or destination or roles & {*ADDITIVE, "station"}):
        found.modelled = open_meteo_origin(table)
    if not found.modelled:
        _check_position(site, table, found)
    if destination == "weather" or (is_forecast and not destination):
        if is_open_meteo:
            found.source = "open-meteo"
        read_runs(site, timed, maker, "issued" in roles, found)
        return

    utc_offset_h = MeasuredHours(site, timed, maker, found).read(preview)
    check_physics(site, timed.series, utc_offset_h, found)
    if found.modelled:
        is_typical = _is_typical_year(timed) or maker.provider in ("EPW", "TMY3")
        found.modelled = replace(found.modelled, is_typical_year=is_typical)
    elif "power_kw" not in roles and (flag := preview.likeliest_solar_flag(LIKELY)):
        found.guesses.append(f"no header says solar power, but a column looks it; give {flag}")


def _settle_maker(table: Table, found: Findings) -> MakerLayout:
    maker = recognise(table)
    found.kind = maker.name
    if maker.warning:
        found.guesses.append(maker.warning)
    if maker.provider:
        maker, found.modelled = as_stated(maker, table)
    return maker


def _no_quantity(preview: Preview) -> UserError:
    if flag := preview.likeliest_solar_flag(POSSIBLE):
        return NoQuantityError(
            f"no header names a known quantity; the likeliest solar power is {flag}"
        )
    flag = preview.likeliest_solar_flag() or "--column 'HEADER=power_kw:W'"
    return NoQuantityError(
        f"no header names a known quantity, and no column follows the sun; name one, as in {flag}, "
        "or as load_kw"
    )


def _is_typical_year(timed: TimedRows) -> bool:
    """Its months follow each other, but come from different years."""
    return bool((np.abs(np.diff(timed.wall_s[timed.rows])) > 300 * DAY_S).any())


def _check_position(site: Site, table: Table, found: Findings) -> None:
    if position := stated_position(table):
        apart_km = distances_km([position, (site.latitude, site.longitude)])[0, 1]
        if apart_km > FAR_KM:
            found.doubts.append(
                f"it is for a place {apart_km:.0f} km from the site; check that it is the "
                "right file"
            )
