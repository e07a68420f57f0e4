"""The hourly history on a stick: what the controller measured, and its copy of `history.csv`."""

import re
from dataclasses import dataclass, field

import numpy as np

from edge.errors import UserError
from edge.hourly.history import History
from edge.hourly.history_csv import history_csv_text, read_history_csv
from edge.site.settings import Site
from edge.store.history_loader import load_history
from edge.store.reader import read_history
from edge.store.writer import open_store
from edge.text.csv_table import LIMIT_BYTES
from edge.usb.stick import CHECKSUM, SiteOnStick, left_out_as_damaged

MEASURED, IMPORTED = "measured", "imported"
HISTORY_FILE = re.compile(rf"({MEASURED}|{IMPORTED})-({CHECKSUM})\.csv")


@dataclass
class StickHistory:
    measured: History = field(default_factory=History)
    imported: History = field(default_factory=History)
    left_out: dict[str, str] = field(default_factory=dict)
    """Why a file could not be taken, by its name."""


def leave_history(site: Site, on_stick: SiteOnStick, kind: str, history: History) -> None:
    """The whole history every time, so that a lost stick loses nothing."""
    if history.hours:
        on_stick.write_named_by_checksum(kind, "csv", history_csv_text(history, site).encode())


def is_history_up_to_date(site: Site, on_stick: SiteOnStick) -> bool:
    """Whether this sync has written the measured hours, if there are any."""
    is_written = any(name.startswith(f"{MEASURED}-") for name in on_stick.written)
    return is_written or not read_history(site).hours


def read_stick_history(site: Site, on_stick: SiteOnStick) -> StickHistory:
    found = StickHistory()
    for name in on_stick.names():
        if not (parts := HISTORY_FILE.fullmatch(name)):
            continue
        kind, expected_checksum = parts.groups()
        path = on_stick.file(name, LIMIT_BYTES)
        if not (path and on_stick.is_whole(name, path.read_bytes(), expected_checksum)):
            found.left_out[name] = left_out_as_damaged(path or on_stick.folder / name)
            continue
        try:
            history = read_history_csv(path, site)
        except UserError as error:
            found.left_out[name] = str(error)
            continue
        if kind == MEASURED:
            found.measured = found.measured.overlaid(history)
        else:
            found.imported = found.imported.overlaid(history)
    return found


def merge_stick_history(site: Site, found: StickHistory) -> int:
    """Gives how many hours were new or changed.

    The controller's measurements win. Its copy of `history.csv` only fills this site's gaps.
    """
    gaps = _differing(found.imported, load_history(site), only_missing=True)
    news = _differing(gaps.overlaid(found.measured), read_history(site), only_missing=False)
    hours = int(news.has_any_value().sum())
    if hours:
        with open_store(site) as store:
            store.merge_hours(news)
    return hours


def _differing(new: History, old: History, only_missing: bool) -> History:
    old = old.window(new.start_s, new.end_s)
    columns = {}
    for name, values in new.columns.items():
        is_wanted = np.isnan(old.column(name)) if only_missing else values != old.column(name)
        columns[name] = np.where(is_wanted, values, np.nan)
    return History(new.start_s, new.hours, columns)
