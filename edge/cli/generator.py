"""`sunstead generator`."""

import click

from edge.account.logbook import enter_run
from edge.cli.arguments import site_argument
from edge.errors import UserError
from edge.site.settings import Site
from edge.timekeeping.site_clock import site_clock


@click.command()
@site_argument
@click.argument("state", type=click.Choice(["started", "stopped"]))
@click.option("--name", help="Which one, where there are several.")
def command(site: Site, state: str, name: str | None) -> None:
    """Enter that a generator which nothing measures has just been started or stopped."""
    names = [generator.name for generator in site.generators]
    if not names:
        raise UserError("the site has no generator; add a [[generator]] to site.toml")
    if name is None and len(names) > 1:
        raise UserError(f"say which generator with --name: {', '.join(names)}")
    name = names[0] if name is None else name
    enter_run(site, name, state == "started", site_clock(site).now_s())
    click.echo(f"{name} is {state}.")
