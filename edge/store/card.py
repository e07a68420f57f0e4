"""What state the card under a site is in."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

LOW_SPACE_BYTES = 50 * 2**20


def is_short_of_space(folder: Path) -> bool:
    with suppress(OSError):
        return shutil.disk_usage(folder).free < LOW_SPACE_BYTES
    return False


def is_mounted_read_only(folder: Path) -> bool:
    with suppress(OSError):
        return hasattr(os, "statvfs") and bool(os.statvfs(folder).f_flag & os.ST_RDONLY)
    return False


def is_read_only(folder: Path) -> bool:
    """Tries a write: after an error, ext4 may refuse them all and still show as writable."""
    probe = folder / ".write-probe"
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        return error.errno == errno.EROFS
    return False
