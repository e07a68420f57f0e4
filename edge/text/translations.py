"""Texts in each of the operator's languages, read from a package's words.toml."""

import tomllib
from functools import cached_property
from importlib.resources import files

# In the order in which an entry of words.toml lists its texts.
LANGUAGES = {"en": "English", "ko": "한국어"}


class Translations:
    """The file is read on first use. The key of an entry in a table is `table.entry`."""

    def __init__(self, package: str) -> None:
        self._path = files(package) / "words.toml"

    @cached_property
    def entries(self) -> dict[str, list[str]]:
        entries: dict[str, list[str]] = {}
        for name, entry in tomllib.loads(self._path.read_text("utf-8")).items():
            if isinstance(entry, dict):
                entries |= {f"{name}.{key}": texts for key, texts in entry.items()}
            else:
                entries[name] = entry
        return entries

    def text(self, language: str, key: str, /, **values: object) -> str:
        """With `values` in its blanks."""
        column = list(LANGUAGES).index(language)
        return self.entries[key][column].format(**values)
