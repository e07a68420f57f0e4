"""What `sunstead probe` says of whether the readings add up."""

from collections.abc import Mapping

import click

from edge.balance.watch import check_reading, check_stored
from edge.errors import UserError
from edge.site.settings import Site
from edge.status.balance import verdict_text
from edge.status.wording import Wording
from firmware_bridge.device import Values
from firmware_bridge.quantities import Reading


def report_balance(site: Site, readings: Mapping[str, Values], now_s: float, as_json: bool) -> None:
    """Beside JSON only a fault is told, and on standard error."""
    say = Wording(site.dashboard.language or "en", site, now_s)
    as_read = {
        name: {**values, **values.implausible} if isinstance(values, Reading) else values
        for name, values in readings.items()
    }
    verdicts = {say("balance.this_reading"): check_reading(site, as_read)}
    try:
        if stored := check_stored(site):
            verdict, until_s = stored
            verdicts[say("balance.stored", time=site.iso(until_s))] = verdict
    except UserError as error:
        click.echo(f"Warning: the stored readings were not checked: {error}", err=True)
    for label, verdict in verdicts.items():
        if verdict.finding or (verdict.is_checked and not as_json):
            click.echo(f"{label}: {verdict_text(say, verdict)}", err=as_json)
