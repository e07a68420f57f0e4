"""Merges the other side's settings into a `site.toml`, against the version that both came from."""

from dataclasses import dataclass
from pathlib import Path

from edge.errors import UserError
from edge.settings_merge.flat_settings import (
    REPEATED,
    Keys,
    entry_of,
    flattened,
    label,
    parts,
    shown,
    with_changes,
)
from edge.site.settings import Site
from edge.site.settings_file import parse_site

# In a base, this equals no value, so that any difference between the sides is a conflict.
UNKNOWN = {"unknown": True}


@dataclass(frozen=True)
class Conflict:
    key: str
    ours: object
    theirs: object

    def sentence(self, here: str, there: str) -> str:
        if self.key == entry_of(self.key):
            has, lacks = (here, there) if self.ours else (there, here)
            return f"{label(self.key)} exists {has} but not {lacks}"
        return f"{label(self.key)} is {shown(self.ours)} {here} but {shown(self.theirs)} {there}"


@dataclass(frozen=True)
class Merge:
    text: str
    site: Site
    changed: list[str]
    """A phrase for each change that `text` has taken."""
    conflicts: list[Conflict]
    """Here `text` keeps its own."""
    misfit: str | None = None
    """Why the changes, each sound alone, do not go with ours. Then all are conflicts."""


def merge(text: str, folder: Path, base: Keys, theirs: Keys) -> Merge:
    ours, site = flattened(text), parse_site(text, folder)
    changes, disputed = compare(base, ours, theirs)
    misfit = None
    try:
        merged = with_changes(text, changes)
        site, text = parse_site(merged, folder), merged
    except UserError as error:
        changes, disputed, misfit = {}, [*disputed, *changes], str(error)
    changed = [
        f"{label(key)} {'added' if value else 'removed'}"
        if key == entry_of(key)
        else f"{label(key)} from {shown(ours.get(key))} to {shown(value)}"
        for key, value in changes.items()
        if key == entry_of(key) or entry_of(key) not in changes
    ]
    conflicts = [Conflict(key, ours.get(key), theirs.get(key)) for key in disputed]
    return Merge(text, site, changed, conflicts, misfit)


def compare(base: Keys, ours: Keys, theirs: Keys) -> tuple[Keys, list[str]]:
    """Their changes that we can take, and the keys that both sides changed differently."""
    differing = [key for key in theirs | ours if ours.get(key) != theirs.get(key)]
    wanted = [key for key in differing if theirs.get(key) != base.get(key)]
    collided = {key for key in wanted if ours.get(key) != base.get(key)}
    # A table that only one side has stands or falls whole.
    lone = {key for key in differing if key == entry_of(key)}
    torn = {
        entry
        for entry in lone
        if _within(base, entry) not in (_within(ours, entry), _within(theirs, entry))
    }
    # A new device or generator may be the disputed one under another name, and would count twice.
    doubtful = {parts(entry)[0] for entry in torn} & REPEATED
    torn |= {key for key in wanted if key in lone and key in theirs and parts(key)[0] in doubtful}
    disputed = [key for key in differing if key in collided or entry_of(key) in torn]
    return {key: theirs.get(key) for key in wanted if key not in disputed}, disputed


def headlines(conflicts: list[Conflict]) -> list[Conflict]:
    """Without the keys of a table that is in dispute as a whole."""
    keys = {each.key for each in conflicts}
    return [c for c in conflicts if c.key == entry_of(c.key) or entry_of(c.key) not in keys]


def _within(keys: Keys, entry: str) -> Keys:
    return {k: value for k, value in keys.items() if entry_of(k) == entry and value is not None}
