"""The fuel account on a stick: the logbook, what the hours keep of devices, and the reports."""

import json
import re
from datetime import datetime

from edge.account.entries import parse_entries
from edge.account.logbook import add_lines, read_lines
from edge.account.monthly_report import monthly_report
from edge.account.periods import months_back
from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site
from edge.store.hours.device_hours import DeviceHour, device_hour_text, parse_device_hour
from edge.store.reader import read_device_hours, read_extent_s
from edge.store.writer import open_store
from edge.text.csv_table import EARLIEST_S, LATEST_S, LIMIT_BYTES
from edge.usb.stick import CHECKSUM, MALFORMED, SiteOnStick, left_out_as_damaged

FORMAT = 1
# Each file of hours holds a fixed period, so none grows large.
ACCOUNT_FILE = re.compile(rf"(logbook|account\d+)-({CHECKSUM})\.jsonl")
PERIOD_S = 128 * DAY_S
REPORTED_MONTHS = 13


def leave_account(site: Site, on_stick: SiteOnStick) -> None:
    if logbook := b"".join(entry.line() for entry in read_lines(site)):
        on_stick.write_named_by_checksum("logbook", "jsonl", logbook)
    first_s, end_s = read_extent_s(site) or (0, 0)
    for since_s in range(first_s - first_s % PERIOD_S, end_s, PERIOD_S):
        if content := _hours_from(site, since_s):
            on_stick.write_named_by_checksum(f"account{since_s // PERIOD_S}", "jsonl", content)


def _hours_from(site: Site, since_s: int) -> bytes:
    """A line for each hour that starts within one period."""
    ended_by_s = since_s + PERIOD_S + HOUR_S - 1
    return "".join(
        f'{{"format":{FORMAT},"start_s":{start_s},"devices":{device_hour_text(hour)}}}\n'
        for start_s, hour in read_device_hours(site, since_s, ended_by_s)
    ).encode()


def leave_reports(site: Site, on_stick: SiteOnStick, now_s: float) -> None:
    if not site.generators:
        return
    today, language = datetime.fromtimestamp(now_s, site.zone).date(), site.dashboard.language
    for first_day in months_back(today, REPORTED_MONTHS):
        if report := monthly_report(site, first_day, now_s, language or "en"):
            on_stick.write(f"report-{first_day:%Y-%m}.html", report.encode())


def collect_account(site: Site, on_stick: SiteOnStick) -> list[str]:
    """Gives what had to be left out."""
    problems = []
    for name in on_stick.names():
        if not (parts := ACCOUNT_FILE.fullmatch(name)):
            continue
        kind, expected_checksum = parts.groups()
        content = on_stick.read(name, LIMIT_BYTES) or b""
        merge = _merge_logbook if kind == "logbook" else _merge_hours
        try:
            if not on_stick.is_whole(name, content, expected_checksum):
                raise ValueError
            merge(site, content)
        except MALFORMED:
            problems.append(left_out_as_damaged(on_stick.folder / name))
    return problems


def _merge_logbook(site: Site, content: bytes) -> None:
    lines, unread = parse_entries(content)
    if unread:
        raise ValueError
    held = {entry.id for entry in read_lines(site)}
    if new := [entry for entry in lines if entry.id not in held]:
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
