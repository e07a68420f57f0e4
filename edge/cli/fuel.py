"""`sunstead fuel`."""

import click

from edge.account.account_wording import AccountWording
from edge.account.dips import reconcile
from edge.account.logbook import (
    enter_delivery,
    enter_dip,
    entry_time_s,
    read_logbook,
    strike_out,
)
from edge.account.monthly_report import monthly_report
from edge.cli.arguments import site_argument
from edge.errors import UserError
from edge.plan.fuel import tank_level_l
from edge.site.settings import Site
from edge.timekeeping.site_clock import site_clock
from edge.timekeeping.typed_times import parse_month, parse_time_s

LISTED = 20


@click.command()
@site_argument
@click.argument("litres", type=float, required=False)
@click.option("--delivered", type=float, metavar="LITRES", help="Enter a delivery.")
@click.option("--at", metavar="TIME", help="When the dip or the delivery was. Default: now.")
@click.option("--strike", metavar="ID", help="Strike out a mistaken entry.")
@click.option(
    "--report", metavar="MONTH", help="Print the report of a month, like 2027-03, as HTML."
)
def command(
    site: Site,
    litres: float | None,
    delivered: float | None,
    at: str | None,
    strike: str | None,
    report: str | None,
) -> None:
    """Enter the LITRES in the tank, or a delivery. With neither, list the latest entries."""
    now_s, say = site_clock(site).now_s(), AccountWording(site)
    if sum(given is not None for given in (litres, delivered, strike, report)) > 1:
        raise UserError("give one of LITRES, --delivered, --strike and --report at a time")
    time_s = entry_time_s(None if at is None else parse_time_s(at, site), now_s)
    if report is not None:
        text = monthly_report(site, parse_month(report), now_s, site.dashboard.language or "en")
        if text is None:
            raise UserError(f"nothing was logged in {report}; give another month")
        click.echo(text)
        return
    if litres is not None:
        enter_dip(site, litres, time_s)
        click.echo(f"The tank {'holds' if at is None else 'held'} {litres:.0f} litres.")
    elif delivered is not None:
        click.echo(say.entry(enter_delivery(site, delivered, time_s)))
    elif strike is not None:
        click.echo(f"Struck out: {say.entry(strike_out(site, strike, now_s))}")
    else:
        list_entries(site, time_s, is_past=bool(at))
    if site.generators:
        for found in reconcile(site, now_s).discrepancies[-1:]:
            click.echo(f"Warning: {say.discrepancy(found)}", err=True)


def list_entries(site: Site, time_s: float, is_past: bool) -> None:
    say = AccountWording(site)
    entries = [entry for entry in read_logbook(site) if not is_past or entry.time_s <= time_s]
    for entry in entries[-LISTED:]:
        click.echo(f"{entry.id}  {say.entry(entry)}")
    level_l = tank_level_l(site, time_s, None)
    if level_l is None:
        click.echo("The level is unknown; enter a dip.")
    else:
        click.echo(f"The tank holds about {level_l:.0f} litres.")
