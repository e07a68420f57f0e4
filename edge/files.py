"""Writing files so that a power cut leaves the old one or the new one."""

import errno
import hashlib
import os
import re
import time
from contextlib import suppress
from pathlib import Path

# Windows: access denied, and a sharing or lock violation.
IN_USE_WINERRORS = (5, 32, 33)
IN_USE_WAITS_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
DEVICE_NAME = r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *"


def replace_file(path: Path, content: bytes, mode: int = 0o644) -> None:
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        move_into_place(draft, path)
    except OSError:
        if draft.exists():
            draft.unlink()
        raise


def create_file(path: Path, content: bytes) -> None:
    """Also its folder. It never replaces a file."""
    make_folder(path.parent, parents=True)
    with path.open("xb") as file:
        try:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.close()  # Windows deletes no open file
            path.unlink()  # half a file would block the next attempt
            raise
    sync_folder(path.parent)


def move_into_place(synced: Path, path: Path) -> None:
    for wait_s in (*IN_USE_WAITS_S, None):
        try:
            synced.replace(path)
            break
        except PermissionError as error:
            # Windows replaces no file that is open, as in a virus scanner or a spreadsheet.
            if getattr(error, "winerror", None) not in IN_USE_WINERRORS:
                raise
            if wait_s is None:
                cause = "it is read-only or open in another program; close it there"
                raise OSError(errno.EBUSY, cause, str(path)) from error
            time.sleep(wait_s)
    sync_folder(path.parent)


def make_folder(folder: Path, mode: int = 0o777, *, parents: bool = False) -> None:
    """If it is missing. A file that is synced is still lost with a folder that is not."""
    if folder.is_dir():
        return
    if parents and folder.parent != folder:
        make_folder(folder.parent, parents=True)
    folder.mkdir(mode, exist_ok=True)
    sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    if hasattr(os, "O_DIRECTORY"):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some drivers cannot
                raise
        finally:
            os.close(descriptor)


def portable_stem(name: str) -> str:
    """The start of a file's name, such that FAT and Windows accept it."""
    stem = re.sub(r'[<>:"/\\|?*.\x00-\x1f]', "_", name)
    return f"{stem}_" if re.fullmatch(DEVICE_NAME, stem) else stem


def identity(*paths: Path) -> tuple[object, ...]:
    """Changes whenever one of these files does."""
    found: list[object] = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            found.append(
                (path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            )
    return tuple(found)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
