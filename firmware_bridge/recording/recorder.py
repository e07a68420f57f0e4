"""Buses that write down all that they send and hear."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from firmware_bridge.buses import Bus, Link, Route, open_buses
from firmware_bridge.device import DeviceConfig, DeviceError
from firmware_bridge.quantities import Reading
from firmware_bridge.recording.file import (
    Event,
    Kind,
    RecordingError,
    device_line,
    event_line,
    head_line,
)
from firmware_bridge.transports.stream import LinkSettings, Stream


def recording_buses(
    path: Path, devices: Sequence[DeviceConfig], capacity_kw: float | None = None
) -> list[Bus]:
    """As `open_buses`. Each reading is in the file, which must be new, as soon as it ends."""
    lock = threading.Lock()

    def write(text: str, mode: str = "a") -> None:
        try:
            with lock, path.open(mode, encoding="ascii", newline="\n") as file:
                file.write(text)
        except FileExistsError as error:
            raise RecordingError(f"{path} exists already; record to a new file") from error
        except OSError as error:
            raise RecordingError(f"cannot write {path}: {error.strerror}") from error

    started_s = time.monotonic()
    buses = open_buses(devices, capacity_kw, lambda: _RecordingLink(write, started_s))
    started = datetime.now(UTC).isoformat(timespec="seconds")
    write(head_line(started, capacity_kw) + "".join(map(device_line, devices)), "x")
    return buses


class _RecordingLink(Link):
    def __init__(self, write: Callable[[str], None], started_s: float) -> None:
        self._write = write
        self._started_s = started_s
        self._device = ""
        self.events: list[Event] = []

    def open(self, route: Route, closing: threading.Event) -> Stream:
        with self.noting_faults():
            # The echo is part of the raw exchange, so it is taken out only after it is noted.
            wire = super().open(
                replace(route, settings=replace(route.settings, echo=False)), closing
            )
        self.note(Kind.OPEN)
        return _RecordedStream(wire, route.settings, self)

    def read(self, device: DeviceConfig, take: Callable[[], Reading]) -> Reading:
        self._device, self.events = device.name, []
        self.note(Kind.ASK)
        try:
            reading = take()
            self.note(Kind.RESULT, values=dict(reading))
            return reading
        except DeviceError as error:
            self.note(Kind.RESULT, error=error)
            raise
        finally:
            self._write("".join(map(event_line, self.events)))

    def note(
        self,
        kind: Kind,
        data: bytes = b"",
        error: DeviceError | None = None,
        values: dict[str, float | None] | None = None,
    ) -> None:
        at_s = round(time.monotonic() - self._started_s, 4)
        fault = error.kind if error else None
        self.events.append(Event(at_s, self._device, kind, data, fault, str(error or ""), values))

    @contextmanager
    def noting_faults(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self.note(Kind.FAULT, error=error)
            raise


class _RecordedStream(Stream):
    def __init__(self, wire: Stream, settings: LinkSettings, link: _RecordingLink) -> None:
        super().__init__(wire.address, settings)
        self.modbus_framing = wire.modbus_framing
        self._wire = wire
        self._link = link

    def now_s(self) -> float:
        """The time of the latest event, which is just what a replay will see."""
        return self._link.events[-1].at_s

    def new_transaction_id(self) -> int:
        return self._wire.new_transaction_id()

    def discard_input(self) -> bytes:
        with self._link.noting_faults():
            dropped = self._wire.discard_input()
        if dropped:
            self._link.note(Kind.STALE, dropped)
        return dropped

    def keep_silence(self) -> None:
        self._wire.keep_silence()

    def close(self) -> None:
        self._wire.close()

    def _send(self, data: bytes) -> None:
        with self._link.noting_faults():
            self._wire.write(data)
        self._link.note(Kind.SENT, data)

    def _arrivals(self, timeout_s: float) -> Iterator[bytes]:
        with self._link.noting_faults():
            for data in self._wire.chunks(timeout_s):
                self._link.note(Kind.GOT, data)
                yield data
        self._link.note(Kind.SILENCE)
