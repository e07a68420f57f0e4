"""`sunstead clock`: what Sunstead believes of the time, and a way to correct it."""

import sys
from contextlib import suppress

import click

from edge.account.logbook import follow_redating
from edge.cli.arguments import site_argument
from edge.clock import SystemClock
from edge.errors import UserError
from edge.site.settings import Site
from edge.store.dating.segments import read_segments
from edge.store.records import TimeSource
from edge.timekeeping.earlier_segment import date_segment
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
@click.option("--segment", "--stretch", type=int, metavar="N", help="A segment of an earlier boot.")
@click.option("--ended", metavar="TIME", help="When that segment's last reading was taken.")
def command(
    site: Site, given: str | None, yes: bool, segment: int | None, ended: str | None
) -> None:
    """Show the time and whether it is trusted, or give the true time."""
    if (segment is None) != (ended is None):
        raise UserError("--segment and --ended go together; give both")
    if segment is not None and ended is not None:
        ended_s = credible(site, parse_time_s(ended, site))
        began_s = date_segment(site, segment, ended_s)
        follow_redating(site, ended_s)
        click.echo(f"Segment {segment} now runs from {site.iso(began_s)} to {site.iso(ended_s)}.")
    elif given:
        set_time(site, given, may_ask=not yes and sys.stdin is not None and sys.stdin.isatty())
    else:
        show_clock(site)


def show_clock(site: Site) -> None:
    clock = site_clock(site)
    click.echo(f"{site.iso(clock.now_s())}: {clock.problem or 'trusted'}")
    for segment in read_segments(site):
        if not segment.logged_ms:
            continue
        duration = f"{segment.duration_h:.1f} hours"
        if not segment.trusted:
            click.echo(f"Undated segment {segment.id}: {duration}")
        elif segment.source in (TimeSource.OPERATOR, TimeSource.HAND):
            ended = site.iso(segment.dated_s(segment.logged_ms[-1]))
            click.echo(f"Segment {segment.id}, dated by a person: {duration} to {ended}")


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
