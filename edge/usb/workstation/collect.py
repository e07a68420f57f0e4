"""The workstation's side of the round trip: pack a model and settings, collect the data."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.errors import UserError
from edge.forecast.model import SAME_PLACE_DEG
from edge.hourly.history import History
from edge.hourly.history_csv import read_history_csv
from edge.site.settings import Site
from edge.store.history_loader import load_history
from edge.store.reader import read_history
from edge.store.writer import open_store
from edge.text.csv_table import LIMIT_BYTES
from edge.text.user_text import MB
from edge.usb.contents import health_report
from edge.usb.contents.account_files import collect_account
from edge.usb.contents.clock_files import collect_clock_files
from edge.usb.contents.controller_state import STATE, add_missing_profiles, read_state
from edge.usb.contents.health_report import DATA_FILE, HEALTH
from edge.usb.contents.outside_files import collect_outside
from edge.usb.stick import SiteOnStick
from edge.usb.workstation.audit import AuditedStick, Consent, audit_stick
from edge.usb.workstation.collect_settings import collect_settings
from edge.usb.workstation.known_controllers import remember_controller
from edge.usb.workstation.last_known import keep_last_known
from edge.usb.workstation.settings_base import read_base

NO_CONSENT = Consent()


class Collected(NamedTuple):
    hours: int
    """How many were new or changed."""
    notes: list[str]
    problems: list[str]
    """What was left out, and why."""


def collect(site: Site, stick: Path, consent: Consent = NO_CONSENT) -> Collected:
    unchecked = SiteOnStick(stick, site)
    names = unchecked.names()
    if HEALTH not in names and not any(map(DATA_FILE.fullmatch, names)):
        raise UserError(
            f"{stick} holds no data of {site.name!r}; plug it into that controller first"
        )
    audit = audit_stick(site.folder, unchecked, consent)
    place, notes, problems = AuditedStick(unchecked, audit), audit.notes, audit.problems
    _check_origin(site, place.read(HEALTH, MB))
    # Keys and profiles come only with a signature, whatever the engineer accepts.
    state = read_state(place) if audit.controller and STATE not in audit.doubtful else None
    if audit.controller:
        remember_controller(site.folder, audit.controller)
    if state:
        notes += add_missing_profiles(site.folder, state)
    returned = collect_settings(site, place)
    site = returned.site
    notes += returned.notes
    problems += returned.problems
    notes += collect_clock_files(site, place, problems)
    hours = _collect_hours(site, place, problems)
    keep_last_known(site, place, state)
    problems += collect_outside(site, place) + collect_account(site, place)
    return Collected(hours, notes, problems)


def _collect_hours(site: Site, place: SiteOnStick, problems: list[str]) -> int:
    found = {"measured": History(), "imported": History()}
    for name in filter(DATA_FILE.fullmatch, place.names()):
        kind, expected = name.removesuffix(".csv").split("-")
        path = place.file(name, LIMIT_BYTES)
        if not (path and place.is_whole(name, path.read_bytes(), expected)):
            problems.append(
                f"{path} is damaged or was edited, and is left out; sync the stick again"
            )
            continue
        try:
            found[kind] = found[kind].overlaid(read_history_csv(path, site))
        except UserError as error:
            problems.append(str(error))
    # The controller's measurements win. Its copy of history.csv only fills this site's gaps.
    gaps = _differing(found["imported"], load_history(site), only_missing=True)
    news = _differing(gaps.overlaid(found["measured"]), read_history(site), only_missing=False)
    hours = int(news.has_any_value().sum())
    if hours:
        with open_store(site) as store:
            store.merge_hours(news)
    return hours


def _check_origin(site: Site, report: bytes | None) -> None:
    try:
        health: dict[str, Any] = json.loads(report or b"")
        is_newer = health["format"] > health_report.FORMAT
        # A position that was corrected here may not have reached the site yet.
        known = [{"site//latitude": site.latitude, "site//longitude": site.longitude}]
        known += [base.collected] if (base := read_base(site)) else []
        apart_deg = min(
            max(abs(health[key] - each[f"site//{key}"]) for key in ("latitude", "longitude"))
            for each in known
        )
    except (ValueError, LookupError, TypeError, RecursionError):
        return  # the stick was pulled early; each data file still vouches for itself
    if is_newer:
        raise UserError("the stick was written by a newer Sunstead; upgrade this workstation")
    if apart_deg > SAME_PLACE_DEG:
        raise UserError(
            f"the stick's {site.name!r} lies elsewhere; give each site its own name, "
            "or if its position was corrected on site, correct it here too"
        )


def _differing(new: History, old: History, only_missing: bool) -> History:
    old = old.window(new.start_s, new.end_s)
    columns = {}
    for name, values in new.columns.items():
        keep = np.isnan(old.column(name)) if only_missing else values != old.column(name)
        columns[name] = np.where(keep, values, np.nan)
    return History(new.start_s, new.hours, columns)
