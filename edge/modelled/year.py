"""A download as one year on the calendar, whichever years its months came from."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from edge.arrays import IntArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.hourly.history import History
from edge.modelled.downloads import Download
from edge.modelled.irradiance import irradiance_times_s
from edge.site.settings import Site

YEAR_S = 365 * DAY_S
LEAST_DAYS_A_MONTH = 14
# A typical year has no dates of its own. Any year without a 29 February would do.
NOMINAL_YEAR = 2025
DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def months_covered(site: Site, download: Download) -> int:
    """Of the calendar's twelve, those with enough days of irradiance."""
    month = _month(site, irradiance_times_s(download))
    return int((np.bincount(month) >= 24 * LEAST_DAYS_A_MONTH).sum())


def one_year(site: Site, download: Download, since_s: int | None, until_s: int | None) -> Download:
    """From `since_s`, for a year or to `until_s`, as far as the download reaches.

    By default a typical year starts on 1 January, and real dates give their last 365 days.
    """
    weather = download.weather
    if since_s is None:
        since_s = _default_start_s(site, download, until_s)
    since_s = site.hour_start_s(since_s)
    until_s = since_s + YEAR_S if until_s is None else until_s
    if download.origin.is_typical_year:
        period = _laid_on_calendar(site, weather, since_s, min(until_s, since_s + YEAR_S))
    else:
        period = weather.clipped(since_s, until_s)
    if not (parts := period.unbroken_parts()):
        raise UserError(
            f"the modelled weather has no hours in that period; it runs from "
            f"{site.iso(weather.start_s)[:10]} to {site.iso(weather.end_s - 1)[:10]}"
        )
    return replace(download, weather=period.window(parts[0].start_s, parts[-1].end_s))


def _default_start_s(site: Site, download: Download, until_s: int | None) -> int:
    if not download.origin.is_typical_year:
        # Irradiance is published later than the rest, so the last months may lack it.
        end_s = int(irradiance_times_s(download)[-1]) + HOUR_S
        return (end_s if until_s is None else min(end_s, until_s)) - YEAR_S
    year = NOMINAL_YEAR if until_s is None else datetime.fromtimestamp(until_s - 1, site.zone).year
    return int(datetime(year, 1, 1, tzinfo=site.zone).timestamp())


def _laid_on_calendar(site: Site, weather: History, since_s: int, until_s: int) -> History:
    rows = np.flatnonzero(weather.has_any_value())
    # In the order of months, so that a real 1 March replaces a 29 February.
    rows = rows[np.argsort(_month(site, weather.times_s[rows]), kind="stable")]
    given = _hour_of_year(site, weather.times_s[rows])
    wanted = _hour_of_year(site, np.arange(since_s, until_s - HOUR_S + 1, HOUR_S))
    columns = {}
    for name, values in weather.columns.items():
        by_hour = np.full(YEAR_S // HOUR_S, np.nan)
        known = np.isfinite(values[rows])
        by_hour[given[known]] = values[rows][known]
        columns[name] = by_hour[wanted]
    return History(since_s, len(wanted), columns)


def _hour_of_year(site: Site, times_s: IntArray) -> IntArray:
    """By month and day, so that leap years agree with others. 29 February counts as 1 March."""
    moments = _standard_time(site, times_s)
    into_month = moments - moments.astype("datetime64[M]")
    into_month_h = into_month.astype("timedelta64[h]").astype(np.int64)
    return np.asarray(24 * DAYS_BEFORE_MONTH[_month(site, times_s)] + into_month_h)


def _month(site: Site, times_s: IntArray) -> IntArray:
    """0 is January."""
    return _standard_time(site, times_s).astype("datetime64[M]").astype(np.int64) % 12


def _standard_time(site: Site, times_s: IntArray) -> NDArray[np.datetime64]:
    return (times_s + site.standard_offset_s).astype("datetime64[s]")
