"""The device's side of Modbus, written apart from pymodbus so that each checks the other."""

import struct
from collections.abc import Callable, Mapping

from firmware_bridge.protocols.checksums import has_good_crc, with_crc

# Given the addresses that a request asks for, the registers that the device has.
RegisterSource = Callable[[range], Mapping[int, int]]

_HEADER = struct.Struct(">HHHB")
_LONGEST_BODY_BYTES = 254
_RTU_READ_BYTES = 8
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _NO_SUCH_UNIT = 1, 2, 3, 11


def _exception(function: int, code: int) -> bytes:
    """A refusal is the function's code with its top bit set, and the reason."""
    return bytes([function | 0x80, code])


def answer_request(request: bytes, source: RegisterSource) -> bytes:
    """The reply to a request, both without their framing. Only reads are served."""
    function = request[0]
    if function not in (3, 4):
        return _exception(function, _ILLEGAL_FUNCTION)
    start, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
    if not 1 <= count <= 125:
        return _exception(function, _ILLEGAL_VALUE)
    wanted = range(start, start + count)
    registers = source(wanted)
    if any(address not in registers for address in wanted):
        return _exception(function, _ILLEGAL_ADDRESS)
    words = (registers[address] for address in wanted)
    return struct.pack(f">BB{count}H", function, 2 * count, *words)


class _Responder:
    """Answers as `unit`, or as every unit if that is None."""

    def __init__(self, source: RegisterSource, unit: int | None = None) -> None:
        self._source = source
        self._unit = unit
        self._pending = b""


class ModbusTcpResponder(_Responder):
    """A request for another unit gets a refusal."""

    def respond(self, data: bytes) -> bytes:
        self._pending += data
        replies = b""
        while len(self._pending) >= _HEADER.size:
            transaction, protocol, length, unit = _HEADER.unpack_from(self._pending)
            if protocol or not 2 <= length <= _LONGEST_BODY_BYTES:
                self._pending = b""
                break
            end = _HEADER.size - 1 + length
            if len(self._pending) < end:
                break
            request, self._pending = self._pending[_HEADER.size : end], self._pending[end:]
            if self._unit in (None, unit):
                reply = answer_request(request, self._source)
            else:
                reply = _exception(request[0], _NO_SUCH_UNIT)
            replies += _HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply
        return replies


class ModbusRtuResponder(_Responder):
    """A request for another unit gets silence."""

    def respond(self, data: bytes) -> bytes:
        self._pending += data
        replies = b""
        while len(self._pending) >= _RTU_READ_BYTES:
            frame = self._pending[:_RTU_READ_BYTES]
            is_frame = has_good_crc(frame)
            self._pending = self._pending[_RTU_READ_BYTES if is_frame else 1 :]
            if is_frame and self._unit in (None, frame[0]):
                replies += with_crc(frame[:1] + answer_request(frame[1:-2], self._source))
        return replies
