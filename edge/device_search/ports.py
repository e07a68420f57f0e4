"""Shares each port, or network address, between the daemon's polling and a search."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from firmware_bridge.buses import Bus, open_buses
from firmware_bridge.device import DeviceConfig, DeviceError, Fault
from firmware_bridge.quantities import Reading
from firmware_bridge.transports.serial import stable_name
from firmware_bridge.transports.tcp import host_and_port


def serial_ports() -> list[str]:
    """By the names that stay the same at a restart. A console is no place for a device."""
    from serial.tools.list_ports import comports

    consoles = []
    with suppress(OSError):
        consoles = Path("/sys/class/tty/console/active").read_text().split()
    ports = sorted(port.device for port in comports() if port.name not in consoles)
    return [stable_name(port) or port for port in ports]


def canonical_address(address: str) -> str:
    """The same for every spelling of one address."""
    if "://" in address:
        return "{}:{}".format(*host_and_port(address))
    return os.path.realpath(address) if address.startswith("/") else address


class Ports:
    def __init__(self) -> None:
        self._locks: dict[str, tuple[threading.Lock, threading.Lock]] = {}
        self._buses: list[SharedBus] = []

    def open_buses(self, devices: Sequence[DeviceConfig], capacity_kw: float) -> list["SharedBus"]:
        self._buses = [
            SharedBus(self, bus, capacity_kw) for bus in open_buses(devices, capacity_kw)
        ]
        return self._buses

    @contextmanager
    def turn(self, address: str) -> Iterator[None]:
        queue, use = self._locks.setdefault(
            canonical_address(address), (threading.Lock(), threading.Lock())
        )
        # Whoever waits holds the queue, so the other side cannot take two turns in a row.
        with queue:
            use.acquire()
        try:
            yield
        finally:
            use.release()

    @contextmanager
    def borrowed(self, address: str) -> Iterator[None]:
        """The daemon lets go of this address and its next reading waits, so keep it short."""
        with self.turn(address):
            for bus in self._buses:
                if canonical_address(bus.devices[0].address) == canonical_address(address):
                    bus.let_go()
            yield


class SharedBus:
    """A bus that can give up its connection between two readings."""

    def __init__(self, ports: Ports, bus: Bus, capacity_kw: float) -> None:
        self.devices, self.expected = bus.devices, bus.expected
        self._ports, self._bus, self._capacity_kw = ports, bus, capacity_kw
        self._is_closed = self._is_used = False

    def read(self, device: DeviceConfig) -> Reading:
        with self._ports.turn(self.devices[0].address):
            if self._is_closed:
                raise DeviceError(f"{device.address} was closed", Fault.CLOSED)
            self._is_used = True
            return self._bus.read(device)

    def let_go(self) -> None:
        if self._is_used:
            self._bus.close()
            self._bus, self._is_used = open_buses(self.devices, self._capacity_kw)[0], False

    def close(self) -> None:
        self._is_closed = True
        self._bus.close()
