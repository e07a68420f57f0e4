"""`imports.json`: the flags given for each set of headers, so that next time needs none."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.site.settings import Site
from edge.text.user_text import MB, read_text
from trainer.importing.file_findings import Findings
from trainer.importing.options import Options

FORMAT = 1
REMEMBERED = ("stamp", "timezone", "dates", "decimal", "source")


@dataclass
class _Entry:
    """The flags that were given for files with these headers."""

    headers: list[str]
    columns: dict[str, str] = field(default_factory=dict)
    flags: dict[str, Any] = field(default_factory=dict)
    """Those of REMEMBERED, as text."""


class RememberedOptions:
    def __init__(self, site: Site) -> None:
        self.path: Path = site.folder / "imports.json"
        self._entries = _read_entries(self.path) if self.path.exists() else []

    def named_headers(self) -> set[str]:
        return {header for entry in self._entries for header in entry.columns}

    def recall(self, given: Options, found: Findings) -> Options:
        """What is given now wins, and is remembered."""
        headers = sorted(found.headers)
        entry = next((entry for entry in self._entries if entry.headers == headers), None)
        if entry is None:
            entry = _Entry(headers)
            self._entries.append(entry)
        if entry.columns or entry.flags:
            found.facts.append("Using the flags given for these headers before")
        entry.columns = _updated_columns(entry, given.columns)
        entry.flags |= {key: value for key in REMEMBERED if (value := getattr(given, key))}
        # Some headers appear only later, when sensors or rows of devices are laid out.
        return replace(given, columns=given.columns | entry.columns, **entry.flags)

    def content(self) -> bytes | None:
        mappings = [
            {"headers": entry.headers, "columns": entry.columns, **entry.flags}
            for entry in self._entries
            if entry.columns or entry.flags
        ]
        document = {"format": FORMAT, "mappings": mappings}
        return json.dumps(document, indent=1, ensure_ascii=False).encode() if mappings else None


def _read_entries(path: Path) -> list[_Entry]:
    try:
        document = json.loads(read_text(path, 4 * MB))
        if document["format"] > FORMAT:
            raise UserError(f"{path} was written by a newer Sunstead; upgrade")
        return [
            _Entry(
                headers=list(map(str, mapping["headers"])),
                columns={header: str(text) for header, text in mapping["columns"].items()},
                flags={key: str(mapping[key]) for key in REMEMBERED if key in mapping},
            )
            for mapping in document["mappings"]
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise UserError(f"{path} is damaged; delete it, and give the flags again") from error


def _updated_columns(entry: _Entry, given: dict[str, str]) -> dict[str, str]:
    """A quantity that is given another column is no longer taken from the old one."""
    new = {
        header: text
        for header, text in given.items()
        if header in (*entry.headers, "hours") or header.startswith(("#", "sensor."))
    }
    moved = {text.partition(":")[0] for text in new.values()} - {"ignore"}
    old = entry.columns.items()
    return {header: text for header, text in old if text.partition(":")[0] not in moved} | new
