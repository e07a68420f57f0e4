"""`--model` and `--out`, for the commands that forecast or test a model."""

from pathlib import Path

import click

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.forecast.misfit import misfit
from edge.forecast.model import Model, installed_model, load_model
from edge.hourly.history import History
from edge.site.settings import Site

model_option = click.option(
    "--model", "model_path", type=Path, metavar="MODEL", help="Default: the installed model."
)


def chosen_model(site: Site, path: Path | None) -> Model | None:
    model = installed_model(site) if path is None else load_model(path, site)
    if model is None:
        click.echo("No trained model is installed: forecasting with the shipped one.", err=True)
    elif reason := misfit(model.manifest, site):
        click.echo(f"Warning: the model {reason}.", err=True)
    return model


def model_to_test(site: Site, path: Path | None, history: History, first_s: int) -> Model | None:
    if not history.hours:
        raise UserError(f"{site.folder} has no history to test on; add history.csv or log first")
    if not history.start_s <= first_s < history.end_s:
        raise UserError(
            f"--from {site.iso(first_s)} lies outside the history; choose a time from "
            f"{site.iso(history.start_s)} to {site.iso(history.end_s - HOUR_S)}"
        )
    model = chosen_model(site, path)
    if model and model.info.trained_until_s > first_s:
        click.echo(
            f"Warning: the model learned from data up to {site.iso(model.info.trained_until_s)}, "
            "so these figures flatter it.",
            err=True,
        )
    return model


def prepare_output(out: Path, site: Site, model_path: Path | None) -> None:
    """A wrong place should cost neither the site's files nor a long wait."""
    inputs = site.history_path, site.database_path, site.folder / "site.toml", site.model_path
    if out.resolve() in {path.resolve() for path in (*inputs, model_path) if path}:
        raise UserError(f"--out would overwrite {out}, which this command reads; name another file")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.open("ab").close()
