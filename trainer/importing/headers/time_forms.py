"""The forms of times and zones that other people's exports have."""

import re
from datetime import timedelta, timezone, tzinfo

from edge.errors import UserError
from edge.text.timestamps import (
    Stamp,
    parse_clock,
    parse_stamp,
)
from edge.text.user_text import quoted
from edge.zones import open_zone

TIME_ROLES = ("time", "date", "year", "month", "day", "minute")
# A table with none of these has no times.
DATED_ROLES = {"time", "date", "day"}
# Months in French, Italian, Spanish, Portuguese, Dutch and Indonesian that begin unlike English.
FOREIGN_MONTHS = {
    "jan": "gen|ene",
    "feb": "f[eé]v",
    "mar": "mrt|maa",
    "apr": "avr|abr",
    "may": "mag|mei",
    "jun": "juin|giu",
    "jul": "juil|lug",
    "aug": "ao[uû]|ago|agu",
    "sep": "set",
    "oct": "ott|out",
    "dec": "déc|dic|des",
}
EAST_ASIAN_WORDS = {
    "年": "-",
    "月": "-",
    "日": " ",
    "上午": "am ",
    "午前": "am ",
    "下午": "pm ",
    "午後": "pm ",
}


def with_colons(text: str) -> str:
    """Rewrites times like `12h15`, `12.15 AM` or `12:15 (UTC+7)`; of a range, the start."""
    text = text.strip().removeprefix("=").strip('"')
    text = re.sub(r"(\d\d?:\d\d) (?:-|–|~|to) (?:[\d./-]{8,10} )?\d\d?:\d\d$", r"\1", text)
    text = re.sub(r"\(((?:utc|gmt)[-+\d:]*)\)$", r"\1", text, flags=re.I)
    text = re.sub(r"(\d)[時时](?:(\d\d?)分)?", lambda found: f"{found[1]}:{found[2] or '00'}", text)
    text = re.sub(r"(?<!\d)(\d\d?) ?h ?(\d\d)$", r"\1:\2", text)
    # Alone, 12.15 is a number; it is a time only after a date or before AM or PM.
    clock, half = r"\d\d?\.\d\d(?:\.\d\d)?", r" ?[ap]\.?m"
    dotted = rf"(?<=\d[ ,T]) ?{clock}(?={half}|$)|^{clock}(?={half})"
    return re.sub(dotted, lambda found: found[0].replace(".", ":"), text, flags=re.I)


def read_stamp(cell: str) -> Stamp | None:
    """Also reads the forms that only other people's exports have."""
    if (stamp := parse_stamp(cell)) or len(cell) > 60:
        return stamp
    text = cell.casefold().replace(" de ", " ")
    text = re.sub(r"(?<=\d{4}) - (?=\d\d?:)", " ", text)
    text = re.sub(r"^(\d{4})_(\d\d)_", r"\1-\2-", text)
    for word, english in EAST_ASIAN_WORDS.items():
        text = text.replace(word, english)
    for english, foreign in FOREIGN_MONTHS.items():
        text = re.sub(rf"\b(?:{foreign})[^\W\d]*", english, text)
    return parse_stamp(with_colons(text))


def read_clock(cell: str) -> tuple[float, int | None] | None:
    """A time of day with no date, as `parse_clock` gives it."""
    return parse_clock(with_colons(cell))


def unknown_form(cell: str) -> str:
    """Why a cell is no time."""
    if not cell.strip():
        return "its column of times is empty; name another with --column 'HEADER=time'"
    if read_clock(cell):
        return f"{quoted(cell)} is a time of day with no date; add a column of dates"
    return (
        f"the time {quoted(cell)} is not in a known form; write it like 2025-03-14 13:05, or check "
        "--dates and --column 'HEADER=time'"
    )


def find_zone(name: str) -> tzinfo:
    if found := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d)(?::?([0-5]\d))?", name.upper()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    try:
        return open_zone(name.upper() if name.lower() in ("utc", "gmt") else name)
    except (ValueError, LookupError, OSError):
        raise UserError(
            f"{quoted(name)} is no time zone; write it like Asia/Seoul, UTC or +09:00"
        ) from None
