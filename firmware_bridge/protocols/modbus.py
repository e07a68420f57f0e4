"""Modbus register reads. Every use of pymodbus is here, as its calls change between versions.

pymodbus builds and decodes the frames, and our own streams carry them: its clients hide why a
connection failed, and cannot be stopped while they wait.
"""

import logging
import struct

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.protocols.checksums import has_good_crc
from firmware_bridge.transports.stream import Stream

HOLDING, INPUT = 3, 4
MOST_REGISTERS = 125
_REQUESTS = {HOLDING: ReadHoldingRegistersRequest, INPUT: ReadInputRegistersRequest}
_FRAMERS: dict[str, type[FramerBase]] = {"tcp": FramerSocket, "rtu": FramerRTU}
_LONGEST_FRAME_BYTES = 260
_EXCEPTION_FLAG = 0x80
_DEVICE_BUSY = (5, 6)
_GATEWAY_CANNOT_REACH_UNIT = (10, 11)

# Each failure is reported once, as a DeviceError.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class RtuParser:
    """Finds the frames that could answer one read: function, length and CRC all fit."""

    def __init__(self, function: int, count: int) -> None:
        self.pending = b""
        self._function, self._data_bytes = function, 2 * count

    def feed(self, data: bytes) -> list[bytes]:
        known, data, frames = len(self.pending), self.pending + data, []
        for start in range(len(data) - 4):
            if data[start + 1] == self._function | _EXCEPTION_FLAG:
                end = start + 5
            elif (data[start + 1], data[start + 2]) == (self._function, self._data_bytes):
                end = start + 5 + self._data_bytes
            else:
                continue
            if known < end <= len(data) and has_good_crc(data[start:end]):
                frames.append(data[start:end])
        self.pending = data[-_LONGEST_FRAME_BYTES:]
        return frames


class ModbusUnit:
    """One unit id on an open stream."""

    def __init__(self, stream: Stream, unit: int, timeout_s: float) -> None:
        self._stream = stream
        self._unit = unit
        self._timeout_s = timeout_s
        self._framer = _FRAMERS[stream.modbus_framing](DecodePDU(is_server=False))
        self.label = f"unit {unit} at {stream.address}"

    def read(self, address: int, count: int, function: int = HOLDING) -> list[int]:
        """Registers from a zero-based address, in one request. Fault.REFUSED if it lacks them."""
        request = _REQUESTS[function](address=address, count=count, dev_id=self._unit)
        if self._stream.modbus_framing == "tcp":
            self._stream.discard_input()
            request.transaction_id = self._stream.new_transaction_id()
        else:
            self._outwait_overdue_reply()
            self._stream.await_turn()
        self._stream.write(self._framer.buildFrame(request))
        if self._stream.modbus_framing == "tcp":
            reply = self._await_tcp_reply(request.transaction_id)
        else:
            reply = self._await_rtu_reply(function, count)
        if reply.function_code == function | _EXCEPTION_FLAG:
            raise self._refusal(reply.exception_code, address)
        if reply.function_code != function or len(reply.registers) != count:
            raise self._bad_frame()
        return list(reply.registers)

    def _outwait_overdue_reply(self) -> None:
        """RTU has no transaction id, so a late reply would pass for the answer to this request."""
        left_s = self._stream.overdue_until_s.pop(self._unit, 0) - self._stream.now_s()
        if left_s > 0:
            for _ in self._stream.chunks(left_s):
                pass

    def _await_rtu_reply(self, function: int, count: int) -> ModbusPDU:
        parser, stranger = RtuParser(function, count), None
        for chunk in self._stream.chunks(self._timeout_s):
            for frame in parser.feed(chunk):
                if frame[0] != self._unit:
                    stranger = frame[0]  # perhaps late for its own request, so keep listening
                elif reply := self._framer.decoder.decode(frame[1:-2]):
                    return reply
        self._stream.overdue_until_s[self._unit] = self._stream.now_s() + self._timeout_s
        if stranger is not None:
            raise self._wrong_unit(stranger)
        raise self._bad_frame() if parser.pending else self._no_answer()

    def _await_tcp_reply(self, transaction_id: int) -> ModbusPDU:
        pending = b""
        for chunk in self._stream.chunks(self._timeout_s):
            pending = pending[-_LONGEST_FRAME_BYTES:] + chunk
            try:
                used, reply = self._framer.handleFrame(pending, 0, transaction_id)
            except (ModbusException, struct.error, IndexError, ValueError) as error:
                raise self._bad_frame() from error
            pending = pending[used:]
            if reply is None:
                continue
            if reply.dev_id != self._unit:
                raise self._wrong_unit(reply.dev_id)
            return reply
        raise self._bad_frame() if pending else self._no_answer()

    def _wrong_unit(self, other: int) -> DeviceError:
        return DeviceError(
            f"asked {self.label}, but unit {other} answered; check the unit id", Fault.WRONG_UNIT
        )

    def _no_answer(self) -> DeviceError:
        return DeviceError(
            f"no answer from {self.label} in {self._timeout_s:g} s; check the unit id, "
            "and that the device is awake",
            Fault.NO_ANSWER,
        )

    def _refusal(self, code: int, address: int) -> DeviceError:
        if code in _GATEWAY_CANNOT_REACH_UNIT:
            return DeviceError(f"there is no {self.label}; check the unit id", Fault.WRONG_UNIT)
        if code in _DEVICE_BUSY:
            return DeviceError(f"{self.label} is busy; try again", Fault.BUSY)
        return DeviceError(
            f"{self.label} refused register {address} (Modbus exception {code}); "
            "check the profile and the unit id",
            Fault.REFUSED,
        )

    def _bad_frame(self) -> DeviceError:
        return DeviceError(
            f"the answer of {self.label} is not valid Modbus; check the address, baud and parity, "
            "and set echo = true if the adapter hears itself",
            Fault.BAD_FRAME,
        )
