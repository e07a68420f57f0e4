"""Finds frames in bytes that are cut anywhere and mixed with noise."""

import re
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from firmware_bridge.transports.stream import Stream

Frame = TypeVar("Frame")
Frame_co = TypeVar("Frame_co", covariant=True)


class Parser(Protocol[Frame_co]):
    pending: bytes

    def feed(self, data: bytes) -> Sequence[Frame_co]:
        """The good frames that these bytes complete."""


class Lines(Generic[Frame]):
    """Frames that end with CR or LF and, if `start` is given, begin with that byte."""

    def __init__(
        self, decode: Callable[[bytes], Frame | None], start: bytes = b"", longest: int = 256
    ) -> None:
        self.pending = b""
        self._decode, self._start, self._longest = decode, start, longest

    def feed(self, data: bytes) -> list[Frame]:
        *lines, unfinished = re.split(rb"[\r\n]", self.pending + data)
        self.pending = self._trimmed(unfinished)
        decoded = (self._decode(line) for line in map(self._trimmed, lines) if line)
        return [frame for frame in decoded if frame is not None]

    def _trimmed(self, text: bytes) -> bytes:
        if not self._start:
            return text[-self._longest :]
        start = text.rfind(self._start)
        return text[start:] if start >= 0 and len(text) - start <= self._longest else b""


def first_frame(
    stream: Stream, parser: Parser[Frame], timeout_s: float
) -> tuple[Frame | None, bool]:
    """The next good frame or None, and whether anything at all was heard."""
    heard = False
    for chunk in stream.chunks(timeout_s):
        heard = True
        if frames := parser.feed(chunk):
            return frames[0], True
    return None, heard


def ask(
    stream: Stream, request: bytes, parser: Parser[Frame], timeout_s: float
) -> tuple[Frame | None, bool]:
    stream.await_turn()
    stream.write(request)
    return first_frame(stream, parser, timeout_s)
