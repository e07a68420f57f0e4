"""`sunstead clock`: what Sunstead believes of the time, and a way to correct it."""

import click

from edge.account.logbook import follow_redating
from edge.cli.arguments import parse_time_s, site_argument
from edge.clock import HOUR_S, SystemClock
from edge.errors import UserError
from edge.site.settings import Site
from edge.store.spans import read_last_run, read_undated
from edge.store.writer import open_store
from edge.timekeeping.keeper import EARLIEST_CREDIBLE_S, Timekeeper
from edge.timekeeping.request import leave_request


@click.command()
@site_argument
@click.option(
    "--set", "given", metavar="TIME", help="The time now, or 'system' for this machine's."
)
@click.option("--stretch", type=int, metavar="N", help="An undated stretch of an earlier boot.")
@click.option("--ended", metavar="TIME", help="When that stretch's last reading was taken.")
def command(site: Site, given: str | None, stretch: int | None, ended: str | None) -> None:
    """Show the time and whether it is trusted, or give the true time."""
    if (stretch is None) != (ended is None):
        raise UserError("--stretch and --ended go together; give both")
    system = SystemClock()
    if stretch is not None and ended is not None:
        date_stretch(site, stretch, credible(site, parse_time_s(ended, site)))
    elif given:
        true_s = credible(site, system.now_s() if given == "system" else parse_time_s(given, site))
        leave_request(site, system, true_s)
        click.echo(
            f"The daemon will take {site.iso(true_s)} as now, and re-date this boot's readings."
        )
    else:
        keeper = site_clock(site)
        click.echo(f"{site.iso(keeper.now_s())}: {keeper.problem or 'trusted'}")
        for each in read_undated(site):
            click.echo(
                f"Undated stretch {each.id}: {(each.last_s - each.first_s) / HOUR_S:.1f} hours"
            )


def site_clock(site: Site) -> Timekeeper:
    """The time as the daemon keeps it."""
    keeper = Timekeeper(SystemClock())
    keeper.resume(read_last_run(site))
    return keeper


def credible(site: Site, time_s: float) -> float:
    if time_s < EARLIEST_CREDIBLE_S:
        raise UserError(f"{site.iso(time_s)} cannot be right; write it like 2027-03-01T14:30")
    return time_s


def date_stretch(site: Site, number: int, ended_s: float) -> None:
    stretch = next((each for each in read_undated(site) if each.id == number), None)
    if stretch is None:
        raise UserError(f"there is no undated stretch {number}; 'sunstead clock SITE' lists them")
    with open_store(site) as store:
        store.redate_span(number, round(1000 * (ended_s - stretch.last_s)))
        store.close_hours(ended_s)
    follow_redating(site, ended_s)
    began_s = ended_s - stretch.last_s + stretch.first_s
    click.echo(f"Stretch {number} now runs from {site.iso(began_s)} to {site.iso(ended_s)}.")
