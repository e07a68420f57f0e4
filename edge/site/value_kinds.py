"""The kinds of value in `site.toml` that only the plan and the dashboard need."""

import re
from dataclasses import dataclass

from edge.text.toml_schema import Number

AMOUNT = Number(0, 10_000_000)


@dataclass(frozen=True)
class Hours:
    required: bool = False
    expected: str = 'whole hours in quotes, like "22:00-06:00" or "12:00-14:00, 22:00-06:00"'

    def accept(self, value: object) -> frozenset[int] | None:
        hours: set[int] = set()
        for part in str(value).split(","):
            found = re.fullmatch(r"\s*(\d\d?)(?::00)?\s*[-–~]\s*(\d\d?)(?::00)?\s*", part)
            first, end = map(int, found.groups()) if found else (0, 0)
            if first == end or max(first, end) > 24:
                return None
            hours |= {(first + step) % 24 for step in range((end - first) % 24 or 24)}
        return frozenset(hours)


@dataclass(frozen=True)
class DailyProfile:
    required: bool = False
    expected: str = "one number, or a list of 24 that starts at midnight"

    def accept(self, value: object) -> tuple[float | None, ...] | None:
        numbers = tuple(map(AMOUNT.accept, value if isinstance(value, list) else [value] * 24))
        return numbers if len(numbers) == 24 and None not in numbers else None


@dataclass(frozen=True)
class Tiers:
    required: bool = False
    expected: str = "pairs of error in per cent and pay for a kWh, like [[6, 4], [8, 3]]"

    def accept(self, value: object) -> tuple[tuple[float, ...], ...] | None:
        if not isinstance(value, list) or not all(
            isinstance(pair, list) and len(pair) == 2 and None not in map(AMOUNT.accept, pair)
            for pair in value
        ):
            return None
        return tuple(sorted(tuple(map(float, pair)) for pair in value))


@dataclass(frozen=True)
class OneOf:
    choices: tuple[str, ...]
    required: bool = False

    @property
    def expected(self) -> str:
        return " or ".join(f'"{choice}"' for choice in self.choices)

    def accept(self, value: object) -> str | None:
        return str(value) if value in self.choices else None


@dataclass(frozen=True)
class DeviceNames:
    required: bool = False
    expected: str = 'a device\'s name, or a list like ["pack 1", "pack 2"]'

    def accept(self, value: object) -> tuple[str, ...] | None:
        names = value if isinstance(value, list) else [value]
        if names and all(isinstance(name, str) for name in names):
            return tuple(dict.fromkeys(map(str, names)))
        return None


@dataclass(frozen=True)
class Hosts:
    required: bool = False
    expected: str = 'a list of names, like ["solar.lan"]'

    def accept(self, value: object) -> tuple[str, ...] | None:
        if isinstance(value, list) and all(isinstance(name, str) for name in value):
            return tuple(name.lower() for name in value)
        return None
