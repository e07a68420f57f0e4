"""One site's folder on a stick. Nothing there is trusted: not names, sizes, links or dates."""

import copy
import errno
import hashlib
import os
import re
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path

from edge.errors import UserError
from edge.files import checksum, make_folder, replace_file
from edge.site.settings import Site
from edge.text.csv_table import LIMIT_BYTES

ROOT = "sunstead"
PACKAGE = "model.signed"
BLOCK_DEVICES = Path("/sys/dev/block")
CHECKSUM = "[0-9a-f]{12}"
# All that parsing JSON from a stick, and picking its fields, can raise if it is not as expected.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def site_id(name: str) -> str:
    """A folder name that FAT accepts, whatever the site is called."""
    name = unicodedata.normalize("NFC", name)
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:30].strip("-") or "site"
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def entry(folder: Path, name: str) -> Path:
    """The entry of that name in any letter case, or where it would go. Never a link."""
    found = folder / name
    if folder.is_dir() and not os.path.lexists(found):
        found = next((path for path in folder.iterdir() if path.name.lower() == name), found)
    if found.is_symlink():
        raise UserError(f"{found} is a link, which could lead off the stick; delete it")
    return found


def left_out_as_damaged(path: Path) -> str:
    return f"{path} is damaged or was edited, and is left out; sync the stick again"


def explain(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "the stick has no space left; delete some files or use another"
    if error.errno == errno.EROFS:
        return _why_read_only(error.filename)
    if error.errno in (errno.EACCES, errno.EPERM):
        return "this user may not write to the stick, or it is write-protected; try another"
    return f"the stick was pulled or is faulty ({error.strerror}); plug it in again"


def _why_read_only(filename: str | None) -> str:
    """Linux makes a damaged FAT read-only. Only the device can tell whether it is locked."""
    lock_switch = None
    if filename and sys.platform == "linux":
        with suppress(OSError, StopIteration):
            path = Path(filename).absolute()
            device = next(folder for folder in path.parents if folder.exists()).stat().st_dev
            number = f"{os.major(device)}:{os.minor(device)}"
            lock_switch = (BLOCK_DEVICES / number / "ro").read_bytes()
    if lock_switch == b"1\n":
        return "the stick is write-protected; unlock it or use another"
    if lock_switch == b"0\n":
        return "the stick has gone read-only, so it is damaged; plug it in again, or format it"
    return "the stick is write-protected or damaged; unlock it, or plug it in again"


class SiteOnStick:
    prefix = ""
    """The way from the site's folder to this one, as in `weather/`."""
    signer: str | None = None
    """The id of the controller's key, where files are signed."""

    def __init__(self, stick: Path, site: Site) -> None:
        if not stick.is_dir():
            raise UserError(f"{stick} is not a folder; name the place where the stick is mounted")
        self.folder = entry(entry(stick, ROOT), site_id(site.name))
        self.written: set[str] = set()
        """The files that have been brought up to date through this object, each with its prefix."""

    @staticmethod
    def at(folder: Path) -> "SiteOnStick":
        """For a site whose settings have yet to be read."""
        on_stick = SiteOnStick.__new__(SiteOnStick)
        on_stick.folder, on_stick.written = folder, set()
        return on_stick

    def inside(self, name: str) -> "SiteOnStick":
        inner = copy.copy(self)
        inner.folder, inner.prefix = entry(self.folder, name), f"{self.prefix}{name}/"
        return inner

    def names(self) -> list[str]:
        """In lower case, without the `._` files of macOS and unfinished writes."""
        paths = self.folder.iterdir() if self.folder.is_dir() else ()
        return sorted(path.name.lower() for path in paths if not path.name.startswith("."))

    def all_names(self) -> list[str]:
        """The files of inner folders too, as in `weather/kma.csv`."""
        found = set()
        for folder, inner, names in os.walk(self.folder):
            inner[:] = [name for name in inner if not name.startswith(".")]
            paths = (Path(folder, name) for name in names if not name.startswith("."))
            found |= {path.relative_to(self.folder).as_posix().lower() for path in paths}
        return sorted(found)

    def is_whole(self, name: str, content: bytes, expected: str) -> bool:
        """Whether a file that is named by its checksum may be taken."""
        return checksum(content) == expected

    def file(self, name: str, limit_bytes: int) -> Path | None:
        path = entry(self.folder, name)
        if not path.exists():
            return None
        if not path.is_file():
            raise UserError(f"{path} is not an ordinary file; delete it")
        if path.stat().st_size > limit_bytes:
            raise UserError(f"{path} is too large: the limit is {limit_bytes >> 20} MB; delete it")
        return path

    def read(self, name: str, limit_bytes: int) -> bytes | None:
        path = self.file(name, limit_bytes)
        if path is None:
            return None
        with path.open("rb") as stream:
            return stream.read(min(limit_bytes, path.stat().st_size))

    def write(self, name: str, content: bytes) -> None:
        # One level at a time: if the stick has gone, its mount point must not be made anew.
        for folder in (self.folder.parent, self.folder):
            make_folder(folder)
        replace_file(entry(self.folder, name), content)
        self.written.add(self.prefix + name.lower())

    def write_named_by_checksum(self, kind: str, suffix: str, content: bytes) -> None:
        """FAT can leave a file of the right length and the wrong content, which the name shows.

        Earlier copies are deleted, but for a longer one: it holds what this controller has lost.
        """
        new_name = f"{kind}-{checksum(content)}.{suffix}"
        self.write(new_name, content)
        for name in self.names():
            if name != new_name and re.fullmatch(rf"{kind}-{CHECKSUM}\.{suffix}", name):
                path = self.file(name, LIMIT_BYTES)
                if path and path.stat().st_size <= len(content):
                    self.delete(name)

    def delete(self, name: str) -> None:
        entry(self.folder, name).unlink(missing_ok=True)
