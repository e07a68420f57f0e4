"""The log of what the disks were asked to do, and what a cut at any place in it leaves on them."""

import base64
import json
import random
from dataclasses import asdict, dataclass
from pathlib import Path

# A longer write can be torn at these boundaries.
BLOCK_BYTES = 4096


@dataclass(frozen=True)
class Event:
    kind: str
    """A disk's `write` or `flush`, an activity's `begin` or `end`, or a `tick` of the clock."""
    disk: str = ""
    offset: int = 0
    content_base64: str = ""


def append(log: Path, event: Event) -> None:
    """In one system call, so that the events of all processes fall into one order."""
    with log.open("ab", buffering=0) as stream:
        stream.write(json.dumps(asdict(event)).encode() + b"\n")


def read_events(log: Path) -> list[Event]:
    return [Event(**json.loads(line)) for line in log.read_bytes().splitlines()]


def index_of(kind: str, events: list[Event]) -> int:
    return [event.kind for event in events].index(kind)


def random_writes(events: list[Event], count: int, chance: random.Random) -> list[int]:
    """The indices of writes inside the activity, spread over its bursts between flushes.

    Drawn evenly from all writes, most would fall within the one large file.
    """
    bursts: list[list[int]] = [[]]
    for index in range(index_of("begin", events), index_of("end", events)):
        if events[index].kind == "write":
            bursts[-1].append(index)
        elif events[index].kind == "flush":
            bursts.append([])
    bursts = [burst for burst in bursts if burst]
    indices: list[int] = []
    while bursts and len(indices) < count:
        indices += [chance.choice(burst) for burst in chance.sample(bursts, len(bursts))]
    return sorted(indices[:count])


def replay_until_cut(events: list[Event], image: Path, chance: random.Random) -> None:
    """Write all that was flushed to the image, and a random share of the blocks that were not."""
    own = [event for event in events if event.disk == image.name]
    flushes = [index for index, event in enumerate(own) if event.kind == "flush"]
    last_flush, kept_share = max(flushes, default=-1), chance.random()
    with image.open("r+b") as stream:
        for index, event in enumerate(own):
            content = base64.b64decode(event.content_base64)
            for start in range(0, len(content), BLOCK_BYTES):
                if index < last_flush or chance.random() < kept_share:
                    stream.seek(event.offset + start)
                    stream.write(content[start : start + BLOCK_BYTES])
