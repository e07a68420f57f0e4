"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from typing import NamedTuple

MISSING_WORDS = frozenset(
    {"", "nan", "na", "n/a", "n.a.", "null", "none", "nil"}
    | {"-", "--", "---", "----", "------", "–", "—", "...", "…", "/", "//", "x", "?"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#nv"}
)
# What loggers write for no value.
SENTINELS = frozenset({-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -999999.0})

# A bracket, a sign, digits with their marks, an exponent, a trailing minus, and a unit.
_SPELLED = re.compile(
    r"(\()?([-+]?)([\d.,]*\d[\d.,]*?)(e[-+]?\d+)?(-)?(?(1)\)) *([^\d\s.,:()-]\S{0,7})?", re.I
)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


class Spelled(NamedTuple):
    value: float
    decimal: str = ""
    """The decimal mark that this spelling proves, if any."""
    doubtful: str = ""
    """The mark of `1,234` or `1.234`. `value` takes it as decimal; it may be a thousand
    times more."""
    suffix: str = ""


def spelled_number(cell: str) -> Spelled | None:
    text = (
        _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", cell).strip())
        .replace("\N{MINUS SIGN}", "-")
        .lstrip("'")
    )
    if text.casefold() in MISSING_WORDS:
        return Spelled(math.nan)
    found = _SPELLED.fullmatch(text)
    if not found:
        return None
    bracket, sign, digits, exponent, minus, suffix = found.groups("")
    marks, decimal, doubtful = re.sub(r"\d", "", digits), "", ""
    if len(marks) == 1:
        is_doubtful = not exponent and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits)
        decimal, doubtful = ("", marks) if is_doubtful else (marks, "")
    elif marks:
        group, decimal = marks[0], "," if marks[0] == "." else "."
        if not re.fullmatch(rf"\d{{1,3}}(?:[{group}]\d{{3}})+(?:[{decimal}]\d+)?", digits):
            return None
        digits = digits.replace(group, "")
    value = float(sign + digits.replace(",", ".") + exponent)
    return Spelled(-value if bracket or minus else value, decimal, doubtful, suffix)
