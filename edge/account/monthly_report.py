"""A month's report: one HTML file that prints on one page."""

import threading
from datetime import date
from importlib.resources import files

from jinja2 import Environment, PackageLoader

from edge.account.account_wording import WORK_COLUMNS, AccountWording, figure
from edge.account.dips import dips_between, reconcile
from edge.account.periods import midnight_s, month_account, next_month
from edge.site.settings import Site

STYLE = (files("edge.account") / "report.css").read_text("utf-8")
MOST_DISCREPANCIES, MOST_DIPS = 3, 8
RECKONING = threading.Lock()
"""Held while months are reckoned, so that several threads do not each hold one in memory."""

_templates = Environment(
    loader=PackageLoader("edge.account", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def monthly_report(
    site: Site, first_day: date, now_s: float, language: str, style_url: str | None = None
) -> str | None:
    """None for a month with nothing in it. Without `style_url` the file holds its own style."""
    since_s = midnight_s(site, first_day)
    until_s = min(midnight_s(site, next_month(first_day)), now_s)
    with RECKONING:
        month = month_account(site, first_day, now_s)
        if month is None:
            return None
        found = reconcile(site, until_s).discrepancies if site.generators else ()
    dips = dips_between(site, since_s, until_s)
    found = tuple(each for each in found if each.until_s >= since_s)
    return _templates.get_template("report.html").render(
        site=site,
        tell=AccountWording(site, language),
        figure=figure,
        month=month,
        now_s=now_s,
        work_columns=WORK_COLUMNS,
        discrepancies=found[-MOST_DISCREPANCIES:],
        earlier_discrepancies=len(found[:-MOST_DISCREPANCIES]),
        dips=dips[-MOST_DIPS:],
        earlier_dips=len(dips[:-MOST_DIPS]),
        style=STYLE,
        style_url=style_url,
    )
