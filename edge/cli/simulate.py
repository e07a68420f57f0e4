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
from firmware_bridge.profiles.catalog import load_profile, parse_profile
from firmware_bridge.quantities import GLOSSARY, Reading
from firmware_bridge.simulators.serve import simulate

FAIR_DAY: Values = {
    "power_kw": 2.5,
    "energy_kwh": 1234.0,
    "curtailed": 0,
    "load_kw": 1.2,
    "generator_kw": 0,
    "generator_run_h": 321,
    "generator_energy_kwh": 4567,
    "fuel_pct": 65,
    "fuel_l": 650,
    "soc_pct": 80,
    "battery_kw": 1.3,
    "battery_v": 52.0,
    "pv_v": 120,
    "ghi_wm2": 600,
    "poa_wm2": 700,
    "temp_c": 18.5,
    "module_temp_c": 35,
    "humidity_pct": 60,
    "pressure_hpa": 1013,
    "wind_ms": 4,
    "wind_deg": 270,
}
WEATHER = ("ghi_wm2", "temp_c", "humidity_pct", "pressure_hpa", "wind_ms", "wind_deg")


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
    try:
        if profile.endswith(".toml"):
            loaded = parse_profile(Path(profile).stem, read_text(Path(profile), LIMIT_BYTES))
        else:
            loaded = load_profile(profile)
        names = FAIR_DAY if loaded.protocol == "registers" else loaded.quantities or WEATHER
        values = {name: FAIR_DAY.get(name) for name in names} | dict(map(parse_setting, settings))
        if problem := Reading(values).problem():
            raise problem
        has_gps = loaded.protocol == "nmea"
        transport = over.replace("-", "_") if over else None if port is None else "tcp"
        served = simulate(
            loaded,
            lambda: ({"gps_time_s": time.time()} if has_gps else {}) | values,
            port or 0,
            transport,
            unit,
        )
        with stop_on_signals() as stop, served as address:
            click.echo(f"Simulating: {loaded.description}. Ctrl-C stops it.", err=True)
            click.echo(address)
            while not stop.wait(1):
                pass
    except DeviceError as error:
        raise UserError(str(error)) from error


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
