"""Puts a simulated device on loopback TCP or on a pseudo-terminal."""

import os
import select
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from firmware_bridge.transports.stream import CHUNK_BYTES, SLICE_S


class Responder(Protocol):
    def respond(self, data: bytes) -> bytes:
        """The answer to these bytes. Gets b"" while the line is idle, so it can talk unasked."""


@contextmanager
def serve_tcp(
    new_responder: Callable[[], Responder], port: int = 0, scheme: str = "tcp"
) -> Iterator[str]:
    """Yields the address. Each connection gets its own responder."""
    clients: dict[socket.socket, Responder] = {}

    def step() -> None:
        ready, _, _ = select.select([listener, *clients], [], [], SLICE_S)
        for client in list(clients):
            if not _exchange(client, clients[client], client in ready):
                del clients[client]
                client.close()
        if listener in ready:
            client, _ = listener.accept()
            client.settimeout(1)
            clients[client] = new_responder()

    with socket.create_server(("127.0.0.1", port)) as listener:
        try:
            with _repeating(step):
                yield f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            for client in clients:
                client.close()


def _exchange(client: socket.socket, responder: Responder, readable: bool) -> bool:
    """False once the client has left."""
    try:
        data = client.recv(CHUNK_BYTES) if readable else b""
        if readable and not data:
            return False
        client.sendall(responder.respond(data))
    except OSError:
        return False
    return True


def has_terminals() -> bool:
    """Windows has no pseudo-terminals."""
    try:
        import tty  # noqa: F401
    except ImportError:
        return False
    return hasattr(os, "openpty")


@contextmanager
def serve_terminal(responder: Responder) -> Iterator[str]:
    """Yields the path of a serial port."""
    import tty

    device_end, port_end = os.openpty()

    def step() -> None:
        ready, _, _ = select.select([device_end], [], [], SLICE_S)
        if answer := responder.respond(os.read(device_end, CHUNK_BYTES) if ready else b""):
            with suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
                os.write(device_end, answer)

    try:
        tty.setraw(port_end)
        os.set_blocking(device_end, False)
        with _repeating(step):
            yield os.ttyname(port_end)
    finally:
        os.close(device_end)
        os.close(port_end)


@contextmanager
def _repeating(step: Callable[[], None]) -> Iterator[None]:
    stop = threading.Event()

    def run() -> None:
        while not stop.is_set():
            step()

    thread = threading.Thread(target=run, name="simulator", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
