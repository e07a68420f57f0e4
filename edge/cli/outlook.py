"""`sunstead outlook`."""

import click

from edge.cli.arguments import site_argument
from edge.outside.outlook import enter_outlook
from edge.site.settings import Site
from edge.timekeeping.site_clock import site_clock


@click.command()
@site_argument
@click.argument("day")
@click.argument("sky")
def command(site: Site, day: str, sky: str) -> None:
    """Enter the radio's forecast.

    DAY is today, tomorrow or day-after. SKY is sunny, partly, cloudy, rain or snow.
    """
    outlook = enter_outlook(site, day.lower(), sky.lower(), site_clock(site).now_s())
    click.echo(f"Entered {outlook.sky} for {outlook.day}.")
