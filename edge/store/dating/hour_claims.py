"""Whose readings form an hour. Under a wrong date, two boots may claim the same one."""

from dataclasses import dataclass, field

from edge.clock import HOUR_S
from edge.store.database.library import Database

_IN_HOUR = (
    "FROM readings WHERE span_id = spans.id "
    "AND clock_ms >= :start_ms - shift_ms AND clock_ms < :end_ms - shift_ms"
)


@dataclass
class Claim:
    """Segments that follow one another within an hour. The hour belongs to the first."""

    start_s: int
    token: int
    shift_ms: int
    last_ms: int
    """The true time of its last reading in the hour."""
    segment_ids: list[int] = field(default_factory=list)
    boot_ids: set[str] = field(default_factory=set)


def claims_on(database: Database, start_s: int) -> list[Claim]:
    """The earliest boot's comes first."""
    rows = database.execute(
        f"SELECT id, token, boot_id, shift_ms, (SELECT min(clock_ms) {_IN_HOUR}) AS first_ms, "
        f"(SELECT max(clock_ms) {_IN_HOUR}) FROM spans WHERE trusted AND first_ms NOTNULL "
        "ORDER BY id",
        {"start_ms": 1000 * start_s, "end_ms": 1000 * (start_s + HOUR_S)},
    )
    claims: list[Claim] = []
    for segment_id, token, boot_id, shift_ms, first_ms, last_ms in rows:
        overlaps = bool(claims) and first_ms + shift_ms <= claims[-1].last_ms
        if not claims or (overlaps and boot_id not in claims[-1].boot_ids):
            claims.append(Claim(start_s, token, shift_ms, last_ms + shift_ms))
        claim = claims[-1]
        claim.last_ms = max(claim.last_ms, last_ms + shift_ms)
        claim.segment_ids.append(segment_id)
        claim.boot_ids.add(boot_id)
    return claims


def is_contested(database: Database, claim: Claim) -> bool:
    """Whether the hour is stored already, by a boot that has no part in this claim."""
    owners = database.execute(
        "SELECT boot_id FROM (SELECT span_token FROM hours WHERE start_s = :start_s "
        "UNION SELECT span_token FROM station_hours WHERE start_s = :start_s) "
        "LEFT JOIN spans ON token = span_token",
        {"start_s": claim.start_s},
    )
    return any(boot_id not in claim.boot_ids for (boot_id,) in owners)
