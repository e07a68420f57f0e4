"""A stream to a real device."""

import itertools
import threading
import time
from abc import abstractmethod
from collections.abc import Iterator

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.transports.stream import CHUNK_BYTES, LinkSettings, Stream

LONGEST_DRAIN_S = 0.5
# Modbus RTU ends a frame with 3.5 characters of silence, and never with less than 1.75 ms.
FRAME_GAP_CHARACTERS, SHORTEST_FRAME_GAP_S = 3.5, 0.00175
RTU_CHARACTER_BITS = 11

# Shared by all connections, so that a late reply never matches another request.
_transaction_ids = itertools.count()


def frame_gap_s(settings: LinkSettings) -> float:
    bits = max(RTU_CHARACTER_BITS, 9 + (settings.parity != "N") + settings.stop_bits)
    return max(FRAME_GAP_CHARACTERS * bits / settings.baud, SHORTEST_FRAME_GAP_S)


class Wire(Stream):
    """Its waits take real time, whatever the daemon's clock does."""

    def __init__(self, address: str, settings: LinkSettings, closing: threading.Event) -> None:
        super().__init__(address, settings)
        self._closing = closing
        self._is_new = True
        self._last_heard_s = self.now_s()  # a reply may have ended just before we opened

    @staticmethod
    @abstractmethod
    def endpoint(address: str) -> str:
        """The address in its one standard spelling, without I/O; DeviceError if malformed."""

    @abstractmethod
    def _receive(self, wait: bool) -> bytes:
        """What has arrived. If nothing has and `wait` is set, what arrives within SLICE_S."""

    def now_s(self) -> float:
        return time.monotonic()

    def new_transaction_id(self) -> int:
        return next(_transaction_ids) % 0xFFFF + 1

    def keep_silence(self) -> None:
        left_s = self._last_heard_s + frame_gap_s(self.settings) - self.now_s()
        if left_s > 0:
            self._closing.wait(left_s)

    def discard_input(self) -> bytes:
        """The backlog that an adapter held behind the stale bytes goes too."""
        if self._is_new:  # nothing on a new connection is stale
            self._is_new = False
            return b""
        deadline_s = self.now_s() + LONGEST_DRAIN_S
        dropped = data = self._listen(wait=False)
        while data and self.now_s() < deadline_s:
            data = self._listen(wait=True)
            dropped = (dropped + data)[:CHUNK_BYTES]
        return dropped

    def _arrivals(self, timeout_s: float) -> Iterator[bytes]:
        deadline_s = self.now_s() + timeout_s
        while True:
            if data := self._listen(wait=True):
                yield data
            if self.now_s() >= deadline_s:
                return

    def _listen(self, wait: bool) -> bytes:
        self._check_open()
        if data := self._receive(wait):
            self._last_heard_s = self.now_s()
        return data

    def _check_open(self) -> None:
        if self._closing.is_set():
            raise DeviceError(f"{self.address} was closed", Fault.CLOSED)
