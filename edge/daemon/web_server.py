"""Serves the dashboard with waitress."""

import copy
import errno
import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from wsgiref.types import WSGIApplication

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server
from waitress.utilities import Error

from edge.daemon.page_check import WORKER, PageCheck
from edge.errors import UserError
from edge.status.progress import Progress
from edge.status.supervisor import start_worker
from edge.web.backend import LARGEST_UPLOAD_MB

THREADS = 4
LARGEST_REQUEST_BYTES = 2**20
LARGEST_REPLY_IN_MEMORY_BYTES = 32 * 2**20
NO_ROOM = "The memory card is full or cannot be written, so the file was not taken."


class _NoRoom(Error):
    code, reason = 503, "Service Unavailable"


def listen(host: str, port: int, flag: str = "--port") -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            message = f"port {port} is in use; stop the program that has it, or give another {flag}"
        elif code == errno.EACCES:
            message = f"port {port} needs privileges; give a {flag} above 1023"
        else:
            message = f"cannot listen on {host!r}; give --host one of this machine's addresses"
        raise UserError(message) from error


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

        def received(self, data: bytes) -> int:
            try:
                return super().received(data)
            except OSError:  # an upload goes to a temporary file
                self.error, self.completed = _NoRoom(NO_ROOM), True
                return len(data)

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel


@contextmanager
def serving(
    app: WSGIApplication, listener: socket.socket, progress: Progress, upload_ticket: str
) -> Iterator[None]:
    # It warns whenever a request has to queue, which is normal on a small machine.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    channels: dict[int, Any] = {}
    check = PageCheck(app, progress)
    server: Any = create_server(
        check.answer,
        map=channels,
        sockets=[listener],
        threads=THREADS,
        ident="Sunstead",
        max_request_body_size=LARGEST_REQUEST_BYTES,
        # Beyond these, waitress uses temporary files, which a full card refuses.
        inbuf_overflow=LARGEST_REQUEST_BYTES,
        outbuf_overflow=LARGEST_REPLY_IN_MEMORY_BYTES,
        outbuf_high_watermark=LARGEST_REQUEST_BYTES,
    )
    server.channel_class = _channel_for_uploads(upload_ticket)
    done = threading.Event()

    def serve() -> None:
        while not done.is_set():
            wasyncore.loop(timeout=5, use_poll=True, map=channels, count=1)
            if check.is_due():
                server.task_dispatcher.add_task(check)

    thread = start_worker(WORKER, serve, done, progress)
    try:
        yield
    finally:
        done.set()
        server.pull_trigger()
        thread.join(1)
        server.task_dispatcher.shutdown(timeout=1)
        wasyncore.close_all(channels)
