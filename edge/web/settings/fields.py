"""A form's fields as keys of `site.toml`: how a value is shown, read back and checked."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from edge.site.editing import Entry
from edge.site.value_kinds import DailyProfile, Hours
from edge.status.wording import UNITS
from edge.text.numbers import spelled_number
from edge.text.toml_schema import Flag, Names, Number, Table

LONGEST_TYPED = 2000


class FieldError(Exception):
    """`reason` is a key of the words' `[wrong]`, so that it can be told in either language."""

    def __init__(self, name: str, reason: str, **values: object) -> None:
        super().__init__(name, reason)
        self.name, self.reason, self.values = name, reason, values


@dataclass(frozen=True)
class FieldGroup:
    """The fields of one table. Keys that it does not list are never touched."""

    table: Table
    prefix: str
    keys: tuple[str, ...]

    def shown(self, entry: Mapping[str, object]) -> dict[str, str]:
        return {self.prefix + key: _text(entry.get(key)) for key in self.keys}

    def changed(self, entry: Entry, form: Mapping[str, str]) -> Entry:
        """A field that is left out keeps its value, and an empty one loses it."""
        result = dict(entry)
        for key in self.keys:
            name, shown = self.prefix + key, _text(entry.get(key))
            typed = form.get(name, shown).strip()
            if typed == shown.strip():
                continue
            if typed:
                result[key] = self._value(key, typed)
            else:
                del result[key]
        return result

    def check_whole(self, entry: Entry) -> Entry:
        for key in self.keys:
            if self.table.keys[key].required and key not in entry:
                raise FieldError(self.prefix + key, "missing")
        return entry

    def _value(self, key: str, typed: str) -> object:
        name, rule = self.prefix + key, self.table.keys[key]
        unit = UNITS.get(key.rpartition("_")[2], "m" if key.endswith("_m") else "")
        if len(typed) > LONGEST_TYPED:
            raise FieldError(name, "text")
        if key != "name":
            typed = unicodedata.normalize("NFKC", typed)  # some keyboards give full-width digits
        value: object = typed
        if isinstance(rule, Number):
            value = _number(name, typed, unit)
        elif isinstance(rule, Flag):
            value = {"true": True, "false": False}.get(typed)
        elif isinstance(rule, Names):
            value = typed.replace(",", " ").split()
        elif isinstance(rule, DailyProfile):
            numbers = [_number(name, part, unit) for part in _hourly_parts(typed)]
            value = numbers if len(numbers) > 1 else numbers[0]
        if rule.accept(value) is not None:
            return value
        if isinstance(rule, Number):
            reason = "whole" if rule.whole else "number"
            raise FieldError(name, reason, low=f"{rule.low:,.10g}", high=f"{rule.high:,.10g}")
        raise FieldError(name, {Hours: "hours", DailyProfile: "load"}.get(type(rule), "text"))


def _hourly_parts(typed: str) -> list[str]:
    """A number for each hour, or one for all. A comma may part them, or be a decimal comma."""
    parts = re.split(r"[,;]?\s+|;", typed)
    if len(parts) >= 24:
        return parts
    return typed.split(",") if typed.count(",") > 2 else [typed]


def _number(name: str, typed: str, unit: str) -> float | None:
    spelled = spelled_number(typed)
    if spelled is None or not math.isfinite(spelled.value):
        return None
    if spelled.doubtful == ",":  # a thousand times more in Seoul than in Berlin
        raise FieldError(name, "comma")
    if spelled.suffix.lower() not in ("", unit.lower()):
        return None
    return int(spelled.value) if spelled.value.is_integer() else spelled.value


def _text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_text, value))
    if isinstance(value, bool) or value is None:
        return "true" if value else ""
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
