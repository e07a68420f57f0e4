"""Makers' layouts: what is known of their files beyond the headers. Each is one TOML file."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.text.timestamps import ORDERS
from edge.text.user_text import quoted
from trainer.importing.headers.header_names import MEASURED
from trainer.importing.headers.table_finder import Table
from trainer.importing.headers.time_forms import find_zone
from trainer.importing.headers.units import find_unit
from trainer.importing.opening.sheets import plain
from trainer.importing.options import HELD, STAMP_AT

FOLDER = Path(__file__).parents[1] / "maker_layouts"
FORMAT = 1
STAMPS = (*STAMP_AT, HELD)
BLANKS = ("missing", "zero", "dark")
# Each key's type, or the values that it may have.
Schema = Mapping[str, type | tuple[object, ...]]
MAKER_KEYS: Schema = {
    "format": (FORMAT,),
    "name": str,
    "recognise": list,
    "refusal": str,
    "warning": str,
    "provider": str,
    "stamp": STAMPS,
    "timezone": str,
    "dates": ORDERS,
    "header_rows": (1, 2),
    "only_listed_columns": bool,
    "has_event_rows": bool,
    "blank": dict,
    "column": list,
}
COLUMN_KEYS: Schema = {
    "header": str,
    "quantity": (*(name for name in MEASURED if name != "energy_kwh"), "ignore"),
    "unit": str,
    "is_mislabelled": bool,
    "rank": int,
    "sign": (1, -1),
    "is_counter": bool,
    "stamp": tuple(STAMP_AT),
}


@dataclass(frozen=True)
class MakerColumn:
    """All columns that match `header` are added to `quantity`."""

    header: str
    quantity: str
    unit: str = ""
    """For when the file states none, or `is_mislabelled`."""
    is_mislabelled: bool = False
    rank: int = 0
    """Of a quantity's columns, only those of the lowest rank in the file are read."""
    sign: int = 1
    is_counter: bool | None = None
    stamp: str | None = None
    delay_s: float = 0


@dataclass(frozen=True)
class MakerLayout:
    name: str = "table"
    recognise: tuple[str, ...] = ()
    refusal: str = ""
    warning: str = ""
    provider: str = ""
    """Set for modelled weather."""
    stamp: str | None = None
    timezone: str | None = None
    may_be_solar_time: bool = False
    """The provider also offers local solar time, and the file does not say which it has."""
    dates: str | None = None
    header_rows: int = 1
    only_listed_columns: bool = False
    has_event_rows: bool = False
    """Rows with no values are messages, at any time, and must not cut the intervals."""
    blank: tuple[tuple[str, str], ...] = ()
    """Pairs of a quantity and what its blank cells mean."""
    columns: tuple[MakerColumn, ...] = ()


def load_maker(path: Path) -> MakerLayout:
    try:
        return _maker_from(tomllib.loads(path.read_text(encoding="utf-8")))
    except (UserError, tomllib.TOMLDecodeError) as error:
        raise UserError(f"the layout {path.name}: {error}") from error


def _maker_from(document: dict[str, Any]) -> MakerLayout:
    _check_keys(document, MAKER_KEYS, ("format", "name", "recognise"))
    del document["format"]
    patterns = tuple(map(_checked_pattern, document.pop("recognise")))
    if not patterns:
        raise UserError("'recognise' needs at least one pattern")
    blank = document.pop("blank", {})
    _check_keys(blank, dict.fromkeys(MEASURED, BLANKS), ())
    if "timezone" in document:
        find_zone(document["timezone"])
    columns = tuple(map(_column_from, document.pop("column", [])))
    return MakerLayout(recognise=patterns, blank=tuple(blank.items()), columns=columns, **document)


def _column_from(table: dict[str, Any]) -> MakerColumn:
    _check_keys(table, COLUMN_KEYS, ("header", "quantity"))
    column = MakerColumn(**table)
    _checked_pattern(column.header)
    if column.unit and not find_unit(column.quantity, column.unit):
        raise UserError(f"{quoted(column.unit)} is no unit of {column.quantity}")
    return column


def _check_keys(table: object, schema: Schema, required: tuple[str, ...]) -> None:
    if not isinstance(table, dict):
        raise UserError(f"{quoted(table)} must be a table")
    for key in required:
        if key not in table:
            raise UserError(f"'{key}' is missing")
    for key, value in table.items():
        allowed = schema.get(key)
        if allowed is None:
            raise UserError(f"{quoted(key)} is no key; use one of {', '.join(schema)}")
        if isinstance(allowed, tuple) and value not in allowed:
            raise UserError(f"'{key}' must be one of {', '.join(map(str, allowed))}")
        if isinstance(allowed, type) and not isinstance(value, allowed):
            raise UserError(f"'{key}' must be a {allowed.__name__}")


def _checked_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, TypeError) as error:
        raise UserError(f"{quoted(pattern)} is no regular expression: {error}") from error
    return pattern


@cache
def known_makers() -> dict[str, MakerLayout]:
    """By the name of the file."""
    return {path.stem: load_maker(path) for path in sorted(FOLDER.glob("*.toml"))}


def is_maker(maker: MakerLayout, file_stem: str) -> bool:
    return maker.name == known_makers()[file_stem].name


def spellings(header: str) -> tuple[str, str, str]:
    """As it is, and as it may have been before someone retyped it."""
    return header, header.replace("_", " "), re.sub("[ _]", "", header)


def recognise(table: Table) -> MakerLayout:
    """Of the makers whose patterns all occur above the data, the one that has most."""
    cells = [cell for row in (*table.above, table.headers) for cell in row]
    spelled = (spellings(plain(cell)) for cell in cells)
    texts = [plain(" ".join(alike))[:50_000] for alike in zip(*spelled, strict=True)]
    matching = [
        maker
        for maker in known_makers().values()
        if all(any(re.search(pattern, text) for text in texts) for pattern in maker.recognise)
    ]
    maker = max(matching, key=lambda each: len(each.recognise), default=MakerLayout())
    if maker.refusal:
        raise UserError(f"it is a {maker.name}; {maker.refusal}")
    if table.hour_columns:
        maker = MakerLayout("table with a day in each row", stamp="end")
    order = re.search(r"\b(dd?[./-]mm?|mm?[./-]dd?)([./-])yy", texts[0]) if texts else None
    # A spreadsheet rewrites the dates, but not the header that describes them.
    if order and order[2] in table.sample[0][0]:
        maker = replace(maker, dates="dmy" if order[1][0] == "d" else "mdy")
    return maker
