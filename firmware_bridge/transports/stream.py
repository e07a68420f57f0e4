"""The byte stream that every protocol reads through."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

# No call blocks for longer than this without noticing that its bus was closed.
SLICE_S = 0.1
CHUNK_BYTES = 4096

ModbusFraming = Literal["tcp", "rtu"]


@dataclass(frozen=True)
class LinkSettings:
    baud: int
    parity: str
    timeout_s: float
    stop_bits: int = 1
    echo: bool = False


class Stream(ABC):
    """An open connection, real or replayed. Every failure is a DeviceError."""

    modbus_framing: ModbusFraming = "rtu"

    def __init__(self, address: str, settings: LinkSettings) -> None:
        self.address = address
        self.settings = settings
        self._unheard_echo = b""
        self.overdue_until_s: dict[int, float] = {}
        """By unit id, how long the answer to a request that timed out may still come."""

    @abstractmethod
    def now_s(self) -> float:
        """The only clock that a protocol may read, so that a replay takes the same turns."""

    @abstractmethod
    def new_transaction_id(self) -> int:
        """For a Modbus TCP request."""

    @abstractmethod
    def discard_input(self) -> bytes:
        """Drop what arrived before now. Gives the start of it."""

    @abstractmethod
    def keep_silence(self) -> None:
        """Return once the line has been quiet for long enough to end a frame."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _arrivals(self, timeout_s: float) -> Iterator[bytes]: ...

    def await_turn(self) -> None:
        """Before a request on a shared line: a unit misses one that follows a reply too closely."""
        self.keep_silence()
        if self.discard_input():
            self.keep_silence()

    def write(self, data: bytes) -> None:
        self._send(data)
        if self.settings.echo:
            self._unheard_echo = data

    def chunks(self, timeout_s: float) -> Iterator[bytes]:
        """Bytes as they arrive, until the time is up. Leave the loop once a frame is whole."""
        return filter(None, map(self._without_echo, self._arrivals(timeout_s)))

    def _without_echo(self, data: bytes) -> bytes:
        """Some RS-485 adapters hear their own request."""
        length = min(len(data), len(self._unheard_echo))
        is_echo = data[:length] == self._unheard_echo[:length]
        self._unheard_echo = self._unheard_echo[length:] if is_echo else b""
        return data[length:] if is_echo else data
