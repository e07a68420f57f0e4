"""Arguments that several commands share."""

from pathlib import Path

import click

from edge.site.settings_file import load_site
from edge.timekeeping.typed_times import parse_month, parse_time_s

__all__ = ["parse_month", "parse_time_s", "site_argument"]

site_argument = click.argument(
    "site", type=click.Path(path_type=Path), callback=lambda _, __, folder: load_site(folder)
)
