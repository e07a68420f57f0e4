"""`sunstead kit`."""

import sys
from pathlib import Path

import click
from tqdm import tqdm

from edge.errors import UserError
from edge.site.settings_file import load_site
from edge.usb.signatures.private_keys import config_folder
from edge.usb.signatures.public_keys import trusted_keys
from trainer.kit.build import build_kit
from trainer.kit.card import prepare_card

PYTHONS = ("3.11", "3.13")


@click.command()
@click.option("--out", type=Path, metavar="DIR", help="A new folder, as on a stick.")
@click.option("--card", type=Path, metavar="DIR", help="The boot partition of a fresh card.")
@click.option("--country", metavar="CODE", help="With --card: open a hotspot there, as in KR.")
@click.option("--sheet", type=Path, metavar="FILE", help="With --card: the page to print.")
@click.option(
    "--machine", type=click.Choice(["aarch64", "x86_64"]), default="aarch64", show_default=True
)
@click.option(
    "--python",
    "pythons",
    type=click.Choice(["3.11", "3.12", "3.13"]),
    multiple=True,
    help="The controller's Python. Default: 3.11 and 3.13.",
)
@click.option("--site", "folder", type=Path, metavar="SITE", help="A site for a new controller.")
def command(
    out: Path | None,
    card: Path | None,
    country: str | None,
    sheet: Path | None,
    machine: str,
    pythons: tuple[str, ...],
    folder: Path | None,
) -> None:
    """Build the kit that installs or upgrades a controller with no network, or prepare a card."""
    if (out is None) == (card is None):
        raise click.UsageError("give either --out or --card")
    if out and (country is not None or sheet):
        raise UserError("--country and --sheet are for a card; give --card instead of --out")
    site = None if folder is None else load_site(folder)

    def build(kit: Path) -> None:
        build_kit(kit, machine, pythons or PYTHONS, site, lambda line: tqdm.write(line, sys.stderr))
        click.echo(f"Upgrades need the key in {config_folder()}. Keep a copy of it.", err=True)

    if card:
        made, path = prepare_card(card, country, sheet, build)
        click.echo(made.text(has_qr_code=sys.stdout.isatty()))
        click.echo(f"The card is ready; eject it. Print {path} for the cabinet's door.")
    elif out:
        if site and not trusted_keys(site):
            warning = "Warning: the site trusts no key yet; run 'sunstead usb trust' first."
            click.echo(warning, err=True)
        build(out)
        click.echo(
            f"Wrote the kit to {out}. On a stick, it upgrades a controller from the System page. "
            "Or, in that folder on the controller, run: sudo sh install.sh"
        )
