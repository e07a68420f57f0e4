"""A device's own USB port, which Linux shows as /dev/hidrawN: bytes in reports, and no baud."""

import os
import select
import threading
from pathlib import Path

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.transports import serial
from firmware_bridge.transports.stream import CHUNK_BYTES, SLICE_S, LinkSettings
from firmware_bridge.transports.wire import Wire

REPORT_BYTES = 8
# Behind the USB port the bytes go on at 2400 baud, and a report sent sooner is lost.
REPORT_S = 0.05


def is_hidraw(address: str) -> bool:
    """A pipe can stand in for one. No other file counts, as requests would be written into it."""
    path = Path(os.path.realpath(address))
    try:
        return path.is_fifo() or (path.name.startswith("hidraw") and path.is_char_device())
    except OSError:
        return False


class Transport(Wire):
    endpoint = staticmethod(serial.Transport.endpoint)

    def __init__(self, address: str, settings: LinkSettings, closing: threading.Event) -> None:
        import fcntl  # absent on Windows, as hidraw is

        super().__init__(address, settings, closing)
        try:
            self._descriptor = os.open(address, os.O_RDWR | os.O_NONBLOCK)
        except PermissionError as error:
            raise DeviceError(
                f"no permission to open {address}; install the udev rule "
                "90-sunstead-usb.rules, and add this user to the group dialout",
                Fault.PERMISSION,
            ) from error
        except OSError as error:
            raise serial.explain(address, error) from error
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.close()
            raise serial.explain(address, error) from error

    def _send(self, data: bytes) -> None:
        for start in range(0, len(data), REPORT_BYTES):
            report = data[start : start + REPORT_BYTES].ljust(REPORT_BYTES, b"\0")
            try:
                os.write(self._descriptor, report)
            except OSError as error:
                raise serial.gone(self.address) from error
            self._closing.wait(REPORT_S)

    def _receive(self, wait: bool) -> bytes:
        try:
            select.select([self._descriptor], [], [], SLICE_S if wait else 0)
            return os.read(self._descriptor, CHUNK_BYTES)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise serial.gone(self.address) from error

    def close(self) -> None:
        os.close(self._descriptor)
