"""The corrections of the controller's clock, by which a workstation drops wrongly dated hours.

On either side, hours under an old date go only once those under the new date are at hand.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder, replace_file
from edge.site.settings import Site
from edge.store.carried_readings import VacatedHours, forget_carried, forget_vacated, read_vacated
from edge.store.dating.segments import read_segments
from edge.store.records import TimeSource
from edge.store.writer import open_store
from edge.text.csv_table import LIMIT_BYTES
from edge.usb.contents.clock_json import (
    checked_integer,
    checked_text,
    document_content,
    left_out,
    parse_document,
)
from edge.usb.stick import MALFORMED, SiteOnStick

CORRECTIONS = "corrections.json"
# In the workstation's copy of a site: the corrections that it has followed.
FOLLOWED = Path("controller", CORRECTIONS)
HOURS_FILE = re.compile(r"measured-.*\.csv|account\d+-.*\.jsonl|stations\.json")
REPORT_FILE = re.compile(r"report-.*\.html")


@dataclass(frozen=True)
class Corrections:
    segments: tuple[int, ...] = ()
    """The tokens of all the controller's segments, oldest first."""
    dated: frozenset[int] = frozenset()
    """Those that began undated and no longer are."""
    vacated: frozenset[VacatedHours] = frozenset()
    files: frozenset[str] = frozenset()
    """The files that hold the hours under their present dates."""

    def content(self) -> bytes:
        return document_content(
            segments=self.segments,
            dated=sorted(self.dated),
            vacated=sorted(self.vacated),
            files=sorted(self.files),
        )


def leave_corrections(site: Site, on_stick: SiteOnStick) -> None:
    """After the hours and the reports. A sync that is cut before its end does all this again."""
    segments = read_segments(site)
    if not segments:
        return
    began_undated = (TimeSource.DOUBT, TimeSource.HAND)
    ours = Corrections(
        segments=tuple(row.token for row in segments),
        dated=frozenset(
            row.token for row in segments if row.trusted and row.source in began_undated
        ),
        vacated=frozenset(read_vacated(site)),
        files=frozenset(filter(HOURS_FILE.fullmatch, on_stick.written)),
    )
    earlier = Corrections()
    with suppress(*MALFORMED):
        earlier = _parse(on_stick.read(CORRECTIONS, LIMIT_BYTES))
    if ours.vacated - earlier.vacated:
        _delete_earlier_dated_files(on_stick)
    on_stick.write(CORRECTIONS, ours.content())


def _delete_earlier_dated_files(on_stick: SiteOnStick) -> None:
    """A sync otherwise spares longer files, and those of other dates."""
    for name in on_stick.names():
        is_dated = HOURS_FILE.fullmatch(name) or REPORT_FILE.fullmatch(name)
        if is_dated and name not in on_stick.written:
            on_stick.delete(name)


def read_corrections(on_stick: SiteOnStick, problems: list[str]) -> Corrections:
    try:
        return _parse(on_stick.read(CORRECTIONS, LIMIT_BYTES))
    except MALFORMED:
        problems.append(left_out(on_stick.folder / CORRECTIONS))
        return Corrections()


def followed_corrections(site: Site) -> Corrections:
    with suppress(FileNotFoundError, *MALFORMED):
        return _parse((site.folder / FOLLOWED).read_bytes())
    return Corrections()


def follow_corrections(site: Site, found: Corrections, sound_files: Collection[str]) -> list[str]:
    """Before the hours are merged. Gives notes, and raises if the stick's dates are outdated."""
    if not found.segments:
        return []
    followed, latest_token = followed_corrections(site), found.segments[-1]
    if latest_token in followed.segments and followed.vacated - found.vacated:
        raise UserError(
            "the controller's clock was corrected after this stick was written, and a later "
            "stick has been collected; its hours are left out, so sync it again"
        )
    if latest_token in followed.segments[:-1]:
        return []  # a later stick has been followed
    vacated = found.vacated - followed.vacated
    carried = {row.token for row in read_segments(site)} & (found.dated - followed.dated)
    notes = []
    if vacated or carried:
        if not found.files.issubset(sound_files):
            return [
                "The controller's clock was corrected, but the hours under earlier dates stay "
                "until all that replaces them can be taken; sync the stick again."
            ]
        with open_store(site) as store, store.transaction() as database:
            forget_vacated(database, vacated)
            forget_carried(database, carried)
        notes.append(
            "The controller's clock was corrected: its hours replace those under earlier dates."
        )
    make_folder((site.folder / FOLLOWED).parent)
    replace_file(site.folder / FOLLOWED, found.content())
    return notes


def _parse(content: bytes | None) -> Corrections:
    if content is None:
        return Corrections()
    document = parse_document(content)
    return Corrections(
        segments=tuple(map(checked_integer, document["segments"])),
        dated=frozenset(map(checked_integer, document["dated"])),
        vacated=frozenset(VacatedHours(*map(checked_integer, row)) for row in document["vacated"]),
        files=frozenset(map(checked_text, document["files"])),
    )
