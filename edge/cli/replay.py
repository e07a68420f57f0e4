"""`sunstead replay`."""

import itertools
import json
import sys
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from edge.cli.arguments import DateRange, parse_range, site_argument
from edge.cli.model_arguments import chosen_model, model_option, model_to_test, prepare_output
from edge.errors import UserError
from edge.forecast.inputs import Inputs, load_archive
from edge.hourly.history import History
from edge.modelled.choice import best_download, place_warnings
from edge.modelled.daily_load import with_daily_load
from edge.modelled.downloads import Download, load_downloads
from edge.modelled.irradiance import modelled_power
from edge.modelled.year import one_year
from edge.plan.replay import Replay, fuel_saved_pct
from edge.site.settings import Site
from edge.solar.clear_sky import orientation_deg

MODELLED_NOTE = "Sun and load are modelled, not measured: no shade, snow, outage or surge of load."


@click.command()
@site_argument
@model_option
@click.option("--from", "since", metavar="DATE", help="The first hour.")
@click.option("--until", metavar="DATE", help="Leave out hours that end after this.")
@click.option("--modelled", is_flag=True, help="Use modelled weather, though there is history.")
@click.option(
    "--daily-load-kwh", type=float, metavar="KWH", help="A day's load, under modelled weather."
)
@click.option("--out", type=Path, metavar="CSV", help="Write the plan's hours here.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def command(
    site: Site,
    model_path: Path | None,
    since: str | None,
    until: str | None,
    modelled: bool,
    daily_load_kwh: float | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Run the history, or a year of modelled weather, through the planner and a simulated plant."""
    dates = parse_range(site, since, until, to_hour_starts=True)
    inputs = Inputs(History()) if modelled else load_archive(site)
    downloads = [] if inputs.history.has("power_kw") else load_downloads(site)
    modelled = modelled or bool(downloads)
    if modelled:
        download = best_download(site, downloads)
        replay = modelled_replay(site, model_path, dates, download, daily_load_kwh)
    elif daily_load_kwh is not None:
        raise UserError("--daily-load-kwh goes with modelled weather; add --modelled")
    else:
        replay = measured_replay(site, model_path, dates, inputs)
    if out:
        prepare_output(out, site, model_path)
    warn_of_estimates(replay)
    results = {}
    for name in replay.policies():
        plant = replay.run(name, progress(f"Replaying {name}", replay.hours))
        results[name] = replay.totals(plant) | ({"modelled_share": 1.0} if modelled else {})
        if out and name == "plan":
            with out.open("w", encoding="utf-8", newline="") as stream:
                replay.write_hours(plant, stream)
    click.echo(json.dumps(results) if as_json else results_table(results))
    if modelled:
        click.echo(MODELLED_NOTE, err=as_json)


def warn_of_estimates(replay: Replay) -> None:
    if hours := replay.filled_hours:
        click.echo(f"Warning: other days stand in for {hours} missing hours.", err=True)
    if hours := replay.reconstructed_hours:
        click.echo(f"Warning: the sun of {hours} throttled hours is an estimate.", err=True)


def measured_replay(
    site: Site, model_path: Path | None, dates: DateRange, inputs: Inputs
) -> Replay:
    if dates.since_s is None:
        raise UserError(
            "give --from, the first day of history to replay; with no history, import modelled "
            "weather first"
        )
    model = model_to_test(site, model_path, inputs.history, dates.since_s)
    if dates.until_s is not None:
        inputs = inputs.until(dates.until_s)
    return Replay(site, model, inputs, dates.since_s)


def modelled_replay(
    site: Site,
    model_path: Path | None,
    dates: DateRange,
    download: Download,
    daily_load_kwh: float | None,
) -> Replay:
    """The forecaster starts with no history, as it will on the site's first day."""
    site = with_daily_load(site, daily_load_kwh)
    power = modelled_power(site, one_year(site, download, dates.since_s, dates.until_s))
    for warning in place_warnings(site, download.origin):
        click.echo(f"Warning: the modelled weather {warning}.", err=True)
    tilt_deg, azimuth_deg = orientation_deg(site)
    click.echo(
        f"Modelled weather of {download.origin.title}, {power.hours / 24:.0f} days from "
        f"{site.iso(power.start_s)[:10]}: {np.nansum(power.column('power_kw')):,.0f} kWh of sun "
        f"at tilt {tilt_deg:.0f}° and azimuth {azimuth_deg:.0f}°, and "
        f"{sum(site.daily_load_kw or ()):,g} kWh of load a day.",
        err=True,
    )
    return Replay(site, chosen_model(site, model_path), Inputs(power), power.start_s)


def progress(label: str, steps: int) -> Callable[[], None]:
    """Call the result at each step. Click's own bar would need the terminal modules."""
    click.echo(label, err=True)
    counter, is_watched = itertools.count(1), sys.stderr.isatty()

    def step() -> None:
        if is_watched:
            click.echo(f"{100 * next(counter) // steps:3} %\r", err=True, nl=False)

    return step


def results_table(results: dict[str, dict[str, float]]) -> str:
    titles = "fuel l", "saved %", "starts", "unserved kWh", "blackout h", "rescues", "filled %"
    lines = [f"{'policy':<16}" + "".join(f"{title:>13}" for title in titles)]
    for name, totals in results.items():
        saved_pct = fuel_saved_pct(results, name)
        lines.append(
            f"{name:<16}{totals['fuel_l']:>13,.0f}{saved_pct:>13.1f}{totals['starts']:>13}"
            f"{totals['unserved_kwh']:>13,.1f}{totals['blackout_h']:>13}{totals['rescues']:>13}"
            f"{100 * totals['filled_share']:>13.1f}"
        )
    lines.append("Savings are estimates from a simulated plant, against automatic load following.")
    return "\n".join(lines)
