"""`sunstead probe`: read each device once."""

import json
from collections.abc import Sequence
from pathlib import Path

import click

from edge.cli.balance import report_balance
from edge.cli.scan import scan_port
from edge.clock import SystemClock
from edge.device_search.probe import Outcome, read_devices
from edge.errors import UserError
from edge.site.settings_file import load_site
from edge.solar.inverter_sleep import may_sleep, sun_elevation_deg
from firmware_bridge.buses import open_buses
from firmware_bridge.device import DeviceConfig
from firmware_bridge.recording.file import RecordingError, read_recording
from firmware_bridge.recording.player import replaying_buses
from firmware_bridge.recording.recorder import recording_buses
from firmware_bridge.transports.serial import stable_name


@click.command()
@click.argument("folder", metavar="SITE", type=Path, required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option(
    "--scan", "port", metavar="PORT", help="Look for devices on this serial port instead."
)
@click.option(
    "--baud", "bauds", type=click.IntRange(50, 4_000_000), multiple=True, help="Scan at this."
)
@click.option("--units", metavar="1-247", help="The unit ids to scan.")
@click.option("--record", metavar="FILE", type=Path, help="Keep the raw exchange in this new file.")
@click.option("--replay", metavar="FILE", type=Path, help="Read a recording instead of a site.")
def command(
    folder: Path | None,
    as_json: bool,
    port: str | None,
    bauds: tuple[int, ...],
    units: str | None,
    record: Path | None,
    replay: Path | None,
) -> int:
    """Read each device once, and say why if one cannot be read."""
    if replay and (folder or port or bauds or units or record):
        raise UserError("--replay takes its devices from the recording; give only FILE and --json")
    if port and record:
        raise UserError("a scan cannot be recorded; name a SITE to record its devices")
    if port:
        return scan_port(port, bauds, units, as_json)
    try:
        if replay:
            return probe_recording(replay, as_json)
        if folder and not bauds and not units:
            return probe_site(folder, record, as_json)
    except RecordingError as error:
        raise UserError(str(error)) from error
    raise UserError("name a SITE to read its devices, or give --scan PORT to look for some")


def probe_recording(path: Path, as_json: bool) -> int:
    recording = read_recording(path)
    outcomes = read_devices(replaying_buses(recording), recording.devices)
    print_outcomes(recording.devices, outcomes, as_json)
    problems = {name: outcome.problem for name, outcome in outcomes.items() if outcome.problem}
    for name, problem in problems.items():
        click.echo(f"sunstead: {name}: {problem}", err=True)
    return 1 if problems else 0


def probe_site(folder: Path, record: Path | None, as_json: bool) -> int:
    site = load_site(folder)
    if not site.devices:
        raise UserError(f"{site.folder / 'site.toml'} names no device; add a [[device]] section")
    if record:
        buses = recording_buses(record, site.devices, site.capacity_kw)
    else:
        buses = open_buses(site.devices, site.capacity_kw)
    outcomes = read_devices(buses, site.devices)
    print_outcomes(site.devices, outcomes, as_json)
    problems = {name: outcome.problem for name, outcome in outcomes.items() if outcome.problem}
    sun_deg = sun_elevation_deg(site, SystemClock().now_s())
    for device in site.devices:
        if problem := problems.get(device.name):
            asleep = may_sleep(device, outcomes[device.name].values, sun_deg, problem)
            remark = " (the sun is down, so it may be asleep)" if asleep else ""
            click.echo(f"sunstead: {device.name}: {problem}{remark}", err=True)
        if link := stable_name(device.address):
            click.echo(f"Warning: {device.address} can change at a restart; use {link}", err=True)
    readings = {name: outcome.values for name, outcome in outcomes.items()}
    report_balance(site, readings, SystemClock().now_s(), as_json)
    return 1 if problems else 0


def print_outcomes(
    devices: Sequence[DeviceConfig], outcomes: dict[str, Outcome], as_json: bool
) -> None:
    if as_json:
        click.echo(
            json.dumps({name: outcome.values for name, outcome in outcomes.items()}, indent=2)
        )
    else:
        click.echo(format_table(devices, outcomes))


def format_table(devices: Sequence[DeviceConfig], outcomes: dict[str, Outcome]) -> str:
    lines = []
    for device in devices:
        outcome = outcomes[device.name]
        verdict = outcome.problem.kind.replace("_", " ") if outcome.problem else "ok"
        lines.append(f"{device.name} ({device.profile} at {device.address}): {verdict}")
        for name, value in outcome.values.items():
            shown = "missing" if value is None else f"{value:.15g}"
            lines.append(f"  {name:<16} {shown:>14}")
    return "\n".join(lines)
