"""Reads each of a site's devices once."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from firmware_bridge.buses import Bus
from firmware_bridge.device import DeviceConfig, DeviceError, Values


@dataclass(frozen=True)
class Outcome:
    values: Values
    problem: DeviceError | None


def read_devices(buses: list[Bus], devices: Sequence[DeviceConfig]) -> dict[str, Outcome]:
    """In the order of `site.toml`. Buses are read side by side, so their timeouts overlap."""
    outcomes: dict[str, Outcome] = {}
    with ThreadPoolExecutor(len(buses)) as pool:
        try:
            for found in pool.map(read_bus, buses):
                outcomes |= found
        finally:
            for bus in buses:
                bus.close()
    return {device.name: outcomes[device.name] for device in devices}


def read_bus(bus: Bus) -> dict[str, Outcome]:
    outcomes = {}
    for device in bus.devices:
        try:
            reading = bus.read(device)
            outcomes[device.name] = Outcome(reading, reading.problem())
        except DeviceError as error:
            outcomes[device.name] = Outcome(dict.fromkeys(bus.expected(device)), error)
    return outcomes
