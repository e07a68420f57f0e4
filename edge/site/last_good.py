"""A copy of the settings that the daemon last ran with, for the day that `site.toml` is bad."""

from contextlib import suppress
from pathlib import Path

from edge.errors import UserError
from edge.files import replace_file
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES, load_site, parse_site
from edge.text.user_text import read_text

LAST_GOOD_NAME = "site.last-good.toml"


def keep_as_last_good(folder: Path, text: str) -> None:
    path = folder / LAST_GOOD_NAME
    with suppress(OSError):  # a full disk has its own alarm
        if not path.exists() or path.read_bytes() != text.encode():
            replace_file(path, text.encode(), mode=0o600)


def last_good_site(folder: Path) -> Site | None:
    with suppress(UserError):
        return parse_site(read_text(folder / LAST_GOOD_NAME, LIMIT_BYTES), folder)
    return None


def usable_settings(folder: Path) -> tuple[str, Site]:
    """The text and meaning of `site.toml` or, if that is bad, of its last good copy."""
    for name in (FILE_NAME, LAST_GOOD_NAME):
        with suppress(UserError):
            text = read_text(folder / name, LIMIT_BYTES)
            return text, parse_site(text, folder)
    site = load_site(folder)  # says what is wrong
    return read_text(folder / FILE_NAME, LIMIT_BYTES), site
