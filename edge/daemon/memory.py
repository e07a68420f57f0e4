"""Keeps the daemon's memory small, by fewer modules and a single heap."""

import ctypes
import importlib
import os
import platform
import sys
from types import ModuleType

# From malloc.h.
M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8
LARGE_BLOCK_BYTES = 64 * 1024
# Our libraries import these, for parts of theirs that the daemon does not use.
UNUSED_MODULES = ("asyncio", "dateutil.parser", "zipfile")


def keep_memory_small() -> None:
    """Call it before the daemon's libraries are imported, and before any thread starts."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in UNUSED_MODULES:
        sys.modules.setdefault(name, _DeferredModule(name))
    if platform.libc_ver()[0] == "glibc":
        glibc = ctypes.CDLL(None)
        # By default each thread has a heap, which stays at its peak.
        glibc.mallopt(M_ARENA_MAX, 1)
        glibc.mallopt(M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES)


class _DeferredModule(ModuleType):
    """Loads the real module when something of it is first used.

    importlib's LazyLoader does not serve: on Python 3.11 an `import` statement already loads it.
    """

    def __getattr__(self, attribute: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), attribute)
