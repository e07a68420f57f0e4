"""`sunstead forecast`."""

import sys
from pathlib import Path

import click
import numpy as np

from edge.cli.arguments import site_argument
from edge.cli.model_arguments import chosen_model, model_option
from edge.clock import DAY_S, HOUR_S
from edge.forecast.csv_output import write_forecasts
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.site.settings import Site
from edge.timekeeping.site_clock import site_clock
from edge.timekeeping.typed_times import parse_time_s


@click.command()
@site_argument
@model_option
@click.option("--at", metavar="TIME", help="The issue time. Default: now.")
def command(site: Site, model_path: Path | None, at: str | None) -> None:
    """Print a 48-hour forecast as CSV."""
    at_s = site_clock(site).now_s() if at is None else parse_time_s(at, site)
    model = chosen_model(site, model_path)
    inputs = load_inputs(site, at_s)
    forecast = Forecaster(site, model).issue(inputs, at_s)
    last_day = inputs.history.window(forecast.issued_s - DAY_S, forecast.issued_s)
    if model and not last_day.has("power_kw"):
        click.echo("Warning: no power was measured in the day before this forecast.", err=True)
    for problem in inputs.problems:
        click.echo(f"Warning: left out: {problem}", err=True)
    for used in forecast.used:
        age_h = max(0, at_s - used.time_s) / HOUR_S
        detail = f" ({used.detail})" if used.detail else ""
        click.echo(f"Used {used.kind} {used.name}, {age_h:.0f} h old{detail}", err=True)
    if forecast.retrain:
        click.echo(f"Training is due: {forecast.retrain}.", err=True)
    write_forecasts(site, np.array([forecast.issued_s]), forecast.power_kw[None], sys.stdout)
