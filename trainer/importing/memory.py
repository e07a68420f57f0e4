"""`imports.json`: the flags given for each set of headers, so that next time needs none."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.site.settings import Site
from edge.text.user_text import MB, read_text
from trainer.importing.findings import Findings, Options

FORMAT = 1
REMEMBERED = ("stamp", "timezone", "dates", "decimal", "source")


class Memory:
    def __init__(self, site: Site) -> None:
        self.path: Path = site.folder / "imports.json"
        self._mappings: list[dict[str, Any]] = []
        if not self.path.exists():
            return
        try:
            document = json.loads(read_text(self.path, 4 * MB))
            if document["format"] > FORMAT:
                raise UserError(f"{self.path} was written by a newer Sunstead; upgrade")
            for each in document["mappings"]:
                flags = {key: str(each[key]) for key in REMEMBERED if key in each}
                columns = {str(key): str(value) for key, value in each["columns"].items()}
                self._mappings.append(
                    {"headers": list(map(str, each["headers"])), "columns": columns, **flags}
                )
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise UserError(
                f"{self.path} is damaged; delete it, and give the flags again"
            ) from error

    def named_headers(self) -> set[str]:
        return {header for each in self._mappings for header in each["columns"]}

    def recall(self, given: Options, found: Findings) -> Options:
        """What is given now wins, and is remembered."""
        headers = sorted(found.headers)
        entry = next((each for each in self._mappings if each["headers"] == headers), None)
        if entry:
            found.facts.append("Using the flags given for these headers before")
        else:
            entry = {"headers": headers, "columns": {}}
            self._mappings.append(entry)
        new = {
            h: text
            for h, text in given.columns.items()
            if h in headers or h == "hours" or h[:1] == "#" or h.startswith("sensor.")
        }
        # A quantity that is given another column is no longer taken from the old one.
        roles = {text.partition(":")[0] for text in new.values()} - {"ignore"}
        kept = {
            h: text for h, text in entry["columns"].items() if text.partition(":")[0] not in roles
        }
        entry["columns"] = kept | new
        entry |= {key: value for key in REMEMBERED if (value := getattr(given, key))}
        flags = {key: value for key, value in entry.items() if key != "headers"}
        # Some headers appear only later, when sensors or rows of devices are laid out.
        flags["columns"] = given.columns | entry["columns"]
        return replace(given, **flags)

    def content(self) -> bytes | None:
        mappings = [each for each in self._mappings if each["columns"] or len(each) > 2]
        document = {"format": FORMAT, "mappings": mappings}
        return json.dumps(document, indent=1, ensure_ascii=False).encode() if mappings else None
