"""Dates the readings of an earlier boot, from a person's word on when they ended."""

from edge.errors import UserError
from edge.site.settings import Site
from edge.store.dating.segments import read_segments
from edge.store.reader import FOREVER_S
from edge.store.writer import open_store


def date_segment(site: Site, number: int, ended_s: float) -> float:
    """Move the segment so that its last reading falls at `ended_s`. Gives the time of its first."""
    segment = next((row for row in read_segments(site) if row.id == number), None)
    if segment is None or not segment.logged_ms:
        raise UserError(f"there is no undated segment {number}; 'sunstead clock SITE' lists them")
    shift_ms = round(1000 * ended_s) - segment.logged_ms[-1]
    with open_store(site) as store:
        store.redate_segment(number, shift_ms)
        # No daemon will close the last hour of readings that came by stick.
        store.close_hours(FOREVER_S if segment.is_carried else ended_s)
    return (segment.logged_ms[0] + shift_ms) / 1000
