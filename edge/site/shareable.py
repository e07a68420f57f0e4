"""`site.toml` as it may leave the machine: no login, and no comment, where people note one."""

import json
import re
from collections.abc import Mapping
from typing import Any

from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES, TABLES
from edge.text.toml_text import parse_toml
from edge.text.user_text import read_text

LOGIN_KEYS = ("user", "password")


def shareable_settings(site: Site) -> str:
    return shareable_text(read_text(site.folder / FILE_NAME, LIMIT_BYTES))


def shareable_text(text: str) -> str:
    """Only known keys go, since the file may have been edited after it was checked."""
    document = parse_toml(text)
    lines = [f"format = {document['format']}"] if type(document.get("format")) is int else []
    for table in TABLES:
        given = document.get(table.name)
        for entry in given if isinstance(given, list) else [given]:
            if isinstance(entry, dict):
                keys = [key for key in entry if key in table.keys and key not in LOGIN_KEYS]
                lines += ["", table.heading, *(_line(key, entry) for key in keys)]
    return "\n".join(lines).strip() + "\n"


def _line(key: str, entry: Mapping[str, Any]) -> str:
    value = entry[key]
    if key == "address" and "@" in str(value) and not str(value).startswith("/dev/"):
        value = re.sub(r"(?s)^(\w+://)?.*@", r"\1", str(value))
    return f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
