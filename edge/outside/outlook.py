"""`outlook.csv`: the sky symbols that the operator has entered."""

import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from edge.errors import UserError
from edge.files import identity, replace_file
from edge.locks import locked
from edge.site.settings import Site
from edge.text.csv_table import CsvTable
from edge.text.timestamps import ORDERS, dated, parse_stamp
from edge.text.user_text import quoted

SKIES = ("sunny", "partly", "cloudy", "rain", "snow")
KOREAN_SKIES = ("맑음", "구름많음", "흐림", "비", "눈")
SKY_OF_WORD = dict(zip((*SKIES, *KOREAN_SKIES), SKIES * 2, strict=True))
COLUMNS = ("issued", "date", "sky")
FARTHEST_DAYS = 16
DAYS = ("today", "tomorrow", "day-after")


class Outlook(NamedTuple):
    issued_s: int
    day: date
    sky: str


def outlook_path(site: Site) -> Path:
    return site.folder / "outlook.csv"


def load_outlooks(site: Site, warnings: list[str] | None = None) -> tuple[Outlook, ...]:
    path = outlook_path(site)
    if not path.exists():
        return ()
    outlooks, found = _parsed(path, site.zone, identity(path))
    if warnings is not None:
        warnings += found
    return outlooks


@lru_cache(maxsize=1)
def _parsed(path: Path, zone: tzinfo, _: object) -> tuple[tuple[Outlook, ...], tuple[str, ...]]:
    """With its warnings. The last argument changes with the file, and so renews the cache."""
    warnings: list[str] = []
    return read_outlooks(path, zone, warnings), tuple(warnings)


def read_outlooks(
    path: Path, zone: tzinfo = UTC, warnings: list[str] | None = None
) -> tuple[Outlook, ...]:
    table = CsvTable(path, COLUMNS, zone, warnings)
    columns = [table.names.index(name) for name in COLUMNS]

    def parse(cells: list[str]) -> Outlook | None:
        issued, day, word = (cells[column].strip() for column in columns)
        if not word:
            return None
        if not (sky := sky_of(word)):
            raise table.error(f"sky {quoted(word)} is none of {', '.join(SKIES)}; mend it")
        issued_s = int(table.time_s(issued, "issued"))
        entered = datetime.fromtimestamp(issued_s, zone).date()
        return Outlook(issued_s, _day_meant(table, day, entered), sky)

    return tuple(table.parsed(parse))


def sky_of(word: str) -> str | None:
    """The symbol for one of the dashboard's words, in either language and any case."""
    return SKY_OF_WORD.get("".join(unicodedata.normalize("NFKC", word).casefold().split()))


def _day_meant(table: CsvTable, cell: str, entered: date) -> date:
    """A spreadsheet may have made it 1/2/2024. The day meant is the one near the entry."""
    stamp = parse_stamp(cell)
    readings = [day for order in ORDERS if stamp and (day := dated(stamp.day, order))]
    if not readings:
        raise table.error(f"date {quoted(cell)} is not a date; write it like 2024-07-01")
    day = min(readings, key=lambda reading: abs(reading - entered))
    if abs(day - entered).days > FARTHEST_DAYS:
        remark = f"date {quoted(cell)} is over {FARTHEST_DAYS} days from issued; check both"
        table.bad_rows.note(table.line, remark)
    return day


def _cells(site: Site, outlook: Outlook) -> dict[str, str]:
    return {"issued": site.iso(outlook.issued_s), "date": str(outlook.day), "sky": outlook.sky}


def outlooks_csv(site: Site, outlooks: Iterable[Outlook]) -> bytes:
    rows = [COLUMNS, *(_cells(site, each).values() for each in outlooks)]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def add_outlooks(site: Site, new: Iterable[Outlook]) -> None:
    """Entries are only ever added: the latest for a day counts, and backtests need the rest.

    What the file holds stays as it was typed, bad rows and remarks included.
    """
    path = outlook_path(site)
    with locked(site.folder / ".outlook.lock"):
        if path.exists():
            load_outlooks(site)  # an entry in a file that is refused would have no effect
            content = CsvTable(path, COLUMNS).with_rows_added([_cells(site, each) for each in new])
        else:
            content = outlooks_csv(site, new)
        replace_file(path, content)


def enter_outlook(site: Site, day: str, sky: str, now_s: float) -> Outlook:
    """`day` is one of DAYS, or the date of one."""
    today = datetime.fromtimestamp(now_s, site.zone).date()
    dates = {name: today + timedelta(days=ahead) for ahead, name in enumerate(DAYS)}
    dates |= {str(each): each for each in dates.values()}
    if day not in dates:
        raise UserError(f"{quoted(day)} is not one of the next three days; write {', '.join(DAYS)}")
    if not (symbol := sky_of(sky)):
        raise UserError(f"{quoted(sky)} is no sky symbol; write one of {', '.join(SKIES)}")
    outlook = Outlook(int(now_s), dates[day], symbol)
    add_outlooks(site, [outlook])
    return outlook
