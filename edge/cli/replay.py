"""`sunstead replay`."""

import itertools
import json
import sys
from collections.abc import Callable
from pathlib import Path

import click

from edge.cli.arguments import parse_time_s, site_argument
from edge.cli.forecast import model_option, model_to_test, prepare_output
from edge.forecast.inputs import load_archive
from edge.plan.replay import Replay
from edge.site.settings import Site


@click.command()
@site_argument
@model_option
@click.option("--from", "since", required=True, metavar="DATE", help="The first hour.")
@click.option("--out", type=Path, metavar="CSV", help="Write the plan's hours here.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def command(
    site: Site, model_path: Path | None, since: str, out: Path | None, as_json: bool
) -> None:
    """Run the history from DATE on through the planner and a simulated plant."""
    first_s, inputs = site.hour_start_s(parse_time_s(since, site)), load_archive(site)
    replay = Replay(site, model_to_test(site, model_path, inputs.history, first_s), inputs, first_s)
    if out:
        prepare_output(out, site, model_path)
    if replay.filled_hours:
        warning = f"Warning: other days stand in for {replay.filled_hours} missing hours."
        click.echo(warning, err=True)
    if replay.lifted_hours:
        warning = f"Warning: the sun of {replay.lifted_hours} throttled hours is an estimate."
        click.echo(warning, err=True)
    results = {}
    for name in replay.policies():
        plant = replay.run(name, progress(f"Replaying {name}", replay.hours))
        results[name] = replay.totals(plant)
        if out and name == "plan":
            with out.open("w", encoding="utf-8", newline="") as stream:
                replay.write_hours(plant, stream)
    click.echo(json.dumps(results) if as_json else results_table(results))


def progress(label: str, steps: int) -> Callable[[], None]:
    """Call the result at each step. Click's own bar would need the terminal modules."""
    click.echo(label, err=True)
    counter, is_watched = itertools.count(1), sys.stderr.isatty()

    def step() -> None:
        if is_watched:
            click.echo(f"{100 * next(counter) // steps:3} %\r", err=True, nl=False)

    return step


def results_table(results: dict[str, dict[str, float]]) -> str:
    usual_l = results.get("automatic", results["load_following"])["fuel_l"]
    titles = "fuel l", "saved %", "starts", "unserved kWh", "blackout h", "rescues", "filled %"
    lines = [f"{'policy':<16}" + "".join(f"{title:>13}" for title in titles)]
    for name, each in results.items():
        saved_pct = 100 * (1 - each["fuel_l"] / usual_l) if usual_l > 0 else 0
        lines.append(
            f"{name:<16}{each['fuel_l']:>13,.0f}{saved_pct:>13.1f}{each['starts']:>13}"
            f"{each['unserved_kwh']:>13,.1f}{each['blackout_h']:>13}{each['rescues']:>13}"
            f"{100 * each['filled_share']:>13.1f}"
        )
    lines.append("Savings are estimates from a simulated plant, against automatic load following.")
    return "\n".join(lines)
