"""A profile's `[registers]` table: where each quantity is, and how it is coded."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from firmware_bridge.device import Values
from firmware_bridge.profiles.catalog import Profile, blaming, check_keys, check_quantity
from firmware_bridge.protocols.modbus import HOLDING, INPUT, MOST_REGISTERS
from firmware_bridge.protocols.numbers import as_decimal
from firmware_bridge.protocols.registers.formula import Formula
from firmware_bridge.quantities import GLOSSARY

FORMATS = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "u64": ">Q", "f32": ">f"}
WIDEST_GAP = 15
LARGEST_EXPONENT = 10
NUMBER = (int, float)
TABLE_KEYS = {
    "function": int,
    "word_order": str,
    "most_per_read": int,
    "widest_gap": int,
    "missing": dict,
    "terms": dict,
    "values": dict,
}
SENTINEL_KEYS = dict.fromkeys(FORMATS, (int, list))
POINT_KEYS = {
    "address": (int, list),
    "type": str,
    "scale": NUMBER,
    "offset": NUMBER,
    "function": int,
    "high_word": int,
    "divisor": int,
    "exponent": int,
    "mask": int,
    "true_for": list,
    "false_for": list,
    "missing": list,
    "optional": bool,
    "apart": bool,
    "zero_for": list,
    "negative_from": int,
    "simulated": str,
}


@dataclass(frozen=True)
class Point:
    function: int
    type: str
    parts: tuple[tuple[int, ...], ...]
    """The numbers that add up to the value: for each, its registers from high word to low."""
    scale: Decimal
    offset: Decimal
    divisor: int | None
    exponent: int | None
    mask: int | None
    true_for: tuple[int, ...]
    false_for: tuple[int, ...]
    missing: tuple[int, ...]
    zero_for: tuple[int, ...]
    negative_from: int | None
    simulated: Formula | None
    optional: bool
    apart: bool
    """Whether its registers may come from several requests."""

    @property
    def addresses(self) -> list[int]:
        scaling = [address for address in (self.divisor, self.exponent) if address is not None]
        return sorted([address for part in self.parts for address in part] + scaling)

    def decode(self, registers: Mapping[int, int]) -> float | None:
        numbers = []
        for part in self.parts:
            number = self._number([registers[address] for address in part])
            if number is None:
                return None
            numbers.append(number if self.mask is None else int(number) & self.mask)
        if self.true_for or self.false_for:
            return self._truth(int(numbers[0]))
        return self._scaled(sum(map(as_decimal, numbers), Decimal(0)), registers)

    def _number(self, words: list[int]) -> float | None:
        """From its registers, high word first. None for a code that means no value."""
        packed = struct.pack(f">{len(words)}H", *words)
        number: float = struct.unpack(FORMATS[self.type], packed)[0]
        bits = int.from_bytes(packed)
        if bits in self.zero_for:
            return 0
        if bits in self.missing or not math.isfinite(number):
            return None
        if self.negative_from is not None and number >= self.negative_from:
            return number - (1 << 8 * len(packed))  # two's complement
        return number

    def _truth(self, code: int) -> float | None:
        """With only one list of codes, all other codes mean the opposite."""
        if code in self.true_for:
            return 1.0
        if code in self.false_for:
            return 0.0
        if self.true_for and self.false_for:
            return None
        return 1.0 if self.false_for else 0.0

    def _scaled(self, total: Decimal, registers: Mapping[int, int]) -> float | None:
        value = total * self.scale
        if self.divisor is not None:
            if not registers[self.divisor]:
                return None
            value /= registers[self.divisor]
        if self.exponent is not None:
            exponent = int.from_bytes(registers[self.exponent].to_bytes(2), signed=True)
            if abs(exponent) > LARGEST_EXPONENT:
                return None
            value = value.scaleb(-exponent)
        return float(value + self.offset)


@dataclass(frozen=True)
class RegisterMap:
    points: dict[str, Point]
    formulas: dict[str, Formula]
    quantities: tuple[str, ...]
    """The points and formulas that are reported. The others are terms."""
    most_per_read: int
    widest_gap: int

    def report(self, decoded: Values) -> Values:
        values = dict(decoded)
        for name, formula in self.formulas.items():
            values[name] = formula(values)
        return {name: values.get(name) for name in self.quantities}


def parse_register_map(profile: Profile) -> RegisterMap:
    table = profile.options
    with blaming(profile.name):
        check_keys(table, TABLE_KEYS, "[registers]")
        check_keys(table.get("missing", {}), SENTINEL_KEYS, "[registers.missing]")
        if table.get("word_order", "high") not in ("high", "low"):
            raise ValueError('word_order must be "high" or "low"')
        if not table.get("values"):
            raise ValueError("it has no [registers.values]; add one line for each quantity")
        most = table.get("most_per_read", MOST_REGISTERS)
        if not 1 <= most <= MOST_REGISTERS:
            raise ValueError(f"most_per_read must be 1 to {MOST_REGISTERS}")
        points, formulas = _entries(table)
        for name, point in points.items():
            first, last = point.addresses[0], point.addresses[-1]
            if first < 0 or last > 0xFFFF or (last - first >= most and not point.apart):
                raise ValueError(f"{name} must lie in 0 to 65535, within one read of {most}")
    return RegisterMap(
        points, formulas, tuple(table["values"]), most, table.get("widest_gap", WIDEST_GAP)
    )


def _entries(table: Mapping[str, Any]) -> tuple[dict[str, Point], dict[str, Formula]]:
    terms = table.get("terms", {})
    if twice := terms.keys() & table["values"].keys():
        raise ValueError(f"{min(twice)} is both a term and a value; rename the term")
    entries = terms | table["values"]
    for name in entries:
        check_quantity(name)
    texts = {name: entry for name, entry in entries.items() if isinstance(entry, str)}
    points = {name: _point(name, entries[name], table) for name in entries if name not in texts}
    if not points:
        raise ValueError("it reads no register; give a value an address")
    formulas: dict[str, Formula] = {}
    for name, text in texts.items():
        formulas[name] = Formula(text, {*points, *formulas})
    return points, formulas


def _point(name: str, entry: Mapping[str, Any], table: Mapping[str, Any]) -> Point:
    check_keys(entry, POINT_KEYS, name)
    kind, function = entry.get("type", "u16"), entry.get("function", table.get("function", HOLDING))
    if kind not in FORMATS or function not in (HOLDING, INPUT):
        raise ValueError(f"{name} needs function 3 or 4, and a type out of {', '.join(FORMATS)}")
    if "address" not in entry:
        raise ValueError(f"{name} has no address; add it")
    starts = entry["address"] if isinstance(entry["address"], list) else [entry["address"]]
    shared = table.get("missing", {}).get(kind, [])
    lists = [entry.get(key, []) for key in ("true_for", "false_for", "zero_for", "missing")]
    lists.append(shared if isinstance(shared, list) else [shared])
    if not starts or any(type(item) is not int for items in (starts, *lists) for item in items):
        raise ValueError(f"the addresses and codes of {name} must be whole numbers")
    scale, offset = Decimal(str(entry.get("scale", 1))), Decimal(str(entry.get("offset", 0)))
    if not (scale.is_finite() and offset.is_finite() and scale):
        raise ValueError(f"{name} needs a finite scale other than 0, and a finite offset")
    words = struct.calcsize(FORMATS[kind]) // 2
    parts = _parts(name, entry, starts, words, table.get("word_order", "high"))
    if "negative_from" in entry and not kind.startswith("u"):
        raise ValueError(f"negative_from needs {name} to have an unsigned type")
    true_for, false_for, zero_for, missing, shared_missing = lists
    simulated = entry.get("simulated")
    return Point(
        function=function,
        type=kind,
        parts=parts,
        scale=scale,
        offset=offset,
        divisor=entry.get("divisor"),
        exponent=entry.get("exponent"),
        mask=entry.get("mask"),
        true_for=tuple(true_for),
        false_for=tuple(false_for),
        # Compared as bit patterns, so that -32768 and 0x8000 mean the same.
        missing=tuple(code % 2 ** (16 * words) for code in (*missing, *shared_missing)),
        zero_for=tuple(code % 2 ** (16 * words) for code in zero_for),
        negative_from=entry.get("negative_from"),
        simulated=Formula(simulated, {*GLOSSARY, *table["values"]}) if simulated else None,
        optional=entry.get("optional", False),
        apart=entry.get("apart", False),
    )


def _parts(
    name: str, entry: Mapping[str, Any], starts: list[int], words: int, word_order: str
) -> tuple[tuple[int, ...], ...]:
    if "high_word" in entry:
        if words != 2 or len(starts) > 1:
            raise ValueError(f"high_word needs {name} to be one 32-bit number")
        return ((entry["high_word"], starts[0]),)
    parts = (tuple(range(start, start + words)) for start in starts)
    return tuple(part[::-1] if word_order == "low" else part for part in parts)
