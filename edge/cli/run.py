"""`sunstead run`: the daemon."""

import logging
from pathlib import Path

import click

from edge.cli.arguments import site_argument
from edge.daemon.memory import keep_heap_small
from edge.daemon.signals import stop_on_signals
from edge.site.settings import Site


@click.command()
@site_argument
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
def command(site: Site, host: str, port: int, usb: Path | None, modbus_port: int | None) -> None:
    """Log the devices, forecast every hour and serve the dashboard, until stopped."""
    logging.basicConfig(format="sunstead: %(message)s")
    logging.getLogger("sunstead").setLevel(logging.INFO)
    keep_heap_small()
    with stop_on_signals() as stop:
        # Imported here, so that a signal during this slow import also ends in a clean stop.
        from edge.daemon.service import run_daemon

        run_daemon(
            site,
            host=host,
            port=port,
            usb=usb,
            modbus_port=modbus_port,
            on_ready=click.echo,
            stop=stop,
        )
