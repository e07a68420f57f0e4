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
    entries = [
        entry for entry in read_logbook(site) if until == say.today or entry.time_s < until_s
    ]
    # Many taps must not push the dips and deliveries out of reach.
    fuel = [entry for entry in entries if entry.kind in (Kind.DIP, Kind.DELIVERY)]
    listed = {*entries[-ENTRIES_SHOWN // 2 :], *fuel[-ENTRIES_SHOWN:]}
    # The page asks every few seconds, but the account moves only with an hour or an entry.
    entered_s = (entry.time_s + 1 for entry in fuel if entry.time_s <= say.now_s)
    now_s = max([site.hour_start_s(say.now_s), *entered_s])
    identities = logbook_identity(site), evidence_identity(site, since_s, until_s)
    with RECKONING:
        reckoned = _reckoned(site, since, until, now_s, identities)
    return reckoned | {
        "wording": AccountWording(site, say.language),
        "entries": sorted(listed, key=lambda entry: -entry.time_s),
    }


@lru_cache(maxsize=2)
def _reckoned(site: Site, since: date, until: date, now_s: float, _: object) -> dict[str, Any]:
    """The latest first. The last argument is there only to expire the cache."""
    accounts = (month_account(site, first, now_s) for first in months_back(until, MONTHS_SHOWN))
    months = [month for month in accounts if month][::-1]
    days = [day for month in months for day in reversed(month.days)]
    until_s = min(now_s, midnight_s(site, next_month(until)))
    discrepancies = reconcile(site, until_s).discrepancies if site.generators else ()
    return {
        "months": [month.whole for month in months],
        "days": [day for day in days if since <= day.first_day <= until],
        "curve_factor": months[0].curve_factor if months else 1.0,
        "discrepancies": [
            found for found in discrepancies if found.until_s >= midnight_s(site, since)
        ],
    }
