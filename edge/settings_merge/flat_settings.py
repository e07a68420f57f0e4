"""Settings as one flat table, with no secret in it.

A key reads `TABLE/NAME/KEY`, as in `generator/Diesel/rated_kw` or `battery//power_kw`. The key
that ends in its slash says that the table is there. An absent key counts as None.
"""

import copy
import json
import re
from collections.abc import Mapping
from typing import Any

from edge.site.editing import edited
from edge.site.settings_file import TABLES
from edge.site.shareable import LOGIN_KEYS, shareable_text
from edge.text.toml_text import parse_toml

Keys = dict[str, Any]
REPEATED = {table.name for table in TABLES if table.repeated}


def flattened(text: str) -> Keys:
    keys: Keys = {}
    for table, given in parse_toml(shareable_text(text)).items():
        for entry in _entries(given):
            name = entry.get("name", "") if table in REPEATED else ""
            start = f"{table}/{name}/"
            keys[start] = True
            keys |= {start + key: value for key, value in entry.items()}
    return keys


def _entries(given: object) -> list[dict[str, Any]]:
    if isinstance(given, dict):
        return [given]
    return given if isinstance(given, list) else []


def parts(key: str) -> tuple[str, str, str]:
    """Table, name and key. Only the name may hold a slash."""
    table, _, rest = key.partition("/")
    name, _, last = rest.rpartition("/")
    return table, name, last


def entry_of(key: str) -> str:
    """The key of the table that holds this one."""
    return key[: key.rfind("/") + 1]


def is_entry(key: str) -> bool:
    """Whether it stands for a whole table."""
    return key == entry_of(key)


def label(key: str) -> str:
    table, name, last = parts(key)
    heading = f"[[{table}]] {shown(name)}" if table in REPEATED else f"[{table}]"
    return f"{last} in {heading}" if last else heading


def shown(value: object) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def with_changes(text: str, changes: Mapping[str, Any]) -> str:
    """The file's comments and its login stay."""
    document = copy.deepcopy(parse_toml(text))
    removed = {key for key, value in changes.items() if value is None and is_entry(key)}
    for key, value in changes.items():
        table, name, last = parts(key)
        if entry_of(key) in removed or last in LOGIN_KEYS:
            continue
        entry = _entry(document, table, name)
        if value is None:
            entry.pop(last, None)
        elif (table, last) == ("mqtt", "address"):
            entry[last] = _with_login(str(value), str(entry.get(last, "")))
        elif last:
            entry[last] = value
    for table, name, _ in map(parts, removed):
        if table in REPEATED:
            gone = _entry(document, table, name)
            document[table] = [None if other is gone else other for other in document[table]]
        else:
            document[table] = None
    return edited(text, document) if changes else text


def _entry(document: dict[str, Any], table: str, name: str) -> dict[str, Any]:
    if table not in REPEATED:
        entry: dict[str, Any] = document.setdefault(table, {})
        return entry
    entries: list[dict[str, Any]] = document.setdefault(table, [])
    for candidate in entries:
        if candidate and candidate.get("name") == name:  # a removed one is None
            return candidate
    entries.append({"name": name})
    return entries[-1]


def _with_login(address: str, earlier: str) -> str:
    login = re.match(r"(?s)(?:\w+://)?(.*@)", earlier.strip())
    scheme, separator, host = address.rpartition("://")
    return scheme + separator + (login[1] if login else "") + host
