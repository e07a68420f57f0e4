"""`sunstead demo`."""

import signal
import tempfile
from contextlib import suppress
from pathlib import Path

import click

from edge.daemon.service import run_daemon
from edge.daemon.web_server import listen
from trainer.demo.site import PIN, demo_site

HOST = "127.0.0.1"


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    help="The dashboard's port; 0 picks a free one.",
)
def command(port: int) -> None:
    """Train a model for a simulated island site, then run the real daemon on it."""
    listen(HOST, port).close()  # a taken port should not cost a training
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    def announce(url: str) -> None:
        click.echo(
            f"The dashboard is ready; its PIN is {PIN}. Ctrl-C stops and removes it.", err=True
        )
        click.echo(url)

    # Windows deletes no file that a thread still has open.
    scratch = tempfile.TemporaryDirectory(prefix="sunstead-", ignore_cleanup_errors=True)
    with suppress(KeyboardInterrupt), scratch as folder:
        click.echo(f"Simulating a plant at Sand Point, Alaska, in {folder}", err=True)
        with demo_site(Path(folder)) as site:
            run_daemon(site, host=HOST, port=port, on_ready=announce)
