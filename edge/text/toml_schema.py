"""Checking TOML tables against a description of their keys."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from edge.errors import UserError
from edge.text.user_text import closest, quoted
from firmware_bridge.quantities import QUANTITY_NAME


class Key(Protocol):
    @property
    def required(self) -> bool: ...

    @property
    def expected(self) -> str:
        """What the value must be, in words that finish "write …"."""

    def accept(self, value: object) -> object | None:
        """The value as the program holds it, or None if it is not acceptable."""


@dataclass(frozen=True)
class Number:
    low: float
    high: float
    required: bool = False
    whole: bool = False
    note: str = ""

    @property
    def expected(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        note = f" ({self.note})" if self.note else ""
        return f"{kind} from {self.low:.10g} to {self.high:.10g}{note}"

    def accept(self, value: object) -> float | None:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return None
        if not self.low <= value <= self.high:  # NaN fails this too
            return None
        if self.whole:
            return int(value) if value == int(value) else None
        return float(value)


@dataclass(frozen=True)
class Text:
    required: bool = False
    longest: int = 200

    @property
    def expected(self) -> str:
        return f"text in quotes, of 1 to {self.longest} characters"

    def accept(self, value: object) -> str | None:
        fits = isinstance(value, str) and value.strip() and len(value) <= self.longest
        return str(value) if fits else None


@dataclass(frozen=True)
class Secret(Text):
    """Text that no message repeats."""


@dataclass(frozen=True)
class Flag:
    required: bool = False
    expected: str = "true or false"

    def accept(self, value: object) -> bool | None:
        return value if isinstance(value, bool) else None


@dataclass(frozen=True)
class Names:
    required: bool = False
    expected: str = 'a list of quantities, like ["temp_c", "humidity_pct"]'

    def accept(self, value: object) -> tuple[str, ...] | None:
        names = value if isinstance(value, list) else [None]
        valid = all(isinstance(name, str) and re.fullmatch(QUANTITY_NAME, name) for name in names)
        return tuple(map(str, names)) if valid else None


@dataclass(frozen=True)
class Table:
    """A `[name]`, or with `repeated` any number of `[[name]]`, each with its own `name` key."""

    name: str
    keys: Mapping[str, Key]
    repeated: bool = False

    @property
    def heading(self) -> str:
        return f"[[{self.name}]]" if self.repeated else f"[{self.name}]"


def check_tables(
    document: Mapping[str, Any], tables: Collection[Table]
) -> dict[str, list[dict[str, Any]]]:
    """Each table's checked entries: none if it is absent, and one unless it is repeated."""
    names = [table.name for table in tables]
    for name, value in document.items():
        if name not in names:
            if not isinstance(value, dict | list):
                mend = _home(name, tables) or "remove it, or put it under its table's heading"
                raise UserError(f"unknown key {quoted(name)} above the first table; {mend}")
            raise UserError(f"unknown table {quoted(name)}; {_choices(name, names)}")
    return {table.name: _entries(document.get(table.name), table, tables) for table in tables}


def _entries(value: object, table: Table, tables: Collection[Table]) -> list[dict[str, Any]]:
    if value is None:
        return []
    entries = value if table.repeated else [value]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise UserError(f"'{table.name}' has the wrong form; write its heading as {table.heading}")
    checked = []
    names = set()
    for number, entry in enumerate(entries, start=1):
        label = table.heading
        if table.repeated:
            label += f" {quoted(entry['name'])}" if "name" in entry else f" number {number}"
        checked.append(_check_keys(entry, label, table, tables))
        if entry.get("name") in names:
            raise UserError(f"{label} appears twice; give each {table.name} its own name")
        names.add(entry.get("name"))
    return checked


def _check_keys(
    entry: Mapping[str, object], label: str, table: Table, tables: Collection[Table]
) -> dict[str, Any]:
    checked = {}
    for name, value in entry.items():
        if name not in table.keys:
            home = None if closest(name, table.keys) else _home(name, tables)
            raise UserError(
                f"unknown key {quoted(name)} in {label}; {home or _choices(name, table.keys)}"
            )
        key = table.keys[name]
        checked[name] = key.accept(value)
        if checked[name] is None and isinstance(key, Secret):
            raise UserError(f"{name} in {label} has the wrong form; write {key.expected}")
        if checked[name] is None:
            bare = (
                ", without quotes"
                if isinstance(value, str) and '"' not in key.expected and type(key) is not Text
                else ""
            )
            raise UserError(f"{name} in {label} is {quoted(value)}; write {key.expected}{bare}")
    for name, key in table.keys.items():
        if key.required and name not in entry:
            raise UserError(f"{label} has no {name}; add it as {key.expected}")
    return checked


def _home(name: str, tables: Collection[Table]) -> str | None:
    homes = [table.heading for table in tables if name in table.keys]
    return f"it belongs under {' or '.join(homes)}" if homes else None


def _choices(name: str, known: Collection[str]) -> str:
    guess = closest(name, known)
    return f"did you mean '{guess}'?" if guess else f"remove it, or use one of {', '.join(known)}"
