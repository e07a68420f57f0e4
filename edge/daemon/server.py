"""Serves the dashboard with waitress."""

import copy
import errno
import logging
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.types import WSGIApplication

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server

from edge.daemon.workers import start_worker
from edge.errors import UserError
from edge.web.desk import LARGEST_UPLOAD_MB

THREADS = 4
LARGEST_REQUEST_BYTES = 2**20


def listen(host: str, port: int, flag: str = "--port") -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            mend = f"port {port} is in use; stop the program that has it, or give another {flag}"
        elif code == errno.EACCES:
            mend = f"port {port} needs privileges; give a {flag} above 1023"
        else:
            mend = f"cannot listen on {host!r}; give --host one of this machine's addresses"
        raise UserError(mend) from error


def url_of(listener: socket.socket) -> str:
    """An address that works on this machine, also when listening on all of them."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _channel_for_uploads(ticket: str) -> type[HTTPChannel]:
    """Waitress stores a whole request before any page sees it, so the limit is chosen here."""

    class Parser(HTTPRequestParser):
        query: str

        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if secrets.compare_digest(self.query.encode(), f"ticket={ticket}".encode()):
                self.adj = copy.copy(self.adj)
                self.adj.max_request_body_size += LARGEST_UPLOAD_MB * 2**20

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel


@contextmanager
def serving(
    app: WSGIApplication, listener: socket.socket, beat: Callable[[], None], upload_ticket: str
) -> Iterator[None]:
    # It warns whenever a request has to queue, which is normal on a small machine.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    channels: dict[int, Any] = {}
    server: Any = create_server(
        app,
        map=channels,
        sockets=[listener],
        threads=THREADS,
        ident="Sunstead",
        max_request_body_size=LARGEST_REQUEST_BYTES,
    )
    server.channel_class = _channel_for_uploads(upload_ticket)
    done = threading.Event()

    def serve() -> None:
        while not done.is_set():
            wasyncore.loop(timeout=5, use_poll=True, map=channels, count=1)
            beat()

    thread = start_worker("dashboard", serve, done)
    try:
        yield
    finally:
        done.set()
        server.pull_trigger()
        thread.join(1)
        server.task_dispatcher.shutdown(timeout=1)
        wasyncore.close_all(channels)
