"""`sunstead import`."""

import shlex
from pathlib import Path

import click

from edge.cli.arguments import site_argument
from edge.errors import UserError
from edge.outside.stations import station_name
from edge.site.settings import Site
from edge.text.timestamps import ORDERS
from edge.timekeeping.typed_times import parse_time_s
from trainer.commands.import_questions import is_attended, settled_by_asking
from trainer.importing.checking.description import description_lines
from trainer.importing.checking.physics import IMPOSSIBLE_SHARE, peak_share
from trainer.importing.file_findings import Findings
from trainer.importing.options import HELD, MARKS, STAMP_AT, Options
from trainer.importing.read_files import column_meanings, read_files
from trainer.importing.remembered_options import RememberedOptions
from trainer.importing.storing.changes import Changes
from trainer.importing.storing.destinations import planned_changes
from trainer.importing.storing.undo import last_import, store_undoably, undo


@click.command()
@site_argument
@click.argument("paths", metavar="FILE...", type=Path, nargs=-1)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="HEADER=QUANTITY[:UNIT]",
    help="What a column holds.",
)
@click.option(
    "--stamp", type=click.Choice([*STAMP_AT, HELD]), help="Where in its interval a time lies."
)
@click.option("--timezone", metavar="ZONE", help="The file's zone, like UTC or +09:00.")
@click.option("--dates", type=click.Choice(ORDERS), help="The order of day, month and year.")
@click.option("--decimal", type=click.Choice(list(MARKS)), help="The decimal mark.")
@click.option(
    "--as",
    "destination",
    type=click.Choice(["history", "neighbours", "weather"]),
    help="Where it goes.",
)
@click.option("--station", metavar="NAME", help="Take only this station or plant.")
@click.option("--source", metavar="NAME", help="The name of a forecast's source.")
@click.option("--issued", metavar="TIME", help="When a forecast was fetched.")
@click.option("--overwrite", is_flag=True, help="Replace the controller's own measurements.")
@click.option("--force", is_flag=True, help="Import what physics speaks against.")
@click.option("--dry-run", is_flag=True, help="Only say what would happen.")
@click.option("--undo", "undoing", is_flag=True, help="Take back the last import.")
def command(
    site: Site,
    paths: tuple[Path, ...],
    columns: tuple[str, ...],
    issued: str | None,
    overwrite: bool,
    force: bool,
    dry_run: bool,
    undoing: bool,
    **flags: str | None,
) -> None:
    """Read exports, loggers' files and weather forecasts into the site."""
    if undoing and paths:
        raise UserError("--undo takes back the last import, whatever its files; give no FILE")
    if undoing:
        undo_last_import(site, dry_run)
        return
    if not paths:
        raise UserError("there is no FILE to import; give one, or --undo")
    flags["decimal"] = MARKS.get(flags["decimal"] or "")
    flags["station"] = flags["station"] and station_name(flags["station"])
    issued_s = parse_time_s(issued, site) if issued else None
    remembered = RememberedOptions(site)
    options = Options(column_meanings(columns), issued_s=issued_s, **flags)
    results = read_files(site, paths, options, remembered)
    if is_attended() and not dry_run:
        results, remembered = settled_by_asking(site, results, options, remembered)
    changes = planned_changes(site, results, overwrite)
    changes.put(remembered.path, remembered.content())
    for found in results:
        click.echo("\n".join(description_lines(site, found)))
    for found in results:
        if not force:
            refuse_if_harmful(site, found, changes)
        for warning in (*found.guesses, *found.doubts):
            click.echo(f"Warning: {found.label}: {warning}.", err=True)
    for warning in changes.warnings:
        click.echo(f"Warning: {warning}.", err=True)
    for note in changes.notes:
        click.echo(note)
    store(site, changes, [found.label for found in results], dry_run)


def refuse_if_harmful(site: Site, found: Findings, changes: Changes) -> None:
    is_impossible = any(
        peak_share(site, history) > IMPOSSIBLE_SHARE for history in found.hours.values()
    )
    if found.doubts and (is_impossible or changes.replaced):
        raise UserError(
            f"{found.label}: {'; also, '.join(found.doubts)}. Nothing was imported; "
            "--force would do it"
        )


def store(site: Site, changes: Changes, labels: list[str], dry_run: bool) -> None:
    if changes.is_empty:
        click.echo("The site already holds all of this.")
        return
    if not dry_run:
        store_undoably(site, changes, labels)
    for path in changes.files:
        click.echo(f"{'Would write' if dry_run else 'Wrote'} {path}")
    if not dry_run:
        click.echo(f"To take this back: sunstead import {shlex.quote(str(site.folder))} --undo")


def undo_last_import(site: Site, dry_run: bool) -> None:
    past = last_import(site)
    if not dry_run:
        undo(site, past)
    restored, removed = ("Would restore", "Would remove") if dry_run else ("Restored", "Removed")
    click.echo(f"{'Would undo' if dry_run else 'Undid'} the import of {', '.join(past.labels)}")
    for file in past.files:
        click.echo(f"{removed if file.before is None else restored} {file.path}")
    if past.database_before.hours:
        click.echo(f"{restored} the controller's own values in {site.database_path}")
