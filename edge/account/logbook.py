"""What people enter: dips, deliveries, and taps on "started" and "stopped".

Lines are only ever added. A mistake is struck out, and a wrong clock mended, by a later line.
"""

import json
import logging
import math
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from edge.account.entries import LATEST_S, MOST_L, Entry, Kind, Roster, parse_entries
from edge.account.roster import last_roster, roster_of, under_present_names
from edge.clock import SystemClock
from edge.errors import UserError
from edge.files import checksum, identity, sync_folder
from edge.locks import locked
from edge.site.settings import Site
from edge.store.dating.segments import read_anchors, read_last_run
from edge.store.records import LastRun
from edge.text.user_text import quoted

log = logging.getLogger(__name__)

LOGBOOK = "logbook.jsonl"
# An entry this near the latest reading was stamped by the same clock.
SAME_CLOCK_S = 600


class TappedRun(NamedTuple):
    generator: str
    start_s: float
    end_s: float
    """Infinite while the run goes on."""


def logbook_identity(site: Site) -> tuple[object, ...]:
    """Changes whenever the logbook does."""
    return identity(site.folder / LOGBOOK, _old_dip_path(site))


def entry_time_s(given_s: float | None, now_s: float) -> float:
    if given_s is not None and given_s > now_s:
        raise UserError("that time has not come yet; give an earlier one, or none for now")
    return now_s if given_s is None else given_s


def enter_dip(site: Site, level_l: float, now_s: float) -> Entry:
    most_l = site.tank.capacity_l or MOST_L
    if not 0 <= level_l <= most_l:
        raise UserError(f"the tank cannot hold {level_l:g} litres; give 0 to {most_l:.0f}")
    return _enter(site, Entry(_new_id(), Kind.DIP, now_s, level_l))


def enter_delivery(site: Site, litres: float, now_s: float) -> Entry:
    most_l = site.tank.capacity_l or MOST_L
    if not 0 < litres <= most_l:
        raise UserError(f"a delivery cannot be {litres:g} litres; give over 0, up to {most_l:.0f}")
    return _enter(site, Entry(_new_id(), Kind.DELIVERY, now_s, litres))


def enter_run(site: Site, generator_name: str, is_running: bool, now_s: float) -> None:
    """A second tap on the same button changes nothing."""
    if generator_name not in [generator.name for generator in site.generators]:
        raise UserError(f"the site has no generator {quoted(generator_name)}; see site.toml")
    if is_running != (generator_name in tapped_runs(site, now_s)):
        kind = Kind.STARTED if is_running else Kind.STOPPED
        _enter(site, Entry(_new_id(), kind, now_s, generator=generator_name))


def strike_out(site: Site, entry_id: str, now_s: float) -> Entry:
    """Gives the entry, which no longer counts."""
    entry = next((each for each in read_logbook(site) if each.id == entry_id), None)
    if entry is None:
        raise UserError(f"the logbook has no entry {quoted(entry_id)}, or it is struck out already")
    add_lines(site, [Entry(_new_id(), Kind.STRUCK, now_s, target=entry_id)])
    return entry


def note_roster(site: Site, now_s: float) -> None:
    """Record the generators of these settings, if they differ from the last."""
    if roster_of(site) != last_roster(read_lines(site)):
        add_lines(site, [Entry(_new_id(), Kind.ROSTER, max(now_s, 0), roster=roster_of(site))])


def read_rosters(site: Site) -> list[Roster]:
    """Oldest first, with the generators under their present names."""
    lines = _present_lines(site, logbook_identity(site))
    return [line.roster for line in lines if line.kind == Kind.ROSTER]


def tapped_runs(site: Site, now_s: float) -> dict[str, float]:
    """The generators that run now, by the taps, and when each was started."""
    names = {generator.name for generator in site.generators}
    going = (run for run in tapped_periods(site, now_s) if run.end_s == math.inf)
    return {run.generator: run.start_s for run in going if run.generator in names}


def tapped_periods(site: Site, until_s: float) -> list[TappedRun]:
    started_s: dict[str, float] = {}
    ended = []
    for entry in read_logbook(site):
        if entry.time_s > until_s:
            break
        if entry.kind == Kind.STARTED:
            started_s.setdefault(entry.generator, entry.time_s)
        elif entry.kind == Kind.STOPPED and entry.generator in started_s:
            ended.append(TappedRun(entry.generator, started_s.pop(entry.generator), entry.time_s))
    return ended + [TappedRun(name, start_s, math.inf) for name, start_s in started_s.items()]


