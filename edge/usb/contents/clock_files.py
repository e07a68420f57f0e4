"""What a stick says of the controller's clock: its corrections, and readings still undated."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.files import make_folder, replace_file
from edge.site.settings import Site
from edge.store.carried_readings import (
    UndatedSegment,
    VacatedHours,
    forget_carried,
    forget_vacated,
    read_undated_segments,
    read_vacated,
    store_undated,
)
from edge.store.dating.segments import read_segments, read_undated
from edge.store.reader import FOREVER_S
from edge.store.records import ClockSegment, Sample, TimeSource
from edge.store.writer import open_store
from edge.text.csv_table import LATEST_S, LIMIT_BYTES
from edge.usb.stick import SiteOnStick

FORMAT = 1
CORRECTIONS, UNDATED = "corrections.json", "undated.json"
KEPT_CORRECTIONS = Path("controller", CORRECTIONS)
# About 6 MB, or 17 days of twenty quantities.
MOST_UNDATED_VALUES = 100_000
DATED_FILE = re.compile(r"measured-.*\.csv|account\d+-.*\.jsonl|stations\.json|report-.*\.html")
UNREADABLE = (ValueError, LookupError, TypeError, OverflowError, RecursionError)


@dataclass(frozen=True)
class Corrections:
    segments: tuple[int, ...] = ()
    """The tokens of all the controller's segments, oldest first."""
    dated: frozenset[int] = frozenset()
    """Those that began undated and no longer are."""
    vacated: frozenset[VacatedHours] = frozenset()

    def text(self) -> bytes:
        lists = {
            "spans": self.segments,
            "dated": sorted(self.dated),
            "vacated": sorted(self.vacated),
        }
        return json.dumps({"format": FORMAT, **lists}).encode()


def leave_clock_files(site: Site, on_stick: SiteOnStick) -> str | None:
    """Before the hours are written. Gives the receipt's line, if readings are undated."""
    _leave_corrections(site, on_stick)
    undated = read_undated_segments(site, MOST_UNDATED_VALUES)
    carried = [each for each in undated if each.samples]
    if not carried:
        if UNDATED in on_stick.names():
            on_stick.delete(UNDATED)
        return None
    segments = [_segment_json(each) for each in carried]
    on_stick.write(UNDATED, json.dumps({"format": FORMAT, "spans": segments}).encode())
    hours = sum(each.samples[-1].time_s - each.samples[0].time_s for each in carried) / HOUR_S
    is_whole = all(each.is_whole for each in undated)
    rest = "" if is_whole else " Older ones did not fit, and stay on the controller."
    return (
        f"Copied {hours:.1f} hours of undated readings.{rest} "
        "Give the time on the System page, or note the time now to date them at the workstation."
    )


def collect_clock_files(site: Site, on_stick: SiteOnStick, problems: list[str]) -> list[str]:
    """Before the hours are merged. Gives notes, and raises if the stick's dates are outdated."""
    kept_path, kept = site.folder / KEPT_CORRECTIONS, Corrections()
    with suppress(FileNotFoundError, *UNREADABLE):
        kept = _parse_corrections(kept_path.read_bytes())
    notes: list[str] = []
    damaged = "is damaged or of a newer format, and is left out; sync the stick again"
    try:
        found = _parse_corrections(on_stick.read(CORRECTIONS, LIMIT_BYTES))
    except UNREADABLE:
        found = Corrections()
        problems.append(f"{on_stick.folder / CORRECTIONS} {damaged}")
    _refuse_outdated(found, kept)
    if found.segments and found.segments[-1] not in kept.segments[:-1]:
        notes += _follow_corrections(site, found, kept)
        make_folder(kept_path.parent)
        replace_file(kept_path, found.text())
    try:
        undated = _parse_undated(on_stick.read(UNDATED, LIMIT_BYTES))
    except UNREADABLE:
        undated = []
        problems.append(f"{on_stick.folder / UNDATED} {damaged}")
    dated = kept.dated | found.dated
    return notes + _keep(site, [each for each in undated if each.segment.token not in dated])


