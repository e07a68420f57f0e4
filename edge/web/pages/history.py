"""The history page: four weeks at a time."""

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from edge.account.periods import midnight_s
from edge.arrays import IntArray
from edge.clock import DAY_S
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from edge.status.wording import Wording
from edge.store.history_loader import load_history
from edge.web.charts import energy_chart, hourly, time_chart
from edge.web.pages.account import account_part

SHOWN = timedelta(days=28)


def local_dates(site: Site, times_s: IntArray) -> list[date]:
    return [datetime.fromtimestamp(time_s, site.zone).date() for time_s in times_s.tolist()]


def daily_energy_kwh(site: Site, history: History) -> dict[date, tuple[float, bool]]:
    """Each day's measured energy, and whether no hour of useful light is missing."""
    power_kw = history.column("power_kw")
    lacking = np.isnan(power_kw) & (clear_sky(site, history.times_s).ghi_wm2 > 50)
    days: dict[date, tuple[float, bool]] = {}
    hours = zip(local_dates(site, history.times_s), np.fmax(power_kw, 0), lacking, strict=True)
    for day, hour_kwh, is_lacking in hours:
        energy_kwh, complete = days.get(day, (0.0, True))
        days[day] = energy_kwh + float(hour_kwh), complete and not is_lacking
    return days


def history_page(say: Wording, until: date) -> dict[str, Any]:
    site, since = say.site, until - SHOWN
    since_s, until_s = midnight_s(site, since), midnight_s(site, until)
    history = load_history(site, since_s, until_s).window(since_s, until_s)
    week = history.window(until_s - 7 * DAY_S, until_s)
    series = [
        hourly(style, say(f"quantity.{name}"), week.times_s, week.column(name))
        for style, name in (("measured", "power_kw"), ("dotted", "load_kw"))
    ]
    days = daily_energy_kwh(site, history)
    return {
        "account": account_part(say, since, until),
        "since": since,
        "until": until,
        "later": until < say.today and min(until + SHOWN, say.today),
        "energy": energy_chart(say, {day: days[day] for day in days if day >= since}),
        "week": time_chart(
            say, say("history.hours"), week.start_s, until_s, series, site.capacity_kw / 10
        ),
    }
