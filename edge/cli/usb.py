"""`sunstead usb`."""

from pathlib import Path

import click

from edge.cli.arguments import site_argument
from edge.errors import UserError
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.timekeeping.site_clock import site_clock
from edge.usb.signatures.private_keys import config_folder, signing_key
from edge.usb.signatures.public_keys import read_public_key, revoke, revoked_ids, trusted_keys
from edge.usb.sync import sync
from edge.usb.workstation.adopt_site import adopt_site, is_vacant
from edge.usb.workstation.audit import Consent
from edge.usb.workstation.collect import collect
from edge.usb.workstation.pack import pack
from edge.usb.workstation.settings_base import trust_workstation

stick_argument = click.argument("stick", metavar="DIR", type=Path)


@click.group()
def command() -> None:
    """Carry models, settings and data between workstation and controller."""


@command.command("trust")
@site_argument
@click.option("--key", type=Path, metavar="FILE", help="Another workstation's .pub file.")
def trust_key(site: Site, key: Path | None) -> None:
    """Have the site accept this workstation's models. Makes a signing key if there is none."""
    if key is None:
        public = signing_key(create=True).public_key().public_bytes_raw()
        click.echo(f"The private key is in {config_folder()}. Keep a copy of it.", err=True)
    else:
        public = read_public_key(key)
    click.echo(f"{site.name} trusts key {trust_workstation(site, public)}")


@command.command("keys")
@site_argument
def list_keys(site: Site) -> None:
    """List the site's keys."""
    for name in sorted(trusted_keys(site)):
        click.echo(f"{name} trusted")
    for name in sorted(revoked_ids(site)):
        click.echo(f"{name} revoked")


@command.command("revoke")
@site_argument
@click.argument("key")
def revoke_key(site: Site, key: str) -> None:
    """Stop trusting a key, for good. The next package tells the controller."""
    if key not in {*trusted_keys(site), *revoked_ids(site)}:
        raise UserError(f"{site.name!r} has no key {key!r}; 'sunstead usb keys' lists them")
    revoke(site, key)
    click.echo(f"{site.name} no longer trusts key {key}")


@command.command("pack")
@site_argument
@click.option("--model", type=Path, metavar="MODEL", help="Default: only the settings.")
@click.option("--to", "stick", required=True, type=Path, metavar="DIR", help="The stick.")
@click.option(
    "--overrule", is_flag=True, help="Settle collected conflicts with this side's values."
)
def pack_package(site: Site, model: Path | None, stick: Path, overrule: bool) -> None:
    """Workstation: put the settings, and a model if given, on the stick, signed."""
    packed, warnings = pack(site, model, stick, overrule)
    for warning in warnings:
        click.echo(f"Warning: {warning}.", err=True)
    click.echo(packed)


@command.command("sync")
@site_argument
@stick_argument
def sync_stick(site: Site, stick: Path) -> None:
    """Controller: write the data to the stick, and take a newer valid package."""
    receipt = sync(site, stick, site_clock(site).now_s())
    for line in receipt.done:
        click.echo(line)
    if receipt.problems:
        raise UserError(" ".join(receipt.problems))


@command.command("collect")
@click.argument("folder", metavar="SITE", type=Path)
@stick_argument
@click.option("--name", metavar="NAME", help="For an empty SITE: which of the stick's sites.")
@click.option("--accept-altered", is_flag=True, help="Also take what the controller did not sign.")
@click.option("--new-controller", is_flag=True, help="Trust the key of a replaced controller.")
def collect_data(
    folder: Path, stick: Path, name: str | None, accept_altered: bool, new_controller: bool
) -> None:
    """Workstation: merge the stick's data and settings into the site, or into an empty folder."""
    is_new, consent = is_vacant(folder), Consent(accept_altered, new_controller)
    site = adopt_site(folder, stick, name, consent) if is_new else load_site(folder)
    if name and not is_new and name != site.name:
        raise UserError(f"{folder} is the site {site.name!r}; name an empty folder for {name!r}")
    hours, notes, problems = collect(site, stick, consent)
    click.echo(f"Collected {hours} new hours for {site.name}.")
    if is_new:
        click.echo(f"Made the site in {folder} from its settings.")
    for note in notes:
        click.echo(note)
    if problems:
        raise UserError(". ".join(problems))
