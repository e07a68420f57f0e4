"""The code that lets the installer into a controller that has no site, or no PIN, yet."""

import secrets
import unicodedata
from pathlib import Path

from edge.errors import UserError
from edge.web.pin import Hashed, hashed_file, read_hashed

FILE_NAME = "setup-code.json"
# No 0, 1, I, L, O or U, which are misread on paper.
ALPHABET = "23456789ABCDEFGHJKMNPQRSTVWXYZ"
LENGTH = 8


def new_setup_code() -> str:
    """Like `7KQM-X42D`."""
    code = "".join(secrets.choice(ALPHABET) for _ in range(LENGTH))
    return f"{code[: LENGTH // 2]}-{code[LENGTH // 2 :]}"


def plain_code(typed: str) -> str:
    """Letter case, spaces and dashes do not count."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed))).upper()


def setup_code_file(code: str) -> bytes:
    """The content of `setup-code.json`, which belongs in the site's folder with mode 0600."""
    if len(plain_code(code)) < LENGTH:
        raise UserError(f"a set-up code has at least {LENGTH} letters or digits")
    return hashed_file(plain_code(code))


def stored_setup_code(folder: Path) -> Hashed | None:
    return read_hashed(folder / FILE_NAME)