def _leave_corrections(site: Site, on_stick: SiteOnStick) -> None:
    segments = read_segments(site)
    if not segments:
        return
    dated = (
        s.token for s in segments if s.trusted and s.source in (TimeSource.DOUBT, TimeSource.HAND)
    )
    ours = Corrections(
        tuple(s.token for s in segments), frozenset(dated), frozenset(read_vacated(site))
    )
    earlier = Corrections()
    with suppress(*UNREADABLE):
        earlier = _parse_corrections(on_stick.read(CORRECTIONS, LIMIT_BYTES))
    if ours.vacated - earlier.vacated:
        # A sync otherwise spares longer files, and those of other dates.
        for name in filter(DATED_FILE.fullmatch, on_stick.names()):
            on_stick.delete(name)
    on_stick.write(CORRECTIONS, ours.text())


def _refuse_outdated(found: Corrections, kept: Corrections) -> None:
    if found.segments and found.segments[-1] in kept.segments and kept.vacated - found.vacated:
        raise UserError(
            "the controller's clock was corrected after this stick was written, and a later "
            "stick has been collected; its hours are left out, so sync it again"
        )


def _follow_corrections(site: Site, found: Corrections, kept: Corrections) -> list[str]:
    vacated, dated = found.vacated - kept.vacated, found.dated - kept.dated
    carried = dated & {segment.token for segment in read_segments(site)}
    if not (vacated or carried):
        return []
    with open_store(site) as store, store.transaction() as database:
        forget_vacated(database, vacated)
        forget_carried(database, set(carried))
    return ["The controller's clock was corrected: its hours replace those under earlier dates."]


def _keep(site: Site, undated: list[UndatedSegment]) -> list[str]:
    if not undated:
        return []
    with open_store(site) as store:
        for each in undated:
            store_undated(store, site, each)
        store.close_hours(FOREVER_S)
    return [
        f"Kept undated segment {each.id}, of {each.duration_h:.1f} hours. Date it with "
        f"'sunstead clock SITE --segment {each.id} --ended TIME'."
        for each in read_undated(site)
    ]


def _segment_json(undated: UndatedSegment) -> dict[str, Any]:
    segment = undated.segment
    return {
        "token": segment.token,
        "boot_id": segment.boot_id,
        "anchor_ms": segment.anchor_ms,
        "readings": undated.samples,
    }


def _document(content: bytes) -> Any:
    document = json.loads(content)
    if document["format"] != FORMAT:
        raise ValueError
    return document


def _parse_corrections(content: bytes | None) -> Corrections:
    if content is None:
        return Corrections()
    document = _document(content)
    return Corrections(
        tuple(map(_integer, document["spans"])),
        frozenset(map(_integer, document["dated"])),
        frozenset(VacatedHours(*map(_integer, each)) for each in document["vacated"]),
    )


def _parse_undated(content: bytes | None) -> list[UndatedSegment]:
    found = []
    for each in _document(content)["spans"] if content is not None else ():
        token, anchor_ms = _integer(each["token"]), _integer(each["anchor_ms"], 1000 * LATEST_S)
        segment = ClockSegment(
            token, False, TimeSource.DOUBT, _text(each["boot_id"]), anchor_ms, anchor_ms
        )
        samples = sorted((_sample(*row) for row in each["readings"]), key=lambda s: s.time_s)
        if samples:
            found.append(UndatedSegment(segment, samples))
    return found


def _sample(time_s: float, device: str, quantity: str, value: float | None, quality: int) -> Sample:
    if not abs(time_s) < LATEST_S or not (value is None or math.isfinite(value)):
        raise ValueError
    value = None if value is None else float(value)
    return Sample(float(time_s), _text(device), _text(quantity), value, _integer(quality))


def _integer(value: object, limit: int = 2**63) -> int:
    if not isinstance(value, int) or abs(value) >= limit:
        raise ValueError
    return value


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value.encode().decode()  # SQLite takes no lone surrogate
