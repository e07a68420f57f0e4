"""What the pages keep while the daemon changes its settings, and what they may ask of it."""

import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Protocol

from edge.clock import Clock
from edge.device_search.address_search import AddressSearch
from edge.device_search.ports import Ports
from edge.web.pin import PinChecker

LARGEST_UPLOAD_MB = 64


class FileTransfer(Protocol):
    """Does for a phone what the daemon does for a stick."""

    def take(self, files: Iterable[tuple[str, IO[bytes]]]) -> tuple[list[str], list[str]]:
        """Takes named files. Gives what was done, and what was refused."""

    def pack(self) -> tuple[IO[bytes], Path]:
        """A zip file of all that a stick would get, and a name for it."""


class Backend:
    """The daemon extends this. By itself it serves pages that have no daemon behind them."""

    def __init__(self, clock: Clock) -> None:
        self.form_token = secrets.token_urlsafe(24)
        self.session_key = secrets.token_bytes(32)
        self.upload_ticket = secrets.token_urlsafe(24)
        """Shown only behind the PIN. The server takes a large request only with it."""
        self.checker = PinChecker(clock)
        self.ports = Ports()
        self.searches: list[AddressSearch] | None = None
        """The latest search for devices."""
        self.phone_transfer: FileTransfer | None = None

    def await_settings(self) -> None:
        """Return once saved settings are in effect. With no daemon there is nothing to await."""

    def end_search(self) -> None:
        searches, self.searches = self.searches, None
        for search in searches or ():
            search.cancel()
