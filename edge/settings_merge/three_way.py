"""Merges the other side's settings into a `site.toml`, against the version that both came from."""

from dataclasses import dataclass
from pathlib import Path

from edge.errors import UserError
from edge.settings_merge.flat_settings import (
    REPEATED,
    Keys,
    entry_of,
    flattened,
    is_entry,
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
        if is_entry(self.key):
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
    conflicts = [Conflict(key, ours.get(key), theirs.get(key)) for key in disputed]
    return Merge(text, site, _phrases(changes, ours), conflicts, misfit)


def _phrases(changes: Keys, before: Keys) -> list[str]:
    """A table that came or went whole has one phrase, and none for its keys."""
    phrases = []
    for key, value in changes.items():
        if is_entry(key):
            phrases.append(f"{label(key)} {'added' if value else 'removed'}")
        elif entry_of(key) not in changes:
            phrases.append(f"{label(key)} from {shown(before.get(key))} to {shown(value)}")
    return phrases


def compare(base: Keys, ours: Keys, theirs: Keys) -> tuple[Keys, list[str]]:
    """Their changes that we can take, and the keys that both sides changed differently."""
    differing = [key for key in theirs | ours if ours.get(key) != theirs.get(key)]
    changed_by_them = [key for key in differing if theirs.get(key) != base.get(key)]
    changed_by_both = {key for key in changed_by_them if ours.get(key) != base.get(key)}
    entries = _disputed_entries(base, ours, theirs)
    disputed = [key for key in differing if key in changed_by_both or entry_of(key) in entries]
    return {key: theirs.get(key) for key in changed_by_them if key not in disputed}, disputed


def _disputed_entries(base: Keys, ours: Keys, theirs: Keys) -> set[str]:
    """A table that only one side has stands or falls whole: it falls if both sides touched it."""
    one_sided = [key for key in theirs | ours if is_entry(key) and ours.get(key) != theirs.get(key)]
    disputed = {
        entry
        for entry in one_sided
        if _within(base, entry) not in (_within(ours, entry), _within(theirs, entry))
    }
    # A new device or generator may be the disputed one under another name, and would count twice.
    doubtful_tables = {parts(entry)[0] for entry in disputed} & REPEATED
    added = [entry for entry in one_sided if entry in theirs and theirs[entry] != base.get(entry)]
    return disputed | {entry for entry in added if parts(entry)[0] in doubtful_tables}


def headlines(conflicts: list[Conflict]) -> list[Conflict]:
    """Without the keys of a table that is in dispute as a whole."""
    keys = {conflict.key for conflict in conflicts}
    return [
        conflict
        for conflict in conflicts
        if is_entry(conflict.key) or entry_of(conflict.key) not in keys
    ]


def _within(keys: Keys, entry: str) -> Keys:
    return {
        key: value for key, value in keys.items() if entry_of(key) == entry and value is not None
    }
