"""Readings that have no date yet, on a stick, so that they can be dated at the workstation."""

import math
from collections.abc import Collection

from edge.clock import HOUR_S
from edge.site.settings import Site
from edge.store.carried_readings import UndatedSegment, read_undated_segments, store_undated
from edge.store.dating.segments import read_undated
from edge.store.reader import FOREVER_S
from edge.store.records import ClockSegment, Sample, TimeSource
from edge.store.writer import open_store
from edge.text.csv_table import LATEST_S, LIMIT_BYTES
from edge.usb.contents.clock_json import (
    checked_integer,
    checked_text,
    document_content,
    left_out,
    parse_document,
)
from edge.usb.stick import MALFORMED, SiteOnStick

UNDATED = "undated.json"
# About 6 MB, or 17 days of twenty quantities.
MOST_UNDATED_VALUES = 100_000


def leave_undated(site: Site, on_stick: SiteOnStick) -> str | None:
    """Gives the receipt's line, if there are any."""
    found = read_undated_segments(site, MOST_UNDATED_VALUES)
    carried = [undated for undated in found if undated.samples]
    if not carried:
        if UNDATED in on_stick.names():
            on_stick.delete(UNDATED)
        return None
    on_stick.write(UNDATED, document_content(segments=list(map(_fields, carried))))
    duration_s = sum(undated.samples[-1].time_s - undated.samples[0].time_s for undated in carried)
    is_whole = all(undated.is_whole for undated in found)
    rest = "" if is_whole else " Older ones did not fit, and stay on the controller."
    return (
        f"Copied {duration_s / HOUR_S:.1f} hours of undated readings.{rest} "
        "Give the time on the System page, or note the time now to date them at the workstation."
    )


def collect_undated(
    site: Site, on_stick: SiteOnStick, dated_tokens: Collection[int], problems: list[str]
) -> list[str]:
    """Passes over the segments that the controller has dated since. Gives notes."""
    try:
        found = _parse(on_stick.read(UNDATED, LIMIT_BYTES))
    except MALFORMED:
        problems.append(left_out(on_stick.folder / UNDATED))
        return []
    wanted = [undated for undated in found if undated.segment.token not in dated_tokens]
    if not wanted:
        return []
    with open_store(site) as store:
        for undated in wanted:
            store_undated(store, site, undated)
        store.close_hours(FOREVER_S)
    return [
        f"Kept undated segment {segment.id}, of {segment.duration_h:.1f} hours. Date it with "
        f"'sunstead clock SITE --segment {segment.id} --ended TIME'."
        for segment in read_undated(site)
    ]


def _fields(undated: UndatedSegment) -> dict[str, object]:
    segment = undated.segment
    return {
        "token": segment.token,
        "boot_id": segment.boot_id,
        "anchor_ms": segment.anchor_ms,
        "readings": undated.samples,
    }


def _parse(content: bytes | None) -> list[UndatedSegment]:
    if content is None:
        return []
    found = []
    for fields in parse_document(content)["segments"]:
        anchor_ms = checked_integer(fields["anchor_ms"], 1000 * LATEST_S)
        segment = ClockSegment(
            token=checked_integer(fields["token"]),
            trusted=False,
            source=TimeSource.DOUBT,
            boot_id=checked_text(fields["boot_id"]),
            anchor_ms=anchor_ms,
            system_anchor_ms=anchor_ms,
        )
        if samples := [_sample(*row) for row in fields["readings"]]:
            found.append(UndatedSegment(segment, sorted(samples, key=lambda sample: sample.time_s)))
    return found


def _sample(time_s: float, device: str, quantity: str, value: float | None, quality: int) -> Sample:
    if not abs(time_s) < LATEST_S or not (value is None or math.isfinite(value)):
        raise ValueError
    return Sample(
        time_s=float(time_s),
        device=checked_text(device),
        quantity=checked_text(quantity),
        value=None if value is None else float(value),
        quality=checked_integer(quality),
    )
