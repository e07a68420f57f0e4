"""Tells systemd that the daemon is alive, but only while every part of it gets on."""

import os
import socket
from contextlib import suppress

from edge.status.problem_log import log
from edge.status.progress import Progress


class Watchdog:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._stalled: list[str] = []

    def feed(self) -> None:
        stalled = self._progress.stalled()
        if stalled and stalled != self._stalled:
            log.error("stalled: %s", ", ".join(stalled))
        self._stalled = stalled
        if not stalled:
            notify("WATCHDOG=1")


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
