"""Weather files, outlooks and neighbour devices' hours, to and from a stick."""

import json
import math
import re
import shutil
from contextlib import suppress
from pathlib import Path

from edge.errors import UserError
from edge.files import checksum, make_folder, portable_stem, replace_file
from edge.hourly.history import QUANTITIES
from edge.outside.outlook import Outlook, add_outlooks, load_outlooks, outlooks_csv, read_outlooks
from edge.outside.weather_files import csv_files, read_weather_csv, source_files, source_name
from edge.site.settings import Site
from edge.store.history_loader import history_warnings
from edge.store.reader import read_station_rows
from edge.store.writer import open_store
from edge.text.csv_table import EARLIEST_S, LATEST_S, LIMIT_BYTES
from edge.usb.stick import SiteOnStick

OUTLOOKS, STATIONS = "outlook.csv", "stations.json"
# Found one by one, since a row that is no longer JSON would spoil a parse of the whole.
STATION_ROW = re.compile(r'\[[^\[\]",]{0,60},\s*"(?:[^"\\]|\\.){0,1000}"[^\[\]]{0,200}\]')
BETWEEN_ROWS = re.compile(r"\s*\[[\s,]*\]\s*")
MOST_WEATHER_FILES = 10_000
SPARE_BYTES = 200 * 2**20


def _own_weather(site: Site) -> set[tuple[str, str]]:
    sources = source_files(site).items()
    return {
        (portable_stem(name), checksum(path.read_bytes()))
        for name, paths in sources
        for path in paths
    }


def take_weather(
    site: Site, place: SiteOnStick, warnings: list[str] | None = None
) -> tuple[int, list[str]]:
    """How many files were new, and why others were left. None replaces an earlier one.

    A file is copied as it is, and its bad rows are added to `warnings`.
    """
    inbox = place.inside("weather")
    paths, held, taken, problems = csv_files(inbox.folder), _own_weather(site), 0, []
    if len(paths) > MOST_WEATHER_FILES:
        return 0, [f"{inbox.folder} holds over {MOST_WEATHER_FILES:,} files; delete old ones"]
    for path in paths:
        try:
            content = inbox.read(path.name, LIMIT_BYTES) or b""
            key = portable_stem(source_name(path)), checksum(content)
            if key in held:
                continue
            read_weather_csv(path, zone=site.zone, warnings=warnings)
            if shutil.disk_usage(site.folder).free < len(content) + SPARE_BYTES:
                raise UserError(f"{site.folder} has no room for {path.name}; free some space")
        except UserError as error:
            problems.append(str(error))
            continue
        make_folder(site.folder / "weather")
        replace_file(site.folder / "weather" / "{}.{}.csv".format(*key), content)
        held.add(key)
        taken += 1
    return taken, problems


def leave_outside(site: Site, place: SiteOnStick) -> None:
    """So that the workstation can train on all that the controller has had."""
    outbox = place.inside("weather")
    make_folder(outbox.folder)
    there = {
        checksum(path.read_bytes())
        for path in csv_files(outbox.folder)
        if not path.is_symlink() and path.is_file() and path.stat().st_size <= LIMIT_BYTES
    }
    for name, paths in source_files(site).items():
        for content in (path.read_bytes() for path in paths):
            if checksum(content) not in there:
                outbox.write(f"{portable_stem(name)}.{checksum(content)}.csv", content)
    if rows := read_station_rows(site):
        place.write(STATIONS, json.dumps(rows).encode())
    if outlooks := load_outlooks(site):
        if (path := place.file(OUTLOOKS, LIMIT_BYTES)) and _was_edited(site, path, outlooks):
            typed = path.read_bytes()
            place.write(f"{OUTLOOKS}.{checksum(typed)}.bak", typed)
        place.write(OUTLOOKS, outlooks_csv(site, outlooks))


def _was_edited(site: Site, path: Path, outlooks: tuple[Outlook, ...]) -> bool:
    """Entries are only ever added, so an earlier sync's copy is the start of today's."""
    return not outlooks_csv(site, outlooks).startswith(path.read_bytes())


def own_warnings(site: Site) -> list[str]:
    """The bad rows of the site's files that go to a stick without them."""
    warnings: list[str] = []
    # A file that is refused whole is reported by the step that copies it.
    with suppress(UserError):
        warnings += history_warnings(site)
    with suppress(UserError):
        load_outlooks(site, warnings)
    return warnings


def collect_outside(site: Site, place: SiteOnStick) -> list[str]:
    """Gives what had to be left out."""
    _, problems = take_weather(site, place)
    try:
        if path := place.file(OUTLOOKS, LIMIT_BYTES):
            known = set(load_outlooks(site))
            if new := [each for each in read_outlooks(path, site.zone) if each not in known]:
                add_outlooks(site, new)
    except UserError as error:
        problems.append(str(error))
    return problems + _collect_stations(site, place)


def _collect_stations(site: Site, place: SiteOnStick) -> list[str]:
    """A damaged row costs only itself. An unsigned or an accepted file can have one."""
    path = place.folder / STATIONS
    text = (place.read(STATIONS, LIMIT_BYTES) or b"[]").decode("utf-8-sig", "replace")
    rows, bad_rows = [], 0
    for found in STATION_ROW.finditer(text):
        try:
            rows.append(_station_row(*json.loads(found[0])))
        except (ValueError, TypeError, OverflowError, RecursionError):
            bad_rows += 1
    if rows:
        with open_store(site) as store:
            store.merge_station_hours(rows)
    if bad_rows or not BETWEEN_ROWS.fullmatch(STATION_ROW.sub("", text)):
        return [f"{path} is damaged, and only its {len(rows)} sound rows are taken; sync it again"]
    return []


def _station_row(
    start_s: int, station: str, quantity: str, value: float
) -> tuple[int, str, str, float]:
    if quantity not in QUANTITIES or not (math.isfinite(value) and EARLIEST_S < start_s < LATEST_S):
        raise ValueError
    if "\ufffd" in station:  # a byte that was not text
        raise ValueError
    return int(start_s), str(station), quantity, float(value)
