"""`sunstead plan`."""

import json
from pathlib import Path

import click

from edge.account.logbook import tapped_runs
from edge.cli.arguments import site_argument
from edge.cli.model_arguments import chosen_model, model_option
from edge.errors import UserError
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.plan.advice import NO_LOAD, advise
from edge.plan.charge import Charge, Source, charge_from_history, is_below_floor
from edge.plan.commitment import commitment_at, running_lineup
from edge.plan.now import decide_now
from edge.plan.plan_json import plan_json
from edge.plan.planner import PlantState
from edge.plan.running import by_index
from edge.site.settings import Site
from edge.status.sentences import now_sentences, plan_sentences, shortfall_sentences
from edge.status.wording import Wording
from edge.timekeeping.site_clock import site_clock
from edge.timekeeping.typed_times import parse_time_s


@click.command()
@site_argument
@model_option
@click.option("--at", metavar="TIME", help="Default: now.")
@click.option("--soc-pct", type=click.IntRange(0, 100), help="Default: the last hour's.")
@click.option("--json", "as_json", is_flag=True, help="Print it as /api/plan does.")
def command(
    site: Site, model_path: Path | None, at: str | None, soc_pct: int | None, as_json: bool
) -> None:
    """Print what to do now, and when to run the generators in the next 48 hours."""
    at_s = site_clock(site).now_s() if at is None else parse_time_s(at, site)
    inputs = load_inputs(site, at_s)
    forecast = Forecaster(site, chosen_model(site, model_path)).issue(inputs, at_s)
    commitment = commitment_at(site, by_index(site, tapped_runs(site, at_s)), at_s)
    charge = charge_from_history(site, inputs.history, at_s) if soc_pct is None else Charge(soc_pct)
    advice = advise(site, inputs.history, forecast, PlantState(at_s, charge, commitment))
    if advice is None:
        raise UserError(NO_LOAD)
    say, start_pct = Wording("en", site, at_s), advice.plan.soc_pct[0]
    if advice.is_soc_assumed:
        how = ", reckoned from the power flows" if charge.source == Source.RECKONED else ""
        warning = f"Warning: assuming a charge of {start_pct:.0f} %{how}; give --soc-pct."
        click.echo(warning, err=True)
    elif site.battery and is_below_floor(site.battery, start_pct):
        click.echo(f"Warning: {say('alarm.below_floor', subject=int(start_pct))}", err=True)
    now = decide_now(site, advice, at_s, running_lineup(commitment))
    sentences = now_sentences(say, now)
    if as_json:
        click.echo(json.dumps(plan_json(site, advice, now, sentences)))
        return
    lines = plan_sentences(say, advice.plan) + shortfall_sentences(say, advice.plan)
    if site.generators:
        lines += sentences
    click.echo("\n".join(lines))
