"""The bridge's front door: one bus for each endpoint, with the devices that share it."""

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.plugins import find_module
from firmware_bridge.profiles.catalog import profile_of
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.quantities import RATED, Reading
from firmware_bridge.roles import ROLES, in_role, names_in_role
from firmware_bridge.transports import hidraw, tcp
from firmware_bridge.transports.stream import LinkSettings, Stream
from firmware_bridge.transports.wire import Wire

# Some devices take seconds to serve a new connection, so one failure does not end it.
FAILURES_BEFORE_REOPENING = 3
LONGEST_TIMEOUT_S = 60
# How far power may pass a device's rating, or else the plant's capacity, and still be believed.
OVER_RATING, OVER_CAPACITY = 1.5, 2.0
ADDRESS_EXAMPLES = {
    "tcp": "tcp://192.168.1.20:502",
    "rtu_tcp": "rtu-tcp://192.168.1.20:502",
    "serial": "/dev/serial/by-id/usb-…",
}


@dataclass(frozen=True)
class Route:
    """How one device is reached."""

    endpoint: str
    transport: type[Wire]
    settings: LinkSettings
    driver: BaseDriver
    connect_wait_s: float


class Link:
    """How one bus reaches its devices. Recording and replay put their own in its place."""

    def open(self, route: Route, closing: threading.Event) -> Stream:
        is_usb = route.driver.has_usb_port and hidraw.is_hidraw(route.endpoint)
        transport = hidraw.Transport if is_usb else route.transport
        stream = transport(route.endpoint, route.settings, closing)
        closing.wait(route.connect_wait_s)
        return stream

    def read(self, device: DeviceConfig, take: Callable[[], Reading]) -> Reading:
        """Surrounds all that happens for one reading."""
        return take()


class Bus:
    """One connection, one request at a time. It opens on demand, and again after a failure."""

    def __init__(
        self, routes: dict[DeviceConfig, Route], capacity_kw: float | None, link: Link
    ) -> None:
        self._link = link
        self._capacity_kw = capacity_kw
        self.devices: tuple[DeviceConfig, ...] = tuple(routes)
        self._routes = routes
        self._stream: Stream | None = None
        self._failures = 0
        self._lock = threading.Lock()
        self._closing = threading.Event()

    def expected(self, device: DeviceConfig, given_before: Sequence[str] = ()) -> tuple[str, ...]:
        """The quantities that a device is missed for while it is silent."""
        driver = self._routes[device].driver
        if driver.discovers and given_before:
            return names_in_role(given_before, device)
        return names_in_role(driver.quantities, device)

    def read(self, device: DeviceConfig) -> Reading:
        """Ask the device now. Blocks for a bounded time; raises DeviceError."""
        with self._lock:
            return self._link.read(device, lambda: self._read(self._routes[device]))

    def close(self) -> None:
        """Close for good. From another thread, this cuts a read in progress short."""
        self._closing.set()
        # Only a name lookup can hold the lock for long; that read then closes up by itself.
        if self._lock.acquire(timeout=1):
            try:
                self._disconnect()
            finally:
                self._lock.release()

    def _read(self, route: Route) -> Reading:
        was_open = self._stream is not None
        try:
            return self._attempt(route)
        except DeviceError as error:
            # Devices drop idle connections, which shows only at the next request.
            if was_open and error.kind is Fault.DISCONNECTED:
                return self._attempt(route)
            raise

    def _attempt(self, route: Route) -> Reading:
        device = route.driver.device
        if self._closing.is_set():
            raise DeviceError(f"{route.endpoint} was closed", Fault.CLOSED)
        if self._stream and not _same_line(self._stream.settings, route.settings):
            self._disconnect()
        try:
            if self._stream is None:
                self._stream = self._link.open(route, self._closing)
            values = route.driver.read(self._stream)
        except DeviceError as error:
            self._failures += 1
            lost = error.kind in (Fault.DISCONNECTED, Fault.CLOSED)
            if lost or not device.keep_open or self._failures >= FAILURES_BEFORE_REOPENING:
                self._disconnect()
            raise
        self._failures = 0
        if not device.keep_open:
            self._disconnect()
        values = in_role(values, device)
        return Reading(values, self._most_kw(device, values))

    def _most_kw(self, device: DeviceConfig, values: Values) -> dict[str, float]:
        """The most that can be believed of each power that has a limit."""
        if device.rated_kw:
            rated = {"power_kw"} if "power_kw" in values else RATED
            return dict.fromkeys(rated, OVER_RATING * device.rated_kw)
        return {"power_kw": OVER_CAPACITY * self._capacity_kw} if self._capacity_kw else {}

    def _disconnect(self) -> None:
        stream, self._stream, self._failures = self._stream, None, 0
        if stream:
            stream.close()


