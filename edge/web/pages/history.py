"""The history page: four weeks at a time."""

import threading
from datetime import timedelta
from typing import Any

from flask import Response, g, request

from edge.account.periods import midnight_s
from edge.clock import DAY_S
from edge.hourly.history import History
from edge.hourly.history_csv import history_csv_text
from edge.site.settings import Site
from edge.status.energy_by_day import measured_energy
from edge.status.live_state import LiveState
from edge.status.wording import Wording
from edge.store.history_loader import load_history
from edge.timekeeping.typed_times import parse_time_s
from edge.web.charts import TimeAxis, TimeChart, energy_chart, hourly, time_chart
from edge.web.pages.account import account_part

SHOWN = timedelta(days=28)
# Several threads must not each hold a year of hours in memory.
READING_MANY_HOURS = threading.Lock()


def history_page(say: Wording, _: LiveState) -> dict[str, Any]:
    site, asked_s = say.site, _asked_time_s(say.site, "until")
    until = say.today if asked_s is None else say.moment(asked_s).date()
    since = until - SHOWN
    since_s, until_s = midnight_s(site, since), midnight_s(site, until)
    history = load_history(site, since_s, until_s).window(since_s, until_s)
    days = {day: energy for day, energy in measured_energy(site, history).items() if day >= since}
    return {
        "account": account_part(say, since, until),
        "since": since,
        "until": until,
        "later": min(until + SHOWN, say.today) if until < say.today else None,
        "energy": energy_chart(say, days),
        "week": _last_week_chart(say, history, until_s),
    }


def history_download() -> Response:
    site = g.say.site
    since_s, until_s = _asked_time_s(site, "from"), _asked_time_s(site, "until")
    with READING_MANY_HOURS:
        text = history_csv_text(load_history(site, since_s, until_s), site)
    headers = {"Content-Disposition": 'attachment; filename="history.csv"'}
    return Response(text, mimetype="text/csv", headers=headers)


def _asked_time_s(site: Site, name: str) -> int | None:
    return parse_time_s(request.args[name], site) if request.args.get(name) else None


def _last_week_chart(say: Wording, history: History, until_s: int) -> TimeChart:
    week = history.window(until_s - 7 * DAY_S, until_s)
    series = [
        hourly("measured", say("quantity.power_kw"), week.times_s, week.column("power_kw")),
        hourly("dotted", say("quantity.load_kw"), week.times_s, week.column("load_kw")),
    ]
    axis = TimeAxis(week.start_s, until_s)
    return time_chart(say, "history.hours", axis, series, say.site.capacity_kw / 10)
