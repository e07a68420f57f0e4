"""Cuts a GRIB file into its messages, so that a damaged one does not hide those after it."""

import mmap
from collections.abc import Iterator
from pathlib import Path

START, END = b"GRIB", b"7777"
INDICATOR_BYTES = 16
BITMAP_SECTION, DATA_SECTION = 6, 7
SAME_BITMAP_AS_BEFORE = b"\xfe"
# GRIB 1 has three bytes for a length. ECMWF sets the top bit, and counts in larger units.
LARGE_FLAG, LARGE_UNIT_BYTES = 0x800000, 120


def is_grib(start: bytes) -> bool:
    at = start.find(START, 0, 100)
    return at >= 0 and start[at + 7 : at + 8] in (b"\1", b"\2")


def split_messages(path: Path) -> Iterator[bytes | None]:
    """A message for each field, and None for each message that is cut short or garbled."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        read_until = 0
        is_after_damage = False
        while (start := data.find(START, read_until)) >= 0:
            if not is_after_damage and data.find(END, read_until, start) >= 0:
                yield None  # the end of a message that has lost its start
            end = _end_of_message(data, start)
            if end is None:
                yield None
            elif data[start + 7] == 1:
                yield data[start:end]
            else:
                yield from _single_fields(data[start:end])
            read_until, is_after_damage = end or start + len(START), end is None
        if not is_after_damage and data.find(END, read_until) >= 0:
            yield None


def _end_of_message(data: mmap.mmap, start: int) -> int | None:
    indicator = data[start : start + INDICATOR_BYTES]
    if not is_grib(indicator):
        return None
    length = int.from_bytes(indicator[4:7] if indicator[7:8] == b"\1" else indicator[8:])
    end = start + length
    if length > INDICATOR_BYTES and data[end - len(END) : end] == END:
        return end
    if indicator[7:8] == b"\1" and length > LARGE_FLAG:
        latest = start + (length - LARGE_FLAG) * LARGE_UNIT_BYTES + len(END)
        found = data.rfind(END, max(start, latest - 2 * LARGE_UNIT_BYTES), latest)
        return found + len(END) if found >= 0 else None
    return None


def _single_fields(message: bytes) -> Iterator[bytes | None]:
    """A GRIB 2 message may repeat its later sections, as NCEP's do for the wind's two parts."""
    sections: dict[int, bytes] = {}
    at, end, number = INDICATOR_BYTES, len(message) - len(END), 0
    while at < end:
        length, number = int.from_bytes(message[at : at + 4]), message[at + 4]
        if not (5 <= length <= end - at and 1 <= number <= DATA_SECTION):
            yield None
            return
        section = message[at : at + length]
        if number != BITMAP_SECTION or section[5:6] != SAME_BITMAP_AS_BEFORE:
            sections[number] = section
        if number == DATA_SECTION:
            yield _joined(message[:8], sections)
        at += length
    if number != DATA_SECTION:
        yield None


def _joined(indicator: bytes, sections: dict[int, bytes]) -> bytes | None:
    if not sections.keys() >= {1, 3, 4, 5, 6, 7}:  # only the second, for local use, is optional
        return None
    body = b"".join(sections[number] for number in sorted(sections)) + END
    return indicator + (INDICATOR_BYTES + len(body)).to_bytes(8) + body
