"""`sunstead rollback`."""

import click

from edge.cli.arguments import site_argument
from edge.forecast.misfit import misfit
from edge.models.model_folder import roll_back
from edge.site.settings import Site


@click.command()
@site_argument
def command(site: Site) -> None:
    """Go back to the previous model. A running daemon follows within seconds."""
    model = roll_back(site)
    click.echo(f"Went back to model {model.info.id}.")
    if reason := misfit(model.manifest, site):
        click.echo(f"Warning: it {reason}.", err=True)
