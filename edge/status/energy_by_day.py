"""The solar energy of local days: what was measured, and what is still expected."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from edge.arrays import IntArray
from edge.forecast.daily import WHOLE_SHARE, daily_energy
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky

# An hour with less clear-sky irradiance than this is not missed.
USEFUL_LIGHT_WM2 = 50


class MeasuredEnergy(NamedTuple):
    energy_kwh: float = 0.0
    is_complete: bool = True
    """No hour of useful light is missing."""


class ExpectedEnergy(NamedTuple):
    """NaN where an old forecast does not reach."""

    mean_kwh: float = np.nan
    p10_kwh: float = np.nan
    p50_kwh: float = np.nan
    p90_kwh: float = np.nan


def local_dates(site: Site, times_s: IntArray) -> list[date]:
    return [datetime.fromtimestamp(time_s, site.zone).date() for time_s in times_s.tolist()]


def measured_energy(site: Site, history: History) -> dict[date, MeasuredEnergy]:
    power_kw = history.column("power_kw")
    is_missed = np.isnan(power_kw) & (clear_sky(site, history.times_s).ghi_wm2 > USEFUL_LIGHT_WM2)
    hourly_kwh = np.fmax(power_kw, 0)  # NaN becomes 0 too
    days: dict[date, MeasuredEnergy] = {}
    for hour, day in enumerate(local_dates(site, history.times_s)):
        so_far = days.get(day, MeasuredEnergy())
        days[day] = MeasuredEnergy(
            so_far.energy_kwh + float(hourly_kwh[hour]), so_far.is_complete and not is_missed[hour]
        )
    return days


def expected_energy(site: Site, forecast: Forecast, hour_s: int) -> list[ExpectedEnergy]:
    """For the rest of today from `hour_s` on, and for tomorrow."""
    today = datetime.fromtimestamp(hour_s, site.zone).date()
    known = {
        day.date: ExpectedEnergy(*day.energy_kwh)
        for day in daily_energy(site, forecast.issued_s, forecast.power_kw, hour_s)
        if day.date == today or day.daylight_share > WHOLE_SHARE
    }
    return [known.get(day, ExpectedEnergy()) for day in (today, today + timedelta(days=1))]
