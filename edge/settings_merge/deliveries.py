"""The controller's record of the settings that packages have brought."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.files import identity, replace_file
from edge.settings_merge.flat_settings import Keys, flattened
from edge.settings_merge.three_way import Conflict, headlines
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES
from edge.text.user_text import read_text

FORMAT = 1
RECORD_NAME = "settings-delivered.json"

TakenKeys = dict[str, dict[str, Any]]
"""For each sender and key, a pair: the number of the package that set it, and its value."""


@dataclass(frozen=True)
class Deliveries:
    sequence: int = 0
    """The last package whose settings were merged. `changed` and the rest are of that one."""
    taken: TakenKeys = field(default_factory=dict)
    changed: list[str] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)
    misfit: str | None = None


def delivered_since(taken: TakenKeys, sender: str, sequence: int) -> Keys:
    """What the sender has itself set on site since it last collected. That is part of the base."""
    own = taken.get(sender, {})
    return {key: value for key, (package, value) in own.items() if package > sequence}


def read_deliveries(folder: Path) -> Deliveries:
    """A damaged record counts as none; the models' ledger still bars old packages."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        fields = json.loads((folder / RECORD_NAME).read_bytes())
        if fields.pop("format") == FORMAT:
            fields["conflicts"] = [Conflict(**conflict) for conflict in fields["conflicts"]]
            return Deliveries(**fields)
    return Deliveries()


def write_deliveries(folder: Path, record: Deliveries) -> None:
    replace_file(folder / RECORD_NAME, json.dumps({"format": FORMAT, **asdict(record)}).encode())


def open_conflicts(folder: Path) -> tuple[str, ...]:
    """A sentence each. One closes when its key is changed on site, or by the next package."""
    return _open_conflicts(folder, identity(folder / RECORD_NAME, folder / FILE_NAME))


@lru_cache(maxsize=1)
def _open_conflicts(folder: Path, _files_identity: object) -> tuple[str, ...]:
    record = read_deliveries(folder)
    if not record.conflicts:
        return ()
    try:
        ours = flattened(read_text(folder / FILE_NAME, LIMIT_BYTES))
    except UserError:
        return ()
    found = [
        conflict.sentence("on site", f"in package {record.sequence}")
        for conflict in headlines(record.conflicts)
        if ours.get(conflict.key) == conflict.ours
    ]
    if found and record.misfit:
        found.append(f"the package's changes do not go with the site's ({record.misfit})")
    return tuple(found)
