"""Looks for devices on a serial bus whose settings are not known. It only reads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from firmware_bridge.device import DeviceError, Fault
from firmware_bridge.profiles.catalog import load_profile, profile_names
from firmware_bridge.protocols import davis, pylontech, rems, voltronic
from firmware_bridge.protocols.framing import Parser, ask
from firmware_bridge.protocols.line import LineParser
from firmware_bridge.protocols.modbus import HOLDING, INPUT, ModbusUnit
from firmware_bridge.protocols.nmea import sentence_parser
from firmware_bridge.protocols.registers.register_map import parse_register_map
from firmware_bridge.protocols.vedirect import BlockParser
from firmware_bridge.transports.serial import Transport
from firmware_bridge.transports.stream import LinkSettings, Stream

BAUDS = (9600, 19200, 115200, 2400, 4800, 38400)
UNITS = (*range(1, 11), 64, 100, 126, 144, 247)
PARITIES = ("N", "E")
REMS_BAUD, DAVIS_BAUD, VOLTRONIC_BAUD = 9600, 19200, 2400
PYLONTECH_BAUDS = (9600, 115200)
PYLONTECH_UNIT = 2
REPLY_S = 0.15
LISTEN_S = 1.2


@dataclass(frozen=True)
class Find:
    protocol: str
    baud: int
    parity: str
    unit: int | None = None


def scan(
    address: str, bauds: Sequence[int], units: Sequence[int], progress: Callable[[str], None]
) -> list[Find]:
    """All that answers at the first settings at which anything does."""
    for parity in PARITIES:
        for baud in bauds:
            progress(f"Trying {baud} baud, parity {parity}")
            settings = LinkSettings(baud, parity, REPLY_S)
            with closing(
                Transport(Transport.endpoint(address), settings, threading.Event())
            ) as port:
                found = (
                    list(_unasked_senders(port))
                    or list(_addressed_units(port, units))
                    or list(_sole_devices(port))
                )
            if found:
                return [Find(protocol, baud, parity, unit) for protocol, unit in found]
    return []


def _unasked_senders(port: Stream) -> Iterator[tuple[str, int | None]]:
    heard = b"".join(port.chunks(LISTEN_S)) if port.settings.parity == "N" else b""
    for protocol, frames in (
        ("vedirect", BlockParser().feed(heard)),
        ("nmea", sentence_parser().feed(heard)),
        ("line", LineParser().feed(heard)),
    ):
        if frames:
            yield protocol, None


def _addressed_units(port: Stream, units: Sequence[int]) -> Iterator[tuple[str, int | None]]:
    for unit in units:
        if any(_speaks_modbus(port, unit, *question) for question in _questions(unit)):
            yield "modbus", unit
        elif (port.settings.baud, port.settings.parity) == (REMS_BAUD, "N"):
            for protocol, layout in (("rems", rems.LAYOUTS[1]), ("rems-3ph", rems.LAYOUTS[3])):
                parser = rems.ReplyParser(unit, layout)
                reply, _ = ask(port, rems.request(unit, layout), parser, REPLY_S)
                if reply:
                    yield protocol, unit


def _sole_devices(port: Stream) -> Iterator[tuple[str, int | None]]:
    """Devices that have the line to themselves, and speak only when asked in their own way."""

    def answers(request: bytes, parser: Parser[object]) -> bool:
        return ask(port, request, parser, LISTEN_S)[0] is not None

    baud = port.settings.baud if port.settings.parity == "N" else None
    if baud == VOLTRONIC_BAUD:
        port.write(b"\r")  # ends the Modbus requests that it has heard
        if answers(
            voltronic.with_crc(b"QPIGS") + b"\r", voltronic.reply_parser(voltronic.is_status)
        ):
            yield "voltronic", None
    elif baud == DAVIS_BAUD:
        if any(answers(davis.WAKE + davis.LOOP_REQUEST, davis.PacketParser()) for _ in range(2)):
            yield "davis", None
    elif baud in PYLONTECH_BAUDS:
        unit = PYLONTECH_UNIT
        modules = (pylontech.ALL_MODULES, unit)
        if any(answers(pylontech.request(unit, m), pylontech.reply_parser(unit)) for m in modules):
            yield "pylontech", unit


def _questions(unit: int) -> Iterator[tuple[int, int]]:
    """Functions and addresses. Some devices ignore a register that they lack, so a unit id that
    is one maker's habit is also asked for that maker's register."""
    yield from ((HOLDING, 0), (INPUT, 0))
    if unit == 1:  # nearly every maker's habit
        return
    for profile in map(load_profile, profile_names()):
        if (profile.protocol, profile.unit, profile.transports[0]) == ("registers", unit, "serial"):
            point = next(iter(parse_register_map(profile).points.values()))
            yield point.function, point.addresses[0]


def _speaks_modbus(port: Stream, unit: int, function: int, address: int) -> bool:
    port.overdue_until_s.clear()  # even a late answer shows that the unit is there
    try:
        ModbusUnit(port, unit, REPLY_S).read(address, 1, function)
    except DeviceError as error:
        if error.kind is Fault.DISCONNECTED:
            raise
        return error.kind in (Fault.REFUSED, Fault.BUSY)
    return True