def entries_of(site: Site, kind: Kind) -> list[Entry]:
    return [entry for entry in read_logbook(site) if entry.kind == kind]


def read_logbook(site: Site) -> tuple[Entry, ...]:
    """The entries that count, at their true times, oldest first."""
    return _standing_entries(site, logbook_identity(site))


def read_lines(site: Site) -> list[Entry]:
    """Every line as it was written, after the dip that release 0.1 may have left."""
    path, content = site.folder / LOGBOOK, b""
    with suppress(FileNotFoundError):
        content = path.read_bytes()
    lines, unread = parse_entries(content)
    if unread:
        log.warning("%s: ignoring line %d, which is damaged or of a newer format", path, unread[0])
    return list({line.id: line for line in (*_old_dip(site), *lines)}.values())


def add_lines(site: Site, lines: Iterable[Entry]) -> None:
    with locked(site.folder / ".logbook.lock"), (site.folder / LOGBOOK).open("a+b") as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - 1, 0))
        # A power cut may have torn the last line, which must not take this one with it.
        repair = b"" if stream.read(1) in (b"", b"\n") else b"\n"
        stream.write(repair + b"".join(entry.line() for entry in lines))
        stream.flush()
        os.fsync(stream.fileno())
    sync_folder(site.folder)


def follow_redating(site: Site, now_s: float) -> None:
    """Move the entries whose segment of readings has been given another date."""
    entered = [entry for entry in read_logbook(site) if entry.segment_token]
    anchors_ms = read_anchors(site) if entered else {}
    moved = {
        entry.segment_token
        for entry in entered
        if anchors_ms.get(entry.segment_token, entry.anchor_ms) != entry.anchor_ms
    }
    lines = [
        Entry(_new_id(), Kind.REDATED, now_s, segment_token=token, anchor_ms=anchors_ms[token])
        for token in moved
    ]
    if lines:
        add_lines(site, lines)


@lru_cache(maxsize=1)
def _present_lines(site: Site, _identity: object) -> list[Entry]:
    """`_identity` is only there to end the cache's entry when the logbook changes."""
    return under_present_names(site, read_lines(site))


@lru_cache(maxsize=1)
def _standing_entries(site: Site, file_identity: object) -> tuple[Entry, ...]:
    lines = _present_lines(site, file_identity)
    struck = {line.target for line in lines if line.kind == Kind.STRUCK}
    anchors_ms = {line.segment_token: line.anchor_ms for line in lines if line.kind == Kind.REDATED}
    entries = []
    for line in lines:
        if line.kind not in (Kind.STRUCK, Kind.REDATED, Kind.ROSTER) and line.id not in struck:
            anchor_ms = anchors_ms.get(line.segment_token, line.anchor_ms)
            time_s = line.time_s + (anchor_ms - line.anchor_ms) / 1000
            entries.append(replace(line, time_s=time_s, anchor_ms=anchor_ms))
    return tuple(sorted(entries, key=lambda entry: entry.time_s))


def _enter(site: Site, entry: Entry) -> Entry:
    if not 0 <= entry.time_s < LATEST_S:
        raise UserError("that time cannot be right; write it like 2027-03-01T14:30")
    with suppress(UserError):  # a damaged database must not cost the entry
        last = read_last_run(site)
        if last and _is_stamped_by(last, entry.time_s):
            entry = replace(
                entry, segment_token=last.segment.token, anchor_ms=last.segment.anchor_ms
            )
    add_lines(site, [entry])
    return entry


def _is_stamped_by(last: LastRun, time_s: float) -> bool:
    """Whether this is the present by the daemon's clock, though its devices may be silent."""
    system = SystemClock()
    boot, presents_s = system.boot(), [last.clock_s]
    if boot and boot.id == last.segment.boot_id:
        presents_s.append(last.segment.anchor_ms / 1000 + system.monotonic_s())
    return any(abs(time_s - present_s) < SAME_CLOCK_S for present_s in presents_s)


def _new_id() -> str:
    return secrets.token_hex(5)


def _old_dip_path(site: Site) -> Path:
    return site.folder / "fuel.json"


def _old_dip(site: Site) -> list[Entry]:
    """A damaged file counts as none, so the page asks for the level again."""
    with suppress(OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
        old = json.loads(_old_dip_path(site).read_bytes())
        dip = Entry("", Kind.DIP, float(old["time_s"]), float(old["level_l"]))
        if old["format"] == 1:
            return parse_entries(replace(dip, id=checksum(dip.line())[:10]).line())[0]
    return []
