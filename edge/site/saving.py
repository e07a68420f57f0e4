"""Changing `site.toml`: checked first, written whole, and with one step back."""

import stat
import threading
from pathlib import Path

from edge.errors import UserError
from edge.files import replace_file
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES, parse_site
from edge.text.user_text import MB, read_text

PREVIOUS_NAME = "site.previous.toml"

# The daemon's pages and its stick may both save. Hold this from reading the file to saving it.
changing_settings = threading.RLock()


def save_settings(folder: Path, text: str) -> Site:
    """Make `text` the site's settings, or raise a UserError and change nothing.

    The file that it replaces is kept for `undo_settings`. A running daemon takes it up by itself.
    """
    content, path = text.encode(errors="replace"), folder / FILE_NAME
    if len(content) > LIMIT_BYTES:
        raise UserError(f"the settings are larger than the limit of {LIMIT_BYTES / MB:g} MB")
    site = parse_site(text, folder)
    with changing_settings:
        if not path.exists():
            replace_file(path, content)
        elif (before := path.read_bytes()) != content:
            mode = stat.S_IMODE(path.stat().st_mode)  # it may be private, for a broker's password
            replace_file(folder / PREVIOUS_NAME, before, mode)
            replace_file(path, content, mode)
    return site


def undo_settings(folder: Path) -> Site:
    """Swap the settings with the previous ones, so undoing twice changes nothing."""
    with changing_settings:
        if not (folder / PREVIOUS_NAME).exists():
            raise UserError("there are no earlier settings to go back to")
        return save_settings(folder, read_text(folder / PREVIOUS_NAME, LIMIT_BYTES))
