"""`sunstead backtest`."""

import json
from pathlib import Path

import click
import numpy as np

from edge.cli.arguments import site_argument
from edge.cli.model_arguments import model_option, model_to_test, prepare_output
from edge.clock import HOUR_S
from edge.forecast.csv_output import write_forecasts
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_archive
from edge.site.settings import Site
from edge.timekeeping.typed_times import parse_time_s
from trainer.evaluation.scores import score, score_table


@click.command()
@site_argument
@model_option
@click.option("--from", "since", required=True, metavar="DATE", help="The first issue time.")
@click.option("--out", required=True, type=Path, metavar="CSV", help="Where the forecasts go.")
@click.option("--json", "as_json", is_flag=True, help="Print the scores as JSON.")
def command(site: Site, model_path: Path | None, since: str, out: Path, as_json: bool) -> None:
    """Forecast every hour from DATE on as the controller would have, and print scores."""
    first_s = site.hour_start_s(parse_time_s(since, site))
    inputs = load_archive(site)
    history = inputs.history
    model = model_to_test(site, model_path, history, first_s)
    issues_s = np.arange(first_s, history.end_s, HOUR_S)
    prepare_output(out, site, model_path)
    power_kw = Forecaster(site, model).issue_many(inputs, issues_s)
    with out.open("w", encoding="utf-8", newline="") as stream:
        write_forecasts(site, issues_s, power_kw, stream)
    scores = score(site, history, issues_s, power_kw)
    if not scores:
        click.echo(
            "Warning: no daylight hour has measured, unthrottled power to score against.", err=True
        )
    click.echo(json.dumps(scores) if as_json else score_table(scores))
