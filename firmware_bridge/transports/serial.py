"""A serial port, named by its path."""

import errno
import os
import re
import threading
from contextlib import suppress
from pathlib import Path

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.transports.stream import CHUNK_BYTES, SLICE_S, LinkSettings
from firmware_bridge.transports.wire import Wire

MOST_UNSENT_BYTES = 512

# pyserial lets termios.error, which is no OSError, through when an adapter is pulled out.
PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
with suppress(ImportError):
    import termios

    PORT_ERRORS += (termios.error,)


class Transport(Wire):
    def __init__(self, address: str, settings: LinkSettings, closing: threading.Event) -> None:
        import serial  # only now: checking a site's addresses needs no serial driver

        super().__init__(address, settings, closing)
        try:
            self._port = serial.Serial(
                address,
                settings.baud,
                # A pseudo-terminal, as from a simulator or socat, refuses a parity bit.
                parity="N" if is_pseudo_terminal(address) else settings.parity,
                stopbits=settings.stop_bits,
                timeout=SLICE_S,
                write_timeout=SLICE_S,
                exclusive=True,  # two readers would each get half of the bytes
            )
        except PORT_ERRORS as error:
            raise explain(address, error) from error

    @staticmethod
    def endpoint(address: str) -> str:
        if not re.fullmatch(r"/[^\0]+|COM\d+", address):
            raise DeviceError(
                f"address {address!r} is malformed; write it like tcp://192.168.1.20:502 "
                "or /dev/serial/by-id/usb-…",
                Fault.BAD_SETTING,
            )
        return address

    def _send(self, data: bytes) -> None:
        import serial

        try:
            # A sensor that only talks never takes our requests, which would fill the port.
            if self._port.out_waiting > MOST_UNSENT_BYTES:
                self._port.reset_output_buffer()
            self._port.write(data)
        except serial.SerialTimeoutException:
            self._drop_unsent()
        except PORT_ERRORS as error:
            raise gone(self.address) from error

    def close(self) -> None:
        try:
            # Closing waits for unsent bytes, for up to 30 s on Linux.
            self._drop_unsent()
        except DeviceError:
            pass
        finally:
            self._port.close()

    def _drop_unsent(self) -> None:
        try:
            self._port.reset_output_buffer()
        except PORT_ERRORS as error:
            raise gone(self.address) from error

    def _receive(self, wait: bool) -> bytes:
        try:
            waiting = min(self._port.in_waiting, CHUNK_BYTES)
            return self._port.read(waiting or 1) if waiting or wait else b""
        except PORT_ERRORS as error:
            raise gone(self.address) from error


def gone(address: str) -> DeviceError:
    return DeviceError(f"{address} has gone; check the adapter and its cable", Fault.DISCONNECTED)


def is_pseudo_terminal(address: str) -> bool:
    return bool(re.match(r"/dev/(pts/|ttys\d{3})", os.path.realpath(address)))  # Linux, macOS


def stable_name(address: str, links: Path = Path("/dev/serial")) -> str | None:
    """For a name like /dev/ttyUSB0, which can change, the link that stays with its adapter."""
    if not re.fullmatch(r"tty(USB|ACM)\d+", Path(address).name):
        return None
    # The CH340 has no serial number, so two of them share one by-id name.
    by_id = [link for link in links.glob("by-id/*") if "1a86" not in link.name]
    candidates = (*sorted(by_id), *sorted(links.glob("by-path/*")))
    return next((str(link) for link in candidates if link.resolve() == Path(address)), None)


def explain(address: str, error: Exception) -> DeviceError:
    match getattr(error, "errno", None):
        case errno.ENOENT | errno.ENODEV | errno.ENXIO:
            return DeviceError(
                f"there is no port {address}; plug the adapter in, and look in /dev/serial/by-id",
                Fault.NO_SUCH_PORT,
            )
        case errno.EACCES | errno.EPERM:
            return DeviceError(
                f"no permission to open {address}; add this user to the group dialout",
                Fault.PERMISSION,
            )
        case errno.EBUSY | errno.EWOULDBLOCK:
            return DeviceError(
                f"{address} is in use; stop the program that holds it, such as 'sunstead run'",
                Fault.BUSY,
            )
    return DeviceError(
        f"{address} does not work as a serial port ({error}); check the address and baud",
        Fault.NO_SUCH_PORT,
    )
