"""`outlook.csv`: the sky symbols that the operator has entered."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from edge.errors import UserError
from edge.files import identity, replace_file
from edge.locks import locked
from edge.site.csv_table import CsvTable
from edge.site.settings import Site
from edge.site.stamps import ORDERS, dated, parse_stamp
from edge.site.text import quoted

SKIES = ("sunny", "partly", "cloudy", "rain", "snow")
DAYS = ("today", "tomorrow", "day-after")


class Outlook(NamedTuple):
    issued_s: int
    day: date
    sky: str


def outlook_path(site: Site) -> Path:
    return site.folder / "outlook.csv"


def load_outlooks(site: Site) -> tuple[Outlook, ...]:
    path = outlook_path(site)
    return _parsed(path, site.zone, identity(path)) if path.exists() else ()


@lru_cache(maxsize=1)
def _parsed(path: Path, zone: tzinfo, _: object) -> tuple[Outlook, ...]:
    return read_outlooks(path, zone)


def read_outlooks(path: Path, zone: tzinfo = UTC) -> tuple[Outlook, ...]:
    table, outlooks = CsvTable(path, ["issued", "date", "sky"], zone), []
    places = [table.names.index(name) for name in ("issued", "date", "sky")]
    for cells in table.rows():
        issued, day, sky = (cells[place].strip() for place in places)
        if not sky:
            continue
        if sky.lower() not in SKIES:
            raise table.error(f"sky {quoted(sky)} is none of {', '.join(SKIES)}; mend it")
        issued_s, stamp = int(table.time_s(issued, "issued")), parse_stamp(day)
        readings = [each for order in ORDERS if stamp and (each := dated(stamp.day, order))]
        if not readings:
            raise table.error(f"date {quoted(day)} is not a date; write it like 2024-07-01")
        # A spreadsheet may have made it 1/2/2024. The day meant is the one near the entry.
        entered = datetime.fromtimestamp(issued_s, zone).date()
        outlooks.append(
            Outlook(issued_s, min(readings, key=lambda d: abs(d - entered)), sky.lower())
        )
    return tuple(outlooks)


def outlooks_csv(site: Site, outlooks: Iterable[Outlook]) -> bytes:
    rows = (f"{site.iso(each.issued_s)},{each.day},{each.sky}\n" for each in outlooks)
    return "".join(["issued,date,sky\n", *rows]).encode()


def add_outlooks(site: Site, new: Iterable[Outlook]) -> None:
    """Entries are only ever added: the latest for a day counts, and backtests need the rest."""
    with locked(site.folder / ".outlook.lock"):
        replace_file(outlook_path(site), outlooks_csv(site, [*load_outlooks(site), *new]))


def enter_outlook(site: Site, day: str, sky: str, now_s: float) -> Outlook:
    """`day` is one of DAYS, or the date of one."""
    today = datetime.fromtimestamp(now_s, site.zone).date()
    dates = {name: today + timedelta(days=ahead) for ahead, name in enumerate(DAYS)}
    dates |= {str(each): each for each in dates.values()}
    if day not in dates:
        raise UserError(f"{quoted(day)} is not one of the next three days; write {', '.join(DAYS)}")
    if sky not in SKIES:
        raise UserError(f"{quoted(sky)} is no sky symbol; write one of {', '.join(SKIES)}")
    outlook = Outlook(int(now_s), dates[day], sky)
    add_outlooks(site, [outlook])
    return outlook
