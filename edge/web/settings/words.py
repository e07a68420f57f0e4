"""The words of the set-up and the Settings page."""

import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files

from edge.status.wording import LANGUAGES


@cache
def all_words() -> dict[str, list[str]]:
    """Read on first use, since most days nobody opens these pages."""
    text = (files("edge.web.settings") / "words.toml").read_text("utf-8")
    found: dict[str, list[str]] = {}
    for name, entry in tomllib.loads(text).items():
        found |= (
            {f"{name}.{key}": pair for key, pair in entry.items()}
            if isinstance(entry, dict)
            else {name: entry}
        )
    return found


def words(language: str) -> Callable[..., str]:
    column = list(LANGUAGES).index(language)
    return lambda key, **values: all_words()[key][column].format(**values)
