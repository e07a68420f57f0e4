"""Buses that read from a recording: the real protocols, with no device and no waiting."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from firmware_bridge.buses import Bus, Link, Route, open_buses
from firmware_bridge.device import DeviceConfig, DeviceError
from firmware_bridge.quantities import Reading
from firmware_bridge.recording.file import Event, Kind, Recording, RecordingError, read_recording
from firmware_bridge.transports.stream import Stream

# A recording that ends early gives silence, whose waits must still run out.
SHORTEST_WAIT_S = 0.001


def replay(path: Path) -> dict[str, list[Reading | DeviceError]]:
    """By device, what each recorded reading gives with today's code."""
    recording = read_recording(path)
    buses = {device.name: bus for bus in replaying_buses(recording) for device in bus.devices}
    devices = {device.name: device for device in recording.devices}
    outcomes: dict[str, list[Reading | DeviceError]] = {name: [] for name in devices}
    for name in (events[0].device for events in recording.readings):
        try:
            outcomes[name].append(buses[name].read(devices[name]))
        except DeviceError as error:
            outcomes[name].append(error)
    return outcomes


def replaying_buses(recording: Recording) -> list[Bus]:
    """As `open_buses`. Each read plays the device's next recorded reading."""
    unplayed: dict[str, deque[list[Event]]] = {config.name: deque() for config in recording.devices}
    for events in recording.readings:
        unplayed[events[0].device].append(events)
    return open_buses(recording.devices, recording.capacity_kw, lambda: _ReplayingLink(unplayed))


class _ReplayingLink(Link):
    def __init__(self, unplayed: dict[str, deque[list[Event]]]) -> None:
        self._unplayed = unplayed
        self.events: deque[Event] = deque()
        self.now_s = 0.0

    def open(self, route: Route, closing: threading.Event) -> Stream:
        self.take(Kind.OPEN)
        return _ReplayedStream(route, self)

    def read(self, device: DeviceConfig, take: Callable[[], Reading]) -> Reading:
        if not self._unplayed[device.name]:
            raise RecordingError(f"the recording holds no further reading of {device.name!r}")
        self.events = deque(self._unplayed[device.name].popleft())
        self.take(Kind.ASK)
        return take()

    def take(self, kind: Kind) -> Event | None:
        """The next event, if it is of this kind. A fault of the link is raised again."""
        if not self.events or self.events[0].kind not in (kind, Kind.FAULT):
            return None
        event = self.events.popleft()
        self.now_s = event.at_s
        if event.fault:
            raise DeviceError(event.message, event.fault)
        return event


class _ReplayedStream(Stream):
    def __init__(self, route: Route, link: _ReplayingLink) -> None:
        super().__init__(route.endpoint, route.settings)
        self.modbus_framing = route.transport.modbus_framing
        self._link = link

    def now_s(self) -> float:
        return self._link.now_s

    def new_transaction_id(self) -> int:
        requests = (event.data for event in self._link.events if event.kind is Kind.SENT)
        return int.from_bytes(next(requests, b"")[:2])

    def discard_input(self) -> bytes:
        event = self._link.take(Kind.STALE)
        return event.data if event else b""

    def keep_silence(self) -> None:
        """There is no line to wait for."""

    def close(self) -> None:
        """Nothing was opened."""

    def _send(self, data: bytes) -> None:
        # A mended protocol may need less of a reply than was heard then.
        while self._link.take(Kind.GOT) or self._link.take(Kind.SILENCE) or self.discard_input():
            pass
        event = self._link.take(Kind.SENT)
        if event is None or event.data != data:
            raise RecordingError(
                f"after {self.now_s():g} s the recording does not hold the request that is now "
                f"sent ({data.hex(' ')}); it was cut, or made by a release that asks otherwise"
            )

    def _arrivals(self, timeout_s: float) -> Iterator[bytes]:
        while event := self._link.take(Kind.GOT):
            yield event.data
        if not self._link.take(Kind.SILENCE):
            self._link.now_s += max(timeout_s, SHORTEST_WAIT_S)
