"""`sunstead clock`: what Sunstead believes of the time, and a way to correct it."""

import sys
from contextlib import suppress

import click

from edge.account.logbook import follow_redating
from edge.cli.arguments import site_argument
from edge.clock import SystemClock
from edge.errors import UserError
from edge.site.settings import Site
from edge.store.dating.segments import read_stretches
from edge.store.reader import FOREVER_S
from edge.store.writer import open_store
from edge.timekeeping.large_correction import LargeCorrection, large_correction
from edge.timekeeping.site_clock import site_clock
from edge.timekeeping.time_request import leave_request
from edge.timekeeping.typed_times import credible, parse_time_s


@click.command()
@site_argument
@click.option(
    "--set", "given", metavar="TIME", help="The time now, or 'system' for this machine's."
)
@click.option("--yes", is_flag=True, help="Do not ask before a large correction.")
@click.option("--stretch", type=int, metavar="N", help="A stretch of an earlier boot.")
@click.option("--ended", metavar="TIME", help="When that stretch's last reading was taken.")
def command(
    site: Site, given: str | None, yes: bool, stretch: int | None, ended: str | None
) -> None:
    """Show the time and whether it is trusted, or give the true time."""
    if (stretch is None) != (ended is None):
        raise UserError("--stretch and --ended go together; give both")
    if stretch is not None and ended is not None:
        date_stretch(site, stretch, credible(site, parse_time_s(ended, site)))
    elif given:
        set_time(site, given, may_ask=not yes and sys.stdin is not None and sys.stdin.isatty())
    else:
        show_clock(site)


def show_clock(site: Site) -> None:
    keeper = site_clock(site)
    click.echo(f"{site.iso(keeper.now_s())}: {keeper.problem or 'trusted'}")
    for each in read_stretches(site):
        if not each.is_dated:
            click.echo(f"Undated stretch {each.id}: {each.length_h:.1f} hours")
        elif each.was_typed:
            ended = site.iso(each.last_s + each.shift_s)
            click.echo(
                f"Stretch {each.id}, dated by a person: {each.length_h:.1f} hours to {ended}"
            )


def set_time(site: Site, given: str, may_ask: bool) -> None:
    system = SystemClock()
    true_s = credible(site, system.now_s() if given == "system" else parse_time_s(given, site))
    typed_at_s = system.monotonic_s()
    correction = None
    with suppress(UserError):  # a damaged database must not keep the time from being given
        correction = large_correction(site, site_clock(site), true_s)
    if correction:
        click.echo(consequence(correction), err=True)
        if may_ask and not click.confirm(f"Is it really {site.iso(true_s)}?", err=True):
            raise UserError("the time is left as it was")
    leave_request(site, system, true_s + system.monotonic_s() - typed_at_s)
    click.echo(f"The daemon will take {site.iso(true_s)} as now, and re-date this boot's readings.")


def consequence(correction: LargeCorrection) -> str:
    days, hours, minutes = correction.days_hours_minutes
    way = "forward" if correction.change_s > 0 else "back"
    return (
        f"This puts the clock {way} by {days} d {hours} h {minutes} min. "
        f"Hours of history that move with it: {correction.moved_hours}."
    )


def date_stretch(site: Site, number: int, ended_s: float) -> None:
    stretch = next((each for each in read_stretches(site) if each.id == number), None)
    if stretch is None:
        raise UserError(f"there is no undated stretch {number}; 'sunstead clock SITE' lists them")
    with open_store(site) as store:
        store.redate_segment(number, round(1000 * (ended_s - stretch.last_s)))
        store.close_hours(FOREVER_S if stretch.is_carried else ended_s)
    follow_redating(site, ended_s)
    began_s = ended_s - stretch.last_s + stretch.first_s
    click.echo(f"Stretch {number} now runs from {site.iso(began_s)} to {site.iso(ended_s)}.")
