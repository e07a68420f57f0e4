"""Serves disk images through FUSE, and logs each write and flush that a loop device sends them."""

import base64
import multiprocessing
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mfusepy

from tests.power_cuts.block_log import Event, append
from tests.power_cuts.mounts import run, wait_until


class LoggingDisks(mfusepy.Operations):
    use_ns = True

    def __init__(self, images: Path, log: Path) -> None:
        self._images, self._log = images, log

    def getattr(self, path: str, fh: int | None = None) -> dict[str, int]:
        if path == "/":
            return {"st_mode": stat.S_IFDIR | 0o700, "st_nlink": 2}
        size = (self._images / path[1:]).stat().st_size
        return {"st_mode": stat.S_IFREG | 0o600, "st_nlink": 1, "st_size": size}

    def open(self, path: str, flags: int) -> int:
        return os.open(self._images / path[1:], os.O_RDWR)

    def read(self, path: str, size: int, offset: int, fh: int) -> bytes:
        return os.pread(fh, size, offset)

    def write(self, path: str, data: bytes, offset: int, fh: int) -> int:
        append(self._log, Event("write", path[1:], offset, base64.b64encode(data).decode()))
        return os.pwrite(fh, data, offset)

    def fsync(self, path: str, datasync: int, fh: int) -> int:
        append(self._log, Event("flush", path[1:]))
        return 0


@contextmanager
def logging_disks(images: Path, log: Path, folder: Path) -> Iterator[None]:
    """Shows the files of `images` in `folder`, with no cache in between."""

    def serve() -> None:
        disks = LoggingDisks(images, log)
        mfusepy.FUSE(disks, str(folder), foreground=True, nothreads=True, direct_io=True)

    folder.mkdir(exist_ok=True)
    server = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
    server.start()
    wait_until(folder.is_mount, "the FUSE server did not start")
    try:
        yield
    finally:
        run("umount", "--lazy", folder)  # a loop device lets go a moment after its unmounting
        server.join()
