"""Finds the SunSpec map and walks its chain of models."""

from dataclasses import dataclass

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.protocols.modbus import ModbusUnit
from firmware_bridge.protocols.recheck import Recheck
from firmware_bridge.transports.stream import Stream

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]  # "SunS"
END_OF_CHAIN = 0xFFFF
MOST_MODELS = 100
ADDRESSES = 0x10000


def find_base(unit: ModbusUnit) -> int:
    silences = []
    for base in BASES:
        try:
            if unit.read(base, len(MARKER)) == MARKER:
                return base
        except DeviceError as error:
            # Some devices ignore a request for registers that they lack.
            if error.kind is Fault.NO_ANSWER:
                silences.append(error)
            elif error.kind is not Fault.REFUSED:
                raise
    if len(silences) == len(BASES):
        raise silences[0]
    raise DeviceError(
        f"{unit.label} has no SunSpec map; switch SunSpec on in the device, and check the "
        "unit id (SMA uses 126)",
        Fault.REFUSED,
    )


@dataclass(frozen=True)
class ModelLocation:
    model_id: int
    address: int
    length_words: int
    """Registers from the header on."""


class Chain:
    """The models found so far. Only its end marker ends a chain for good.

    Some devices ignore or refuse a request past their last model, but so does one that is busy.
    """

    def __init__(self, unit: ModbusUnit) -> None:
        self.locations: list[ModelLocation] = []
        self._next_address = find_base(unit) + len(MARKER)
        self._has_ended = False
        self._recheck = Recheck()

    def walk(self, unit: ModbusUnit, stream: Stream) -> DeviceError | None:
        """Go on from where the last walk stopped. Gives the silence that stopped this one."""
        silence = None
        # Twice at first, as a storage model that is missed changes what the power means.
        for _ in range(1 if self.locations else 2):
            if self._has_ended or not self._recheck.is_due(stream.now_s()):
                break
            try:
                self._walk_to_end(unit)
            except DeviceError as error:
                if error.kind not in (Fault.NO_ANSWER, Fault.REFUSED):
                    raise
                self._recheck.missed(stream.now_s())
                silence = error if error.kind is Fault.NO_ANSWER else None
        return None if self._has_ended else silence

    def _walk_to_end(self, unit: ModbusUnit) -> None:
        while (
            len(self.locations) < MOST_MODELS and (address := self._next_address) + 2 <= ADDRESSES
        ):
            model_id, length = unit.read(address, 2)
            if model_id in (0, END_OF_CHAIN):
                break
            self.locations.append(
                ModelLocation(model_id, address, min(length + 2, ADDRESSES - address))
            )
            self._next_address += 2 + length
        self._has_ended = True
