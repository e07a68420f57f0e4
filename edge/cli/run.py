"""`sunstead run`: the daemon."""

import logging
from pathlib import Path

import click

from edge.daemon.memory import keep_heap_small
from edge.daemon.signals import stop_on_signals
from edge.files import replace_file
from edge.site.last_good import usable_settings
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, load_site
from edge.web import setup_code
from edge.web.pin import stored_pin


@click.command()
@click.argument("folder", metavar="SITE", type=click.Path(path_type=Path))
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    help="Address to listen on; 0.0.0.0 opens the dashboard to the local network.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    help="The dashboard's port; 0 picks a free one.",
)
@click.option("--usb", type=Path, metavar="DIR", help="Sync a stick that appears at or in DIR.")
@click.option(
    "--modbus-port", type=click.IntRange(0, 65535), help="Also serve Modbus TCP, read-only."
)
@click.option(
    "--setup", is_flag=True, help="Print a code with which to set the site up in a browser."
)
def command(
    folder: Path, host: str, port: int, usb: Path | None, modbus_port: int | None, setup: bool
) -> None:
    """Log the devices, forecast every hour and serve the dashboard, until stopped."""
    site = _site_or_blank(folder, setup)

    def announce(url: str) -> None:
        # Only now, so that a run that cannot start does not void the code of one that has.
        code = _renew_code(folder) if setup and not (site and stored_pin(site)) else None
        click.echo(url)
        if code:
            click.echo(f"Set-up code: {code}")
        elif setup:
            click.echo("This site has a PIN, which opens its settings at /settings.", err=True)

    logging.basicConfig(format="sunstead: %(message)s")
    logging.getLogger("sunstead").setLevel(logging.INFO)
    keep_heap_small()
    with stop_on_signals() as stop:
        # Imported here, so that a signal during this slow import also ends in a clean stop.
        from edge.daemon.service import run_daemon

        run_daemon(
            site or folder,
            host=host,
            port=port,
            usb=usb,
            modbus_port=modbus_port,
            on_ready=announce,
            stop=stop,
        )


def _site_or_blank(folder: Path, setup: bool) -> Site | None:
    """None for a folder that is to be set up. Any other without settings is a mistake."""
    if (folder / FILE_NAME).exists():
        return usable_settings(folder)[1]
    is_misnamed = (folder / f"{FILE_NAME}.txt").exists()
    if folder.is_dir() and not is_misnamed and (setup or setup_code.stored_setup_code(folder)):
        return None
    return load_site(folder)


def _renew_code(folder: Path) -> str:
    code = setup_code.new_setup_code()
    replace_file(folder / setup_code.FILE_NAME, setup_code.setup_code_file(code), mode=0o600)
    return code
