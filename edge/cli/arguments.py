"""Arguments that several commands share."""

from dataclasses import dataclass
from pathlib import Path

import click

from edge.errors import UserError
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.timekeeping.typed_times import parse_time_s

site_argument = click.argument(
    "site", type=click.Path(path_type=Path), callback=lambda _, __, folder: load_site(folder)
)


@dataclass(frozen=True)
class DateRange:
    """`--from` and `--until`, each None if it was not given."""

    since_s: int | None
    until_s: int | None


def parse_range(
    site: Site, since: str | None, until: str | None, *, to_hour_starts: bool = False
) -> DateRange:
    def parse(typed: str | None) -> int | None:
        if typed is None:
            return None
        time_s = parse_time_s(typed, site)
        return site.hour_start_s(time_s) if to_hour_starts else time_s

    since_s, until_s = parse(since), parse(until)
    if since_s is not None and until_s is not None and since_s >= until_s:
        raise UserError(f"--from {since} is not before --until {until}; give the earlier one first")
    return DateRange(since_s, until_s)
