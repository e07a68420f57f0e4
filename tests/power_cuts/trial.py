"""Cuts the power inside each activity, with syncing on and then off. See `make power-cut-test`.

An activity runs once, on loop devices whose writes and flushes are logged. A cut is a place in that
log. The disks are rebuilt as it would have left them and mounted anew, so no page cache survives.
"""

import argparse
import math
import multiprocessing
import os
import random
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

from edge.clock import DAY_S, HOUR_S
from edge.daemon.poller import POLL_EVERY_S
from tests.power_cuts import mounts
from tests.power_cuts.activities import ACTIVITIES, WITH_STICK
from tests.power_cuts.bench import Bench
from tests.power_cuts.block_log import Event, index_of, random_writes, read_events, replay_until_cut
from tests.power_cuts.comeback import Comeback, Cut, come_back
from tests.power_cuts.logging_disks import logging_disks
from tests.power_cuts.mounts import CARD, STICK
from tests.power_cuts.preparation import prepare

LONGEST_JOB_S = 900
ROW = "{:<22} {:>7} {:>12} {:>11} {:>10} {:>10} {:>7}"
HEADINGS = ("Activity", "Writes", "Cuts inside", "At its end", "Found new", "Most lost", "Failed")
Result = TypeVar("Result")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=120, help="shared among the activities")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=ACTIVITIES, action="append", help="this activity")
    options = parser.parse_args()
    chosen = options.only or list(ACTIVITIES)
    cuts_each = math.ceil(options.cuts / len(chosen))
    with tempfile.TemporaryDirectory() as folder, mounts.in_memory(Path(folder)):
        bench = Bench(Path(folder), _last_noon_s() - 120, _free_port())
        os.environ |= {"XDG_CONFIG_HOME": f"{folder}/config", "PYTHON": sys.executable}
        _forked(prepare, bench)
        print(f"With syncing, seed {options.seed}", ROW.format(*HEADINGS), sep="\n", flush=True)
        faults = sum(try_activity(bench, name, cuts_each, options.seed) for name in chosen)
        print("\nWithout syncing, which must fail", ROW.format(*HEADINGS), sep="\n", flush=True)
        caught = sum(try_activity(bench, name, 1, options.seed, syncs=False) for name in chosen)
    if faults:
        sys.exit(f"FAILED: the controller did not come back whole from {faults} cuts")
    if not caught:
        sys.exit("FAILED: turning syncing off went unnoticed, so this proves nothing")
    print(f"\nPassed: no fault with syncing, and {caught} without")


def try_activity(bench: Bench, activity: str, cuts: int, seed: int, syncs: bool = True) -> int:
    """Prints its row of the table, and gives the number of cuts that failed."""
    chance, events = random.Random(f"{seed} {activity}"), record(bench, activity, syncs)
    begin, end = index_of("begin", events), index_of("end", events)
    inside = random_writes(events, cuts, chance)
    assert inside or not syncs, f"nothing was written while {activity}"
    comebacks = [cut_after(bench, activity, events[: at + 1], chance) for at in (*inside, end)]
    writes = sum(event.kind == "write" for event in events[begin:end])
    faults = [comeback.fault for comeback in comebacks if comeback.fault]
    ages = [comeback.is_new for comeback in comebacks if comeback.is_new is not None]
    new = sum(ages) if ages else "-"
    lost = f"{max(comeback.lost_s for comeback in comebacks):.0f} s" if not faults else "-"
    print(ROW.format(activity, writes, len(inside), 1, new, lost, len(faults)), flush=True)
    for fault in dict.fromkeys(faults):
        print(f"    {fault}", flush=True)
    return len(faults)


def record(bench: Bench, activity: str, syncs: bool) -> list[Event]:
    mounts.copy_images(bench.prepared_images, bench.images)
    bench.block_log.write_bytes(b"")
    disks = bench.folder / "disks"
    command = [sys.executable, "-m", "tests.power_cuts.activities", activity]
    command += [bench.folder, bench.start_s, bench.inverter_port]
    if not syncs:
        command.insert(0, "eatmydata")
    with logging_disks(bench.images, bench.block_log, disks), _mounted(bench, activity, disks):
        mounts.run(*command)
    return read_events(bench.block_log)


def cut_after(bench: Bench, activity: str, events: list[Event], chance: random.Random) -> Comeback:
    mounts.copy_images(bench.prepared_images, bench.images)
    for name in (CARD, STICK):
        replay_until_cut(events, bench.images / name, chance)
    ticks = sum(event.kind == "tick" for event in events)
    cut = Cut(activity, ticks * POLL_EVERY_S, is_done=events[-1].kind == "end")
    bench.daemon_log.write_bytes(b"")
    try:
        mounts.check_card(bench.images / CARD)
        mounts.repair_stick(bench.images / STICK)
        with _mounted(bench, activity, bench.images):
            return _forked(come_back, bench, cut)
    except Exception as error:
        if isinstance(error, AssertionError):
            return Comeback(fault=str(error))
        return Comeback(fault=f"{error!r}\n{bench.daemon_log.read_text()}")


@contextmanager
def _mounted(bench: Bench, activity: str, images: Path) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(mounts.mounted(images / CARD, bench.card))
        if activity in WITH_STICK:
            stack.enter_context(mounts.mounted(images / STICK, bench.stick))
        yield


def _forked(job: Callable[..., Result], bench: Bench, *arguments: object) -> Result:
    """In a new process, which has the libraries loaded and has never seen the card."""

    def begin() -> None:
        os.dup2(os.open(bench.daemon_log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
        signal.alarm(LONGEST_JOB_S)

    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), begin) as pool:
        return pool.submit(job, bench, *arguments).result()


def _last_noon_s() -> int:
    """At the made-up site, which is in Korea."""
    noon_utc_s = 3 * HOUR_S
    return int(time.time() - HOUR_S - noon_utc_s) // DAY_S * DAY_S + noon_utc_s


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


if __name__ == "__main__":
    main()
