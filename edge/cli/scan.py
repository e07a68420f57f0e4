"""`sunstead probe --scan`."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict

import click

from edge.errors import UserError
from edge.text.user_text import quoted
from firmware_bridge.device import DeviceError
from firmware_bridge.scan import BAUDS, UNITS, scan


def scan_port(port: str, bauds: Sequence[int], units: str | None, as_json: bool) -> int:
    unit_ids = UNITS if units is None else parse_units(units)
    try:
        finds = scan(port, bauds or BAUDS, unit_ids, lambda line: click.echo(line, err=True))
    except DeviceError as error:
        raise UserError(str(error)) from error
    if as_json:
        click.echo(json.dumps([asdict(find) for find in finds]))
    else:
        for find in finds:
            unit = "" if find.unit is None else f"unit = {find.unit}, "
            click.echo(f'{find.protocol}: {unit}baud = {find.baud}, parity = "{find.parity}"')
    if not finds:
        raise UserError(f"nothing answered on {port}; swap wires A and B, or try --units 1-247")
    return 0


def parse_units(text: str) -> list[int]:
    units: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r" *([0-9]{1,3})(?:-([0-9]{1,3}))? *", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= 247:
            raise UserError(f"--units {quoted(text)} must lie in 1 to 247; write it like 1-20,126")
        units += range(int(found[1]), int(found[2] or found[1]) + 1)
    return list(dict.fromkeys(units))
