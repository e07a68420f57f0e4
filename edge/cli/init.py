"""`sunstead init`."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from edge.errors import UserError
from edge.files import create_file
from edge.site.location_checks import check_zone
from edge.site.settings_file import FILE_NAME, SITE, parse_site
from edge.site.template import render_settings
from edge.text.toml_schema import Number

Answer = str | float | None

QUESTIONS = {
    "name": "Name of the site",
    "latitude": "Latitude in degrees, south negative",
    "longitude": "Longitude in degrees, west negative",
    "altitude_m": "Height above the sea in metres",
    "timezone": "Time zone, such as Asia/Seoul",
    "capacity_kw": "The most that the solar plant can give, in kW",
}


@click.command()
@click.argument("folder", metavar="SITE", type=click.Path(path_type=Path))
@click.option("--name", help="Name of the site; the folder's name by default.")
@click.option("--latitude", type=float, help="Degrees, south negative.")
@click.option("--longitude", type=float, help="Degrees, west negative.")
@click.option("--altitude-m", type=float, help="Height above the sea; 0 by default.")
@click.option("--timezone", help="Region and city, such as Asia/Seoul.")
@click.option("--capacity-kw", type=float, help="The most that the solar plant can give.")
@click.option("--tilt-deg", type=float, help="The panels' slope; 0 is flat.")
@click.option("--azimuth-deg", type=float, help="The panels' direction; 180 is south.")
def command(folder: Path, **values: Answer) -> None:
    """Write a commented site.toml, asking for what the flags leave out."""
    path = folder / FILE_NAME
    if folder.is_file():
        raise UserError(f"{folder} is a file; name a folder for the site")
    if os.path.lexists(path):
        raise UserError(f"{path} already exists; edit it, or name another folder")
    defaults: dict[str, Answer] = {"name": folder.resolve().name, "altitude_m": 0}
    open_keys = [key for key in QUESTIONS if values[key] is None]
    needed = [f"--{key.replace('_', '-')}" for key in open_keys if key not in defaults]
    if needed and not (sys.stdin and sys.stdin.isatty()):
        raise UserError(f"there is no terminal to ask questions on; give {', '.join(needed)}")
    for key in open_keys:
        values[key] = _ask(key, defaults.get(key)) if needed else defaults[key]

    text = render_settings(values)
    try:
        data = text.encode()
    except UnicodeEncodeError:
        raise UserError("what you typed is not UTF-8; set the terminal to UTF-8") from None
    parse_site(text, folder)
    create_file(path, data)
    click.echo(f"Wrote {path}. Add the devices to it, then check them with 'sunstead probe'.")


def _ask(key: str, default: Answer) -> Answer:
    check: Callable[[str], Any] = partial(_checked, key)
    answer: Answer = click.prompt(QUESTIONS[key], default=default, value_proc=check, err=True)
    return answer


def _checked(key: str, typed: str) -> Answer:
    """One answer. click asks again after a UsageError."""
    rule = SITE.keys[key]
    text = str(typed).strip()
    answer: Answer = click.FLOAT(text) if isinstance(rule, Number) else text
    if rule.accept(answer) is None:
        raise click.UsageError(f"give {rule.expected}")
    if key == "timezone":
        try:
            check_zone(text)
        except UserError as error:
            raise click.UsageError(str(error)) from error
    return answer
