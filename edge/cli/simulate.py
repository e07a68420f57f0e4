"""`sunstead simulate`: a device that is not there."""

import math
import time
from pathlib import Path

import click

from edge.daemon.signals import stop_on_signals
from edge.errors import UserError
from edge.site.own_profiles import LIMIT_BYTES
from edge.text.user_text import quoted, read_text
from firmware_bridge.device import DeviceError, Values
from firmware_bridge.profiles.catalog import Profile, load_profile, parse_profile
from firmware_bridge.quantities import GLOSSARY, Reading
from firmware_bridge.simulators.fair_day import fair_day_values
from firmware_bridge.simulators.serve import simulate


@click.command()
@click.argument("profile")
@click.option("--over", type=click.Choice(["tcp", "serial", "rtu-tcp"]), help="Default: the usual.")
@click.option("--port", type=click.IntRange(0, 65535), help="A TCP port. Default: a free one.")
@click.option("--unit", type=click.IntRange(0, 255), help="The unit id to answer as.")
@click.option("--set", "settings", multiple=True, metavar="NAME=NUMBER", help="A value to serve.")
def command(
    profile: str, over: str | None, port: int | None, unit: int | None, settings: tuple[str, ...]
) -> None:
    """Serve PROFILE (a name, or a .toml file) on this machine, and print its address."""
    if over is None and port is not None:
        over = "tcp"
    transport = over.replace("-", "_") if over else None
    try:
        loaded = named_profile(profile)
        values = fair_day_values(loaded) | dict(map(parse_setting, settings))
        if impossible := Reading(values).implausible:
            name = next(iter(impossible))
            lowest, highest = GLOSSARY[name].lowest, GLOSSARY[name].highest
            raise UserError(f"--set {name} is outside {lowest:g} to {highest:g}")

        def present_values() -> Values:
            return {"gps_time_s": time.time(), **values} if loaded.protocol == "nmea" else values

        served = simulate(loaded, present_values, port or 0, transport, unit)
        with stop_on_signals() as stop, served as address:
            click.echo(f"Simulating: {loaded.description}. Ctrl-C stops it.", err=True)
            click.echo(address)
            while not stop.wait(1):
                pass
    except DeviceError as error:
        raise UserError(str(error)) from error


def named_profile(name: str) -> Profile:
    if name.endswith(".toml"):
        return parse_profile(Path(name).stem, read_text(Path(name), LIMIT_BYTES))
    return load_profile(name)


def parse_setting(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        if name in GLOSSARY and math.isfinite(float(number)):
            return name, float(number)
    except ValueError:
        pass
    raise UserError(
        f"--set {quoted(text)} is not a quantity and a number; write it like power_kw=3"
    )
