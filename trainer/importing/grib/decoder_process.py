"""Runs ecCodes in a process of its own: some garbled messages make it crash or never return."""

import atexit
import json
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import IO, Any, cast

from edge.errors import UserError
from edge.site.settings import Site
from trainer.importing.grib.fields import DamagedMessageError, Field, OutsideGridError, Unused
from trainer.importing.grib.parameters import Parameter

LONGEST_MESSAGE_S = 30.0


class _Decoder:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "trainer.importing.grib.eccodes_decoder"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # it prints several lines for each damaged message
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        atexit.register(self.close)
        if not self._answers.readline():
            raise UserError("ecCodes, which reads GRIB, does not load; reinstall 'sunstead[train]'")

    def ask(self, content: bytes, site: Site) -> dict[str, Any] | None:
        """None if the process died of it."""
        request = json.dumps([len(content), site.latitude, site.longitude])
        deadline = threading.Timer(LONGEST_MESSAGE_S, self._process.kill)
        deadline.start()
        try:
            self._requests.write(f"{request}\n".encode() + content)
            self._requests.flush()
            return dict(json.loads(self._answers.readline()))
        except (OSError, ValueError):
            return None
        finally:
            deadline.cancel()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        with suppress(OSError):
            self._requests.close()


@cache
def _decoder() -> _Decoder:
    """One serves all files, since it is slow to start."""
    return _Decoder()


def decode_field(content: bytes, site: Site) -> Field | Unused:
    answer = _decoder().ask(content, site)
    if answer is None:
        _decoder().close()
        _decoder.cache_clear()
    if not answer:
        raise DamagedMessageError
    if "outside" in answer:
        raise OutsideGridError
    if "unused" in answer:
        return Unused(**answer["unused"])
    return Field(**answer["field"] | {"parameter": Parameter(**answer["field"]["parameter"])})
