"""Dates and times as people type them, on a page or on the command line."""

import re
from datetime import date, datetime

from edge.errors import UserError
from edge.site.settings import Site
from edge.store.records import EARLIEST_CREDIBLE_S
from edge.text.csv_table import EARLIEST_S, LATEST_S
from edge.text.user_text import quoted


def parse_month(text: str) -> date:
    """Its first day."""
    if not re.fullmatch(r"(19[7-9]|20[0-9])[0-9]-(0[1-9]|1[0-2])", text):
        raise UserError(f"{quoted(text)} is not a month; write it like 2027-03")
    return date.fromisoformat(f"{text}-01")


def parse_time_s(text: str, site: Site) -> int:
    """A date means local midnight, and a time without an offset is the site's local time."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise UserError(
            f"{quoted(text)} is not a date or time; write it like 2024-07-01, "
            "2024-07-01T13:00 or 2024-07-01T13:00+09:00"
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=site.zone)
        # Where the clocks change at midnight, the first reading is still the start of the day.
        is_midnight = not (moment.hour or moment.minute or moment.second)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset() and not is_midnight:
            raise UserError(
                f"{quoted(text)} is skipped or repeated when the clocks change in "
                f"{site.timezone}; add the offset, as in {moment.isoformat(timespec='minutes')}"
            )
    if not EARLIEST_S <= moment.timestamp() < LATEST_S:
        raise UserError(f"{quoted(text)} is not within 1970 to 2099; mend the year")
    return int(moment.timestamp())


def credible(site: Site, time_s: float) -> float:
    if time_s < EARLIEST_CREDIBLE_S:
        raise UserError(f"{site.iso(time_s)} cannot be right; write it like 2027-03-01T14:30")
    return time_s
