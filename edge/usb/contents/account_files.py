"""The fuel account on a stick: the logbook, what the hours keep of devices, and the reports."""

import json
import re
from datetime import datetime

from edge.account.entries import parse_entries
from edge.account.logbook import add_lines, read_lines
from edge.account.monthly_report import monthly_report
from edge.account.periods import months_back
from edge.clock import DAY_S, HOUR_S
from edge.files import checksum
from edge.site.settings import Site
from edge.store.hours.device_hours import DeviceHour, device_hour_text, parse_device_hour
from edge.store.reader import read_device_hours, read_extent_s
from edge.store.writer import open_store
from edge.text.csv_table import EARLIEST_S, LATEST_S, LIMIT_BYTES
from edge.usb.stick import SiteOnStick

FORMAT = 1
# Named by checksum, like the history. Each file holds a fixed stretch, so none grows large.
ACCOUNT_FILE = re.compile(r"(logbook|account\d+)-([0-9a-f]{12})\.jsonl")
STRETCH_S = 128 * DAY_S
REPORTED_MONTHS = 13


def leave_account(site: Site, place: SiteOnStick) -> None:
    _write(place, "logbook", b"".join(each.line() for each in read_lines(site)))
    first_s, end_s = read_extent_s(site) or (0, 0)
    for since_s in range(first_s - first_s % STRETCH_S, end_s, STRETCH_S):
        lines = (
            f'{{"format":{FORMAT},"start_s":{start_s},"devices":{device_hour_text(hour)}}}\n'
            for start_s, hour in read_device_hours(site, since_s, since_s + STRETCH_S + HOUR_S - 1)
        )
        _write(place, f"account{since_s // STRETCH_S}", "".join(lines).encode())


def leave_reports(site: Site, place: SiteOnStick, now_s: float) -> None:
    today, language = datetime.fromtimestamp(now_s, site.zone).date(), site.dashboard.language
    for first_day in months_back(today, REPORTED_MONTHS) if site.generators else ():
        if report := monthly_report(site, first_day, now_s, language or "en"):
            place.write(f"report-{first_day:%Y-%m}.html", report.encode())


def collect_account(site: Site, place: SiteOnStick) -> list[str]:
    """Gives what had to be left out."""
    problems = []
    found = [name for name in map(ACCOUNT_FILE.fullmatch, place.names()) if name]
    for name in found:
        content = place.read(name[0], LIMIT_BYTES) or b""
        try:
            if not place.is_whole(name[0], content, name[2]):
                raise ValueError
            (_merge_logbook if name[1] == "logbook" else _merge_hours)(site, content)
        except (ValueError, LookupError, TypeError, RecursionError):
            problems.append(
                f"{place.folder / name[0]} is damaged or was edited, and is left out; "
                "sync the stick again"
            )
    return problems


def _write(place: SiteOnStick, kind: str, content: bytes) -> None:
    if not content:
        return
    name = f"{kind}-{checksum(content)}.jsonl"
    place.write(name, content)
    place.drop_shorter(rf"{kind}-[0-9a-f]{{12}}\.jsonl", name, LIMIT_BYTES)


def _merge_logbook(site: Site, content: bytes) -> None:
    lines, unread = parse_entries(content)
    if unread:
        raise ValueError
    held = {each.id for each in read_lines(site)}
    if new := [each for each in lines if each.id not in held]:
        add_lines(site, new)


def _merge_hours(site: Site, content: bytes) -> None:
    hours: dict[int, DeviceHour] = {}
    for row in map(json.loads, content.splitlines()):
        hour = parse_device_hour(json.dumps(row["devices"]))
        if row["format"] != FORMAT or not EARLIEST_S <= row["start_s"] < LATEST_S:
            raise ValueError
        hours[int(row["start_s"])] = hour
    held = dict(read_device_hours(site, min(hours), max(hours) + DAY_S))
    if new := [(start_s, hour) for start_s, hour in hours.items() if held.get(start_s) != hour]:
        with open_store(site) as store:
            store.merge_device_hours(new)
