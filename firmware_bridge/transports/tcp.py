"""`tcp://HOST[:PORT]`: Modbus TCP, or a serial protocol through a serial-to-Ethernet adapter."""

import errno
import os
import selectors
import socket
import threading
import time
from urllib.parse import urlsplit

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.transports.stream import CHUNK_BYTES, SLICE_S, LinkSettings, ModbusFraming
from firmware_bridge.transports.wire import Wire

MODBUS_PORT = 502


def host_and_port(address: str) -> tuple[str, int]:
    malformed = DeviceError(
        f"address {address!r} is malformed; write it like tcp://192.168.1.20:502", Fault.BAD_SETTING
    )
    try:
        parts = urlsplit(address)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError as error:
        raise malformed from error
    extras = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
    if not host or port == 0 or extras or " " in host:
        raise malformed
    return host, port or MODBUS_PORT


def with_port(address: str, port: int) -> str:
    """The address, with this port unless it names its own."""
    host_and_port(address)
    return address if urlsplit(address).port else f"{address.rstrip('/:')}:{port}"


class Transport(Wire):
    modbus_framing: ModbusFraming = "tcp"

    def __init__(self, address: str, settings: LinkSettings, closing: threading.Event) -> None:
        super().__init__(address, settings, closing)
        try:
            self._socket = self._connect(*host_and_port(address))
        except socket.gaierror as error:
            raise DeviceError(
                f"the host of {address} is unknown; use the device's IP address", Fault.NO_SUCH_PORT
            ) from error
        except ConnectionRefusedError as error:
            raise DeviceError(
                f"{address} refused the connection; check the port number, and that the "
                "device's server is switched on",
                Fault.NO_SUCH_PORT,
            ) from error
        except OSError as error:
            raise DeviceError(
                f"cannot reach {address} ({error.strerror}); check the address, cable and power",
                Fault.NO_ANSWER,
            ) from error

    @staticmethod
    def endpoint(address: str) -> str:
        host, port = host_and_port(address)
        scheme = urlsplit(address).scheme
        return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

    def _send(self, data: bytes) -> None:
        try:
            self._socket.settimeout(SLICE_S)
            self._socket.sendall(data)
        except OSError as error:
            raise self._disconnected() from error

    def close(self) -> None:
        self._socket.close()

    def _receive(self, wait: bool) -> bytes:
        try:
            self._socket.settimeout(SLICE_S if wait else 0)
            data = self._socket.recv(CHUNK_BYTES)
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError as error:
            raise self._disconnected() from error
        if not data:
            raise self._disconnected()
        return data

    def _connect(self, host: str, port: int) -> socket.socket:
        failure = OSError()
        for family, kind, _, _, peer in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM):
            connection = socket.socket(family, kind)
            try:
                connection.setblocking(False)
                code = connection.connect_ex(peer)
                if code in (errno.EINPROGRESS, errno.EWOULDBLOCK):
                    code = self._await_handshake(connection)
            except DeviceError:
                connection.close()
                raise
            if not code:
                return connection
            connection.close()
            failure = OSError(code, os.strerror(code))
        raise failure

    def _await_handshake(self, connection: socket.socket) -> int:
        """The connection's error number, or 0. Unlike a blocking connect, this can be cut short."""
        deadline_s = time.monotonic() + self.settings.timeout_s
        with selectors.DefaultSelector() as selector:
            selector.register(connection, selectors.EVENT_WRITE)
            while not selector.select(SLICE_S):
                self._check_open()
                if time.monotonic() >= deadline_s:
                    return errno.ETIMEDOUT
        return connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def _disconnected(self) -> DeviceError:
        return DeviceError(
            f"{self.address} closed the connection; many devices take one client only, so stop "
            "other programs that read it",
            Fault.DISCONNECTED,
        )
