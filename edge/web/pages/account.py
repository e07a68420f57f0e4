"""The fuel account's part of the history page."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Any

from edge.account.account_wording import AccountWording
from edge.account.dips import reconcile
from edge.account.entries import Kind
from edge.account.evidence import evidence_identity
from edge.account.logbook import logbook_identity, read_logbook
from edge.account.monthly_report import RECKONING
from edge.account.periods import midnight_s, month_account, months_back, next_month
from edge.site.settings import Site
from edge.status.wording import Wording

MONTHS_SHOWN, ENTRIES_SHOWN = 12, 12


def account_part(say: Wording, since: date, until: date) -> dict[str, Any]:
    """The days from `since` to `until`, both included, and the year that ends with them."""
    site, until = say.site, min(until, say.today)
    since_s = midnight_s(site, since)
    until_s = midnight_s(site, until + timedelta(days=1))
    entries = [each for each in read_logbook(site) if until == say.today or each.time_s < until_s]
    # Many taps must not push the dips and deliveries out of reach.
    fuel = [each for each in entries if each.kind in (Kind.DIP, Kind.DELIVERY)]
    listed = {*entries[-ENTRIES_SHOWN // 2 :], *fuel[-ENTRIES_SHOWN:]}
    # The page asks every few seconds, but the account moves only with an hour or an entry.
    entered_s = (each.time_s + 1 for each in fuel if each.time_s <= say.now_s)
    now_s = max([site.hour_start_s(say.now_s), *entered_s])
    seen = logbook_identity(site), evidence_identity(site, since_s, until_s)
    with RECKONING:
        reckoned = _reckoned(site, since, until, now_s, seen)
    return reckoned | {
        "tell": AccountWording(site, say.language),
        "entries": sorted(listed, key=lambda each: -each.time_s),
    }


@lru_cache(maxsize=2)
def _reckoned(site: Site, since: date, until: date, now_s: float, _: object) -> dict[str, Any]:
    found = (month_account(site, first, now_s) for first in months_back(until, MONTHS_SHOWN))
    months = [month for month in found if month][::-1]
    until_s = min(now_s, midnight_s(site, next_month(until)))
    told = reconcile(site, until_s).discrepancies if site.generators else ()
    return {
        "months": [month.whole for month in months],
        "days": [d for month in months for d in month.days[::-1] if since <= d.first_day <= until],
        "curve_factor": months[0].curve_factor if months else 1.0,
        "discrepancies": [each for each in told if each.until_s >= midnight_s(site, since)],
    }
