"""Voltronic (Axpert, EASUN, MPP Solar) off-grid inverters."""

import binascii
import re
from collections.abc import Callable

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.framing import Lines, ask
from firmware_bridge.protocols.recheck import Recheck
from firmware_bridge.transports.stream import Stream

REFUSAL = ["NAK"]
LONGEST_REPLY_BYTES = 512
LOAD_W, BATTERY_V, SOC_PCT, PV_V, STATUS, PV_W, FLAGS = 5, 8, 10, 13, 16, 19, 20
VOLTAGE_HELD = 4  # among the status digits
LEAST_BATTERY_V = 5  # an inverter that runs without a battery shows 0 % and about 0 V

_NUMBER = re.compile(r"[-+]?\d{1,9}(\.\d{1,4})?")


def with_crc(body: bytes, escaped: bytes = b"(\r\n") -> bytes:
    crc = binascii.crc_hqx(body, 0).to_bytes(2)
    return body + bytes(byte + (byte in escaped) for byte in crc)


def decode_reply(line: bytes) -> list[str] | None:
    # The USB port pads its reports with zeros, but a zero may also be part of the CRC.
    for frame in (line, line.replace(b"\0", b"")):
        body = frame[:-2]
        # Firmwares differ on whether a zero in the CRC is raised too.
        if body.isascii() and frame in (with_crc(body), with_crc(body, b"(\r\n\0")):
            return body[1:].decode().split()
    return None


def is_status(fields: list[str]) -> bool:
    """The status digits tell QPIGS from the equally long list of ratings."""
    return len(fields) > STATUS and bool(re.fullmatch("[01]{8,}", fields[STATUS]))


def is_trackers(fields: list[str]) -> bool:
    return len(fields) >= 3 and _number(fields, 0) is not None and not is_status(fields)


def reply_parser(fits: Callable[[list[str]], bool]) -> Lines[list[str]]:
    """Passes over replies of another shape, such as a late one to the previous question."""

    def decode(line: bytes) -> list[str] | None:
        fields = decode_reply(line) or []
        return fields if fits(fields) or fields == REFUSAL else None

    return Lines(decode, b"(", LONGEST_REPLY_BYTES)


def further_trackers_w(fields: list[str]) -> float | None:
    """The power in a reply to QPIGS2. Watts have no decimal point, which shows the layout."""
    has_point = ["." in field for field in fields] + [False] * 10
    if not has_point[2]:  # amperes, volts, watts; perhaps once more
        indexes = [2, 5] if has_point[3] and has_point[4] else [2]
    elif not has_point[3]:  # each charger's battery voltage comes before its watts
        indexes = [3] if len(fields) <= 7 else [3, 10] if has_point[9] else []
    else:  # a split-phase model tells of its second leg, and gives no watts for its second array
        indexes = []
    watts = [value for index in indexes if (value := _number(fields, index)) is not None]
    return sum(watts) if indexes and len(watts) == len(indexes) else None


def _number(fields: list[str], index: int) -> float | None:
    return (
        float(fields[index]) if index < len(fields) and _NUMBER.fullmatch(fields[index]) else None
    )


def _curtailed(fields: list[str]) -> float | None:
    if fields[STATUS][VOLTAGE_HELD] == "1":
        return 1.0
    is_floating = fields[FLAGS][0] if len(fields) > FLAGS else ""
    return {"0": 0.0, "1": 1.0}.get(is_floating)


class Driver(BaseDriver):
    has_usb_port = True

    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        super().__init__(device, profile)
        self._has_further_trackers = False
        self._has_asked = False
        self._recheck = Recheck()

    def read(self, stream: Stream) -> Values:
        fields, heard = self._ask(stream, b"QPIGS", is_status)
        if fields is None:
            raise self.unanswered(stream, heard)
        if fields == REFUSAL:
            raise DeviceError(
                f"the inverter at {stream.address} refused QPIGS; check its model", Fault.REFUSED
            )
        # Panel current is on the battery's side in some models, so only the power field serves.
        first_w, further_w = _number(fields, PV_W), self._further_w(stream)
        load_w, battery_v = _number(fields, LOAD_W), _number(fields, BATTERY_V)
        has_battery = battery_v is None or battery_v >= LEAST_BATTERY_V
        return {
            "power_kw": None
            if first_w is None or further_w is None
            else (first_w + further_w) / 1000,
            "load_kw": None if load_w is None else load_w / 1000,
            "soc_pct": _number(fields, SOC_PCT) if has_battery else None,
            "curtailed": _curtailed(fields),
            "battery_v": battery_v,
            "pv_v": _number(fields, PV_V),
        }

    def _further_w(self, stream: Stream) -> float | None:
        """A model with one tracker refuses the question, or ignores it."""
        tries, self._has_asked = 1 if self._has_asked else 2, True
        is_garbled = False
        for _ in range(tries):
            if not self._has_further_trackers and not self._recheck.is_due(stream.now_s()):
                break
            fields, heard = self._ask(stream, b"QPIGS2", is_trackers)
            if fields and fields != REFUSAL:
                self._has_further_trackers = True
                return further_trackers_w(fields)
            self._recheck.missed(stream.now_s())
            is_garbled = heard and not fields and not self._recheck.is_settled
        # With a part of the array unknown, so is the whole.
        return None if self._has_further_trackers or is_garbled else 0

    def _ask(
        self, stream: Stream, command: bytes, fits: Callable[[list[str]], bool]
    ) -> tuple[list[str] | None, bool]:
        return ask(stream, with_crc(command) + b"\r", reply_parser(fits), self.timeout_s)
