"""What an import would change in a site, and storing all of it or none."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edge.errors import UserError
from edge.files import checksum, move_into_place, replace_file
from edge.hourly.history import History
from edge.site.settings import Site
from edge.store.writer import open_store
from edge.text.csv_table import LIMIT_BYTES


@dataclass
class Changes:
    files: dict[Path, bytes] = field(default_factory=dict)
    """The new content of each file that would change."""
    database: History = field(default_factory=History)
    """ParsedColumn that replace the controller's own."""
    replaced: int = 0
    """How many measured values would get new ones."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not self.files and not self.database.hours

    def put(self, path: Path, content: bytes | None, rewritten: bytes | None = None) -> None:
        """`rewritten` is the old content in our own form. If the file differs, it may hold more."""
        old = content_of(path)
        if content is None or content in (old, rewritten):
            return
        if len(content) > LIMIT_BYTES:
            raise UserError(f"{path} would pass its limit of {LIMIT_BYTES >> 20} MB; import less")
        if old and rewritten and old != rewritten:
            self.files[path.with_name(f"{path.name}.{checksum(old)}.bak")] = old
        self.files[path] = content


def content_of(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


def count_differing(new: History, old: History) -> int:
    """ParsedColumn that both hold, but not alike."""
    old = old.window(new.start_s, new.end_s)
    return sum(
        int((np.abs(values - old.column(name)) > 1e-9).sum())
        for name, values in new.columns.items()
    )


def write_together(site: Site, files: Mapping[Path, bytes], database: History) -> None:
    """All is written under other names first, so a full disk changes nothing."""
    drafts = {path: path.with_name(f".{path.name}.new") for path in files}
    with ExitStack() as stack:
        store = stack.enter_context(open_store(site)) if database.hours else None
        for path, draft in drafts.items():
            path.parent.mkdir(exist_ok=True)
            stack.callback(draft.unlink, missing_ok=True)
            replace_file(draft, files[path])
        if store:
            store.merge_hours(database)
        for path, draft in drafts.items():
            move_into_place(draft, path)
