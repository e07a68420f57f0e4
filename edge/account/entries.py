"""A line of the logbook, and its form in `logbook.jsonl`."""

import json
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import NamedTuple

FORMAT = 1
MOST_L = 100_000_000
LATEST_S = 2**33
# The stored name of `Entry.segment_token`.
SEGMENT_KEY = "span"


class Kind(StrEnum):
    DIP = "dip"
    DELIVERY = "delivery"
    STARTED = "started"
    STOPPED = "stopped"
    STRUCK = "struck"
    REDATED = "redated"
    ROSTER = "roster"


class Listed(NamedTuple):
    """A generator, as the settings had it."""

    name: str
    rated_kw: float
    meter: str


Roster = tuple[Listed, ...]


@dataclass(frozen=True)
class Entry:
    id: str
    kind: Kind
    time_s: float
    litres: float = 0.0
    generator: str = ""
    target: str = ""
    """The entry that this one strikes out."""
    segment_token: int = 0
    anchor_ms: int = 0
    """The clock segment and its anchor, by which a later correction moves the entry."""
    roster: Roster = ()

    def line(self) -> bytes:
        fields = {
            SEGMENT_KEY if name == "segment_token" else name: value
            for name, value in asdict(self).items()
            if value or name == "time_s"
        }
        return json.dumps({"format": FORMAT, **fields}).encode() + b"\n"


def parse_entries(content: bytes) -> tuple[list[Entry], list[int]]:
    """The entries, and the numbers of the lines that are torn, garbled or of a newer format."""
    entries, unread = [], []
    for number, line in enumerate(content.splitlines(), 1):
        try:
            if line.strip():
                entries.append(_entry(line))
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            unread.append(number)
    return entries, unread


def _entry(line: bytes) -> Entry:
    fields = json.loads(line)
    entry = Entry(
        id=str(fields["id"]),
        kind=Kind(fields["kind"]),
        time_s=float(fields["time_s"]),
        litres=float(fields.get("litres", 0)),
        generator=str(fields.get("generator", "")),
        target=str(fields.get("target", "")),
        segment_token=int(fields.get(SEGMENT_KEY, 0)),
        anchor_ms=int(fields.get("anchor_ms", 0)),
        roster=tuple(
            Listed(str(name), float(rated_kw), str(meter))
            for name, rated_kw, meter in fields.get("roster", ())
        ),
    )
    is_sound = 0 <= entry.litres <= MOST_L and 0 <= entry.time_s < LATEST_S
    if fields["format"] != FORMAT or not is_sound or abs(entry.anchor_ms) > 1000 * LATEST_S:
        raise ValueError
    return entry
