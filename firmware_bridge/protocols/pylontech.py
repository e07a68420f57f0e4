"""Pylontech's low-voltage batteries, on RS-485: frames of hex text from `~` to CR."""

import io
import re
import struct
from dataclasses import dataclass

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.framing import Lines, ask
from firmware_bridge.protocols.recheck import Recheck
from firmware_bridge.transports.stream import Stream

VERSION, BATTERY, READ_VALUES, ALL_MODULES, NORMAL = 0x20, 0x46, 0x42, 0xFF, 0
LONGEST_FRAME_BYTES = 4112
MOST_MODULES, MOST_CELLS, MOST_CELL_MV = 16, 32, 5000
MOST_UNKNOWN_BYTES = 32  # that newer firmware may add to each module
NO_CAPACITY = (0xFFFF, 0xFFFFFF)
# Current in 0.1 A, mV, remaining mAh, the number of further items, full mAh, cycles.
TOTALS = struct.Struct(">hHHBHH")

_NOT_SERVED = (Fault.NO_ANSWER, Fault.REFUSED, Fault.BAD_FRAME)
_FRAME = re.compile(rb"~((?:[0-9A-Fa-f]{2}){6,})([0-9A-Fa-f]{4})")


@dataclass(frozen=True)
class Frame:
    address: int
    code: int
    """A request's command, or a reply's verdict."""
    info: bytes


@dataclass(frozen=True)
class Module:
    current_a: float
    voltage_v: float
    remaining_mah: int
    full_mah: int


def encode_frame(frame: Frame) -> bytes:
    digits = 2 * len(frame.info)
    length_check = -sum(digits >> shift & 0xF for shift in (0, 4, 8)) % 16
    header = struct.pack(
        ">4BH", VERSION, frame.address, BATTERY, frame.code, length_check << 12 | digits
    )
    text = (header + frame.info).hex().upper().encode()
    return b"~%s%04X\r" % (text, -sum(text) % 0x10000)


def decode_frame(line: bytes) -> Frame | None:
    found = _FRAME.fullmatch(line)
    if not found or (sum(found[1]) + int(found[2], 16)) % 0x10000:
        return None
    body = bytes.fromhex(found[1].decode())
    _, address, kind, code, length = struct.unpack_from(">4BH", body)
    info = body[6:]
    return (
        Frame(address, code, info) if (kind, length & 0xFFF) == (BATTERY, 2 * len(info)) else None
    )


def request(address: int, module: int) -> bytes:
    return encode_frame(Frame(address, READ_VALUES, bytes([module])))


def reply_parser(address: int) -> Lines[Frame]:
    """Passes over requests, and over the replies of other modules."""

    def decode(line: bytes) -> Frame | None:
        frame = decode_frame(line)
        return frame if frame and frame.address == address and frame.code != READ_VALUES else None

    return Lines(decode, b"~", LONGEST_FRAME_BYTES)


def decode_modules(records: bytes, count: int) -> list[Module]:
    """Empty unless the bytes hold that many. Records that fill them exactly are preferred."""
    with_bytes_left: list[Module] = []
    for unknown_bytes in range(MOST_UNKNOWN_BYTES + 1):
        source = io.BytesIO(records)
        try:
            modules = [_next_module(source, unknown_bytes) for _ in range(count)]
        except ValueError:
            continue
        if not source.read():
            return modules
        with_bytes_left = with_bytes_left or modules
    return with_bytes_left


def _next_module(source: io.BytesIO, unknown_bytes: int) -> Module:
    def take(length: int) -> bytes:
        if len(data := source.read(length)) < length:
            raise ValueError("the record is cut short")
        return data

    cells = take(1)[0]
    cells_mv = struct.unpack(f">{cells}H", take(2 * cells))
    if not 1 <= cells <= MOST_CELLS or max(cells_mv) > MOST_CELL_MV:
        raise ValueError("no record starts here")
    take(2 * take(1)[0])  # temperatures
    deciamperes, millivolts, remaining_mah, items, full_mah, _ = TOTALS.unpack(take(TOTALS.size))
    if items > 2:  # modules above 65 Ah give both capacities again, in 24 bits
        remaining_mah, full_mah = int.from_bytes(take(3)), int.from_bytes(take(3))
    take(unknown_bytes)
    return Module(deciamperes / 10, millivolts / 1000, remaining_mah, full_mah)


def bank_values(modules: list[Module]) -> Values:
    """The modules are in parallel, and may differ in size."""
    is_charge_known = all(
        module.full_mah
        and module.full_mah not in NO_CAPACITY
        and module.remaining_mah not in NO_CAPACITY
        for module in modules
    )
    remaining_mah = sum(module.remaining_mah for module in modules)
    full_mah = sum(module.full_mah for module in modules)
    return {
        "soc_pct": round(100 * remaining_mah / full_mah, 4) if is_charge_known else None,
        "battery_kw": round(
            sum(module.current_a * module.voltage_v for module in modules) / 1000, 7
        ),
        "battery_v": round(sum(module.voltage_v for module in modules) / len(modules), 4),
        "battery_a": round(sum(module.current_a for module in modules), 1),
    }


class Driver(BaseDriver):
    """Older masters answer for the whole bank. Newer modules answer only one by one."""

    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        super().__init__(device, profile)
        self._answers_for_all = False
        self._known_modules = 0
        self._further_module = Recheck()

    def read(self, stream: Stream) -> Values:
        if not self._known_modules:
            try:
                modules = self._ask(stream, self.unit, ALL_MODULES)
            except DeviceError as error:
                if self._answers_for_all or error.kind not in _NOT_SERVED:
                    raise
            else:
                self._answers_for_all = True
                return bank_values(modules)
        return bank_values(self._one_by_one(stream))

    def _one_by_one(self, stream: Stream) -> list[Module]:
        """Once a module has answered, its silence fails the reading: a part is not the bank."""
        modules: list[Module] = []
        for address in range(self.unit, min(self.unit + MOST_MODULES, ALL_MODULES + 1)):
            is_expected = len(modules) < max(self._known_modules, 1)
            if not is_expected and not self._further_module.is_due(stream.now_s()):
                break
            try:
                modules += self._ask(stream, address, address)
            except DeviceError as error:
                if is_expected or error.kind not in _NOT_SERVED:
                    raise
                self._further_module.missed(stream.now_s())
                break
        self._known_modules = len(modules)
        return modules

    def _ask(self, stream: Stream, address: int, module: int) -> list[Module]:
        reply, heard = ask(stream, request(address, module), reply_parser(address), self.timeout_s)
        if reply is None:
            raise self.unanswered(stream, heard)
        if reply.code != NORMAL:
            raise DeviceError(
                f"battery {address} at {stream.address} refused to give its values (code "
                f"{reply.code:#04x}); check the unit id, which is 2 for the first module",
                Fault.REFUSED,
            )
        # After a byte of flags comes the number of modules, or the one module's address.
        count = int.from_bytes(reply.info[1:2]) if module == ALL_MODULES else 1
        if modules := decode_modules(reply.info[2:], count):
            return modules
        raise self.unanswered(stream, heard=True)
