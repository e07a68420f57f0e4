"""Victron's VE.Direct text protocol, which chargers and battery monitors send unasked."""

import re

from firmware_bridge.device import Values
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.transports.stream import Stream

Block = dict[str, str]

END = b"\r\nChecksum\t"
LONGEST_BLOCK_BYTES = 1024
# Label to quantity, and what to divide by.
NUMBERS = {
    "PPV": ("power_kw", 1000),
    "H19": ("energy_kwh", 100),
    "VPV": ("pv_v", 1000),
    "V": ("battery_v", 1000),
    "I": ("battery_a", 1000),
    "P": ("battery_kw", 1000),
    "SOC": ("soc_pct", 10),
}
CURTAILED_BY_TRACKER = {"0": 0.0, "1": 1.0, "2": 0.0}  # off, limited, tracking
# Off, fault, bulk and starting; then the stages that hold a voltage. External control cannot tell.
CURTAILED_BY_STAGE = {
    **dict.fromkeys(("0", "2", "3", "245"), 0.0),
    **dict.fromkeys(("4", "5", "6", "7", "246", "247", "248"), 1.0),
}
# Bits of the reason for being off: no sun; and a switch, the remote input or the battery manager.
OFF_IN_THE_DARK, OFF_BY_ORDER = 0x01, 0x4E
BATTERY_MONITOR = "0"
BATTERY_ONLY = ("battery_a", "battery_kw", "soc_pct")
# What a shunt set as a DC meter watches: a solar charger, a wind turbine or a water turbine.
METERED_SOURCES = {"-9": "power_kw", "-8": "other_kw", "-4": "other_kw"}

_FIELDS = re.compile(rb"(?:\r\n[\w#]{1,16}\t[ -~]{0,64})+")
_NUMBER = re.compile(r"-?\d{1,12}|---")
_HEX_DIGITS = frozenset(b"0123456789ABCDEFabcdef")


class BlockParser:
    """Works byte by byte: the checksum can be any byte, and a HEX frame can cut into a block."""

    def __init__(self) -> None:
        self.pending = b""
        self._in_hex_frame = False

    def feed(self, data: bytes) -> list[Block]:
        blocks, text = [], bytearray(self.pending)
        for byte in data:
            if text.endswith(END):
                if block := _decode(bytes(text), byte):
                    blocks.append(block)
                # If the checksum byte itself was lost, this one opens the next block.
                text = bytearray(b"\r" if byte == 0x0D and not block else b"")
            elif byte == ord(":") or (self._in_hex_frame and byte in _HEX_DIGITS):
                self._in_hex_frame = True
            elif self._in_hex_frame and byte in (0x0A, 0xFE):  # some firmware ends one with 0xFE
                self._in_hex_frame = False
            else:
                self._in_hex_frame = False
                text.append(byte)
                del text[:-LONGEST_BLOCK_BYTES]
        self.pending = bytes(text)
        return blocks


def _decode(text: bytes, checksum: int) -> Block | None:
    body = text.removesuffix(END)
    if (sum(text) + checksum) % 256 or not _FIELDS.fullmatch(body):
        return None
    fields = [line.split("\t") for line in body.decode().split("\r\n")[1:]]
    block = dict(fields)
    # The sum is only eight bits, so the form has to vouch for the block too.
    numbers = (block[label] for label in block.keys() & NUMBERS.keys())
    return block if len(block) == len(fields) and all(map(_NUMBER.fullmatch, numbers)) else None


def block_values(block: Block, has_role: bool = False) -> Values:
    values: Values = {
        quantity: None if block[label] == "---" else int(block[label]) / divisor
        for label, (quantity, divisor) in NUMBERS.items()
        if label in block
    }
    if block.get("SOC") == "-1":  # a monitor that is not synchronised
        values["soc_pct"] = None
    is_meter = block.get("MON", BATTERY_MONITOR) != BATTERY_MONITOR
    is_converter = "CS" in block and "PPV" not in block  # a mains or DC-DC charger, or an inverter
    if is_meter or is_converter:
        return _branch_values(values, block.get("MON", ""), has_role)
    if "MPPT" in block or "CS" in block:
        values["curtailed"] = _curtailed(block)
    return values


def _branch_values(values: Values, mode: str, has_role: bool) -> Values:
    """The current is that of one source or load, and so is not the battery's."""
    branch = {name: value for name, value in values.items() if name not in BATTERY_ONLY}
    if "battery_kw" not in values:
        return branch
    power_kw = values["battery_kw"]
    # One load is not the site's, so only a role can make it count.
    if quantity := "power_kw" if has_role else METERED_SOURCES.get(mode):
        # It flows one way, and the sign only shows how the shunt is wired.
        return branch | {quantity: power_kw and abs(power_kw)}
    return branch | {"monitored_kw": power_kw}


def _curtailed(block: Block) -> float | None:
    if re.fullmatch(r"0x[0-9A-Fa-f]{1,8}", reason := block.get("OR", "")):
        bits = int(reason, 16)
        if bits & OFF_BY_ORDER and not bits & OFF_IN_THE_DARK:
            return 1.0
    if "MPPT" in block:
        return CURTAILED_BY_TRACKER.get(block["MPPT"])
    return CURTAILED_BY_STAGE.get(block["CS"])


class Driver(BaseDriver):
    discovers = True
    has_serial_number = True

    def read(self, stream: Stream) -> Values:
        stream.discard_input()
        parser, heard = BlockParser(), False
        for chunk in stream.chunks(self.timeout_s):
            heard = True
            for block in parser.feed(chunk):
                if "V" in block:  # a battery monitor's other block holds only its records
                    self.check_identity(block.get("SER#", ""), stream)
                    return block_values(block, has_role=self.device.role is not None)
        raise self.unanswered(stream, heard)
