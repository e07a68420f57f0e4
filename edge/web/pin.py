"""The site's PIN: stored as a salted hash, and slow to guess."""

import hashlib
import json
import math
import re
import secrets
import threading
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from edge.clock import Clock
from edge.errors import UserError
from edge.files import replace_file
from edge.site.settings import Site

FORMAT = 1
ROUNDS = 200_000
# A damaged file must not keep the processor busy for ever.
MOST_ROUNDS = 10_000_000
# After the free tries, each wrong one doubles the wait.
FREE_TRIES, FIRST_WAIT_S, LONGEST_WAIT_S = 5, 30, 900


@dataclass(frozen=True)
class Hashed:
    """A PIN or a set-up code, as it is stored."""

    salt: str
    rounds: int
    digest: str

    def matches(self, typed: str) -> bool:
        digest = _digest(typed, self.salt, self.rounds)
        return secrets.compare_digest(digest.encode(), self.digest.encode())


def pin_path(site: Site) -> Path:
    return site.folder / "pin.json"


def _digest(pin: str, salt: str, rounds: int) -> str:
    plain = _in_plain_digits(pin).encode(errors="replace")
    return hashlib.pbkdf2_hmac("sha256", plain, salt.encode(), rounds).hex()


def _in_plain_digits(pin: str) -> str:
    """Some keyboards give full-width ones."""
    return unicodedata.normalize("NFKC", pin)


def hashed_file(secret: str) -> bytes:
    salt = secrets.token_hex(16)
    digest = _digest(secret, salt, ROUNDS)
    return json.dumps({"format": FORMAT, "salt": salt, "rounds": ROUNDS, "hash": digest}).encode()


def read_hashed(path: Path) -> Hashed | None:
    """A damaged file counts as none, and so opens nothing."""
    try:
        entry = json.loads(path.read_bytes())
        if entry["format"] != FORMAT or not 1 <= entry["rounds"] <= MOST_ROUNDS:
            return None
        return Hashed(str(entry["salt"]), int(entry["rounds"]), str(entry["hash"]))
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def check_pin(pin: str) -> None:
    if not re.fullmatch(r"[0-9]{4,12}", _in_plain_digits(pin)):
        raise UserError("a PIN has 4 to 12 digits; try again")


def set_pin(site: Site, pin: str) -> None:
    check_pin(pin)
    replace_file(pin_path(site), hashed_file(pin), mode=0o600)


def stored_pin(site: Site) -> Hashed | None:
    return read_hashed(pin_path(site))


class PinChecker:
    """The limit on tries holds for all clients together, since an address is easy to change."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._failures, self._open_s = 0, -math.inf

    @property
    def wait_s(self) -> int:
        return math.ceil(max(self._open_s - self._clock.monotonic_s(), 0))

    def accepts(self, pin: str, stored: Hashed) -> bool:
        with self._lock:
            if self.wait_s:
                return False
            if stored.matches(pin):
                self._failures = 0
                return True
            self._failures += 1
            if self._failures >= FREE_TRIES:
                wait_s = min(FIRST_WAIT_S * 2 ** (self._failures - FREE_TRIES), LONGEST_WAIT_S)
                self._open_s = self._clock.monotonic_s() + wait_s
            return False
