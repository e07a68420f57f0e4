"""Writing files so that a power cut leaves the old one or the new one."""

import errno
import hashlib
import os
from contextlib import suppress
from pathlib import Path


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


def move_into_place(synced: Path, path: Path) -> None:
    synced.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno != errno.EINVAL:  # some drivers cannot sync a folder
                raise
        finally:
            os.close(descriptor)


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