def open_buses(
    configs: Sequence[DeviceConfig],
    capacity_kw: float | None = None,
    new_link: Callable[[], Link] = Link,
) -> list[Bus]:
    """Group devices by endpoint. Nothing is opened yet, so an absent device is no error."""
    grouped: dict[str, dict[DeviceConfig, Route]] = {}
    for config in configs:
        # An echo belongs to the adapter, so it holds for all that share it.
        echo = any(other.echo for other in configs if other.address == config.address)
        route = _route(config, echo)
        # One port may be named both by its link and by its device.
        port = os.path.realpath(route.endpoint) if route.endpoint[0] == "/" else route.endpoint
        grouped.setdefault(port, {})[config] = route
    return [Bus(routes, capacity_kw, new_link()) for routes in grouped.values()]


def check_device(config: DeviceConfig) -> None:
    """Raise DeviceError for an unknown profile, a malformed address or an impossible setting."""
    _route(config)


def _same_line(first: LinkSettings, second: LinkSettings) -> bool:
    return replace(first, timeout_s=0) == replace(second, timeout_s=0)


def _route(config: DeviceConfig, echo: bool = False) -> Route:
    profile = profile_of(config)
    scheme, separator, _ = config.address.partition("://")
    name = scheme.lower().replace("-", "_") if separator else "serial"
    transport = find_module("transports", name, "Transport")
    examples = (ADDRESS_EXAMPLES.get(usable, usable) for usable in profile.transports)
    _require(
        transport is not None and name in profile.transports,
        f"profile {profile.name!r} cannot use the address {config.address!r}; "
        f"by its `transports`, write it like {' or '.join(examples)}",
    )
    protocol = find_module("protocols", profile.protocol, "Driver")
    _require(
        protocol is not None,
        f"profile {profile.name!r} needs the unknown protocol {profile.protocol!r}; "
        "update Sunstead",
    )
    assert transport and protocol
    settings = LinkSettings(
        profile.baud if config.baud is None else config.baud,
        profile.parity if config.parity is None else config.parity,
        profile.timeout_s if config.timeout_s is None else config.timeout_s,
        profile.stop_bits if config.stop_bits is None else config.stop_bits,
        echo,
    )
    driver: BaseDriver = protocol.Driver(config, profile)
    wait_s = profile.connect_wait_s if config.connect_wait_s is None else config.connect_wait_s
    _check_settings(driver, settings, wait_s)
    address = config.address
    if driver.tcp_port and name == "tcp":
        address = tcp.with_port(address, driver.tcp_port)
    endpoint = transport.Transport.endpoint(address)
    return Route(endpoint, transport.Transport, settings, driver, wait_s)


def _check_settings(driver: BaseDriver, settings: LinkSettings, wait_s: float) -> None:
    config, profile = driver.device, driver.profile
    _require(0 <= driver.unit <= 255, f"unit {driver.unit} is impossible; use 0 to 255")
    _require(settings.stop_bits in (1, 2), "stop_bits must be 1 or 2")
    _require(0 <= wait_s <= LONGEST_TIMEOUT_S, f"connect_wait_s must be 0 to {LONGEST_TIMEOUT_S}")
    _require(config.role in ROLES, f"role must be one of: {', '.join(filter(None, ROLES))}")
    _require(
        driver.has_serial_number or config.serial_number is None,
        f"profile {profile.name!r} cannot read a serial number; remove serial_number",
    )
    _require(
        profile.protocol == "sdi12" or not config.values, "values is for SDI-12 only; remove it"
    )
    _require(50 <= settings.baud <= 4_000_000, f"baud {settings.baud} is impossible; try 9600")
    _require(settings.parity in ("N", "E", "O"), 'parity must be "N", "E" or "O"')
    _require(
        0 < settings.timeout_s <= LONGEST_TIMEOUT_S,
        f"timeout_s must be above 0 and at most {LONGEST_TIMEOUT_S}",
    )


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise DeviceError(message, Fault.BAD_SETTING)
