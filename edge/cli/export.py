"""`sunstead export`."""

import sys

import click

from edge.cli.arguments import parse_range, site_argument
from edge.hourly.history import History
from edge.hourly.history_csv import history_csv_text, write_history_csv
from edge.modelled.choice import merged_weather, place_warnings, ranked
from edge.modelled.downloads import load_downloads
from edge.site.settings import Site
from edge.store.history_loader import load_history


@click.command()
@site_argument
@click.option("--from", "since", metavar="DATE", help="Leave out hours that start before this.")
@click.option("--until", metavar="DATE", help="Leave out hours that end after this.")
@click.option("--modelled", is_flag=True, help="Print imported modelled weather instead.")
def command(site: Site, since: str | None, until: str | None, modelled: bool) -> None:
    """Print the hourly history in the form of history.csv."""
    dates = parse_range(site, since, until)
    if modelled:
        history = modelled_weather(site).clipped(dates.since_s, dates.until_s)
    else:
        history = load_history(site, dates.since_s, dates.until_s)
    if not history.hours:
        kind = "modelled weather" if modelled else "history"
        period = "yet" if since is None and until is None else "in that period"
        click.echo(f"{site.folder} has no {kind} {period}", err=True)
    if modelled:
        print_without_gaps(history, site)
    else:
        write_history_csv(history, site, sys.stdout)


def modelled_weather(site: Site) -> History:
    downloads = load_downloads(site)
    for download in ranked(site, downloads):
        click.echo(f"Modelled, not measured: {download.origin.title}", err=True)
        for warning in place_warnings(site, download.origin):
            click.echo(f"Warning: it {warning}.", err=True)
    return merged_weather(site, downloads)


def print_without_gaps(weather: History, site: Site) -> None:
    """Decades may lie between the months of a typical year."""
    write_history_csv(weather.window(0, 0), site, sys.stdout)
    for part in weather.unbroken_parts():
        _header, _, rows = history_csv_text(part, site).partition("\n")
        sys.stdout.write(rows)
