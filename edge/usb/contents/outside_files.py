"""Weather files, outlooks and neighbour devices' hours, to and from a stick."""

import json
import math
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress

from edge.errors import UserError
from edge.files import checksum, make_folder, portable_stem, replace_file
from edge.hourly.history import QUANTITIES
from edge.outside.outlook import add_outlooks, load_outlooks, outlooks_csv, read_outlooks
from edge.outside.weather_files import csv_files, read_weather_csv, source_files, source_name
from edge.site.settings import Site
from edge.store.history_loader import history_warnings
from edge.store.reader import read_station_rows
from edge.store.writer import open_store
from edge.text.csv_table import EARLIEST_S, LATEST_S, LIMIT_BYTES
from edge.usb.stick import MALFORMED, SiteOnStick

OUTLOOKS, STATIONS = "outlook.csv", "stations.json"
# Found one by one, since a row that is no longer JSON would spoil a parse of the whole.
STATION_ROW = re.compile(r'\[[^\[\]",]{0,60},\s*"(?:[^"\\]|\\.){0,1000}"[^\[\]]{0,200}\]')
BETWEEN_ROWS = re.compile(r"\s*\[[\s,]*\]\s*")
MOST_WEATHER_FILES = 10_000
SPARE_BYTES = 200 * 2**20


def _own_weather(site: Site) -> Iterator[tuple[str, bytes]]:
    """The source and the content of each of the site's weather files."""
    for source, paths in source_files(site).items():
        for path in paths:
            yield source, path.read_bytes()


def _weather_name(source: str, content: bytes) -> str:
    return f"{portable_stem(source)}.{checksum(content)}.csv"


def take_weather(
    site: Site, on_stick: SiteOnStick, warnings: list[str] | None = None
) -> tuple[int, list[str]]:
    """How many files were new, and why others were left. None replaces an earlier one.

    A file is copied as it is, and its bad rows are added to `warnings`.
    """
    inbox = on_stick.inside("weather")
    paths = csv_files(inbox.folder)
    if len(paths) > MOST_WEATHER_FILES:
        return 0, [f"{inbox.folder} holds over {MOST_WEATHER_FILES:,} files; delete old ones"]
    held = {_weather_name(source, content) for source, content in _own_weather(site)}
    taken, problems = 0, []
    for path in paths:
        try:
            content = inbox.read(path.name, LIMIT_BYTES) or b""
            name = _weather_name(source_name(path), content)
            if name in held:
                continue
            read_weather_csv(path, zone=site.zone, warnings=warnings)
            if shutil.disk_usage(site.folder).free < len(content) + SPARE_BYTES:
                raise UserError(f"{site.folder} has no room for {path.name}; free some space")
        except UserError as error:
            problems.append(str(error))
            continue
        make_folder(site.folder / "weather")
        replace_file(site.folder / "weather" / name, content)
        held.add(name)
        taken += 1
    return taken, problems


def leave_outside(site: Site, on_stick: SiteOnStick) -> None:
    """So that the workstation can train on all that the controller has had."""
    _leave_weather(site, on_stick.inside("weather"))
    if rows := read_station_rows(site):
        on_stick.write(STATIONS, json.dumps(rows).encode())
    if outlooks := load_outlooks(site):
        _leave_outlooks(on_stick, outlooks_csv(site, outlooks))


def _leave_weather(site: Site, outbox: SiteOnStick) -> None:
    make_folder(outbox.folder)
    there = {
        checksum(path.read_bytes())
        for path in csv_files(outbox.folder)
        if not path.is_symlink() and path.is_file() and path.stat().st_size <= LIMIT_BYTES
    }
    for source, content in _own_weather(site):
        if checksum(content) not in there:
            outbox.write(_weather_name(source, content), content)


def _leave_outlooks(on_stick: SiteOnStick, content: bytes) -> None:
    """Entries are only ever added, so a copy that is not the start of today's has been edited."""
    earlier = on_stick.read(OUTLOOKS, LIMIT_BYTES)
    if earlier and not content.startswith(earlier):
        on_stick.write(f"{OUTLOOKS}.{checksum(earlier)}.bak", earlier)
    on_stick.write(OUTLOOKS, content)


def own_warnings(site: Site) -> list[str]:
    """The bad rows of the site's files that go to a stick without them."""
    warnings: list[str] = []
    # A file that is refused whole is reported by the step that copies it.
    with suppress(UserError):
        warnings += history_warnings(site)
    with suppress(UserError):
        load_outlooks(site, warnings)
    return warnings


def collect_outside(site: Site, on_stick: SiteOnStick) -> list[str]:
    """Gives what had to be left out."""
    _, problems = take_weather(site, on_stick)
    try:
        if path := on_stick.file(OUTLOOKS, LIMIT_BYTES):
            known = set(load_outlooks(site))
            found = read_outlooks(path, site.zone)
            if new := [outlook for outlook in found if outlook not in known]:
                add_outlooks(site, new)
    except UserError as error:
        problems.append(str(error))
    return problems + _collect_stations(site, on_stick)


def _collect_stations(site: Site, on_stick: SiteOnStick) -> list[str]:
    """A damaged row costs only itself. An unsigned or an accepted file can have one."""
    path = on_stick.folder / STATIONS
    text = (on_stick.read(STATIONS, LIMIT_BYTES) or b"[]").decode("utf-8-sig", "replace")
    rows, bad_rows = [], 0
    for found in STATION_ROW.finditer(text):
        try:
            rows.append(_station_row(*json.loads(found[0])))
        except MALFORMED:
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
