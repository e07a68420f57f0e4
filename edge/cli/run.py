"""`sunstead run`: the daemon."""

import logging
from pathlib import Path

import click

from edge.daemon.memory import keep_memory_small
from edge.daemon.signals import stop_on_signals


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
    logging.basicConfig(format="sunstead: %(message)s")
    logging.getLogger("sunstead").setLevel(logging.INFO)
    keep_memory_small()
    with stop_on_signals() as stop:
        # Imported only now, so that both lines above hold during this slow import.
        from edge.daemon.service import run_daemon
        from edge.daemon.startup import issue_setup_code, site_to_run

        site = site_to_run(folder, setup)

        def announce(url: str) -> None:
            # Only now, so that a run that cannot start does not void the code of one that has.
            code = issue_setup_code(folder, site) if setup else None
            click.echo(url)
            if code:
                click.echo(f"Set-up code: {code}")
            elif setup:
                click.echo("This site has a PIN, which opens its settings at /settings.", err=True)

        run_daemon(
            site or folder,
            host=host,
            port=port,
            usb=usb,
            modbus_port=modbus_port,
            on_ready=announce,
            stop=stop,
        )
