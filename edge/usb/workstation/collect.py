"""Merges all that a controller has left on a stick into the workstation's copy of the site."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from edge.errors import UserError
from edge.forecast.model import SAME_PLACE_DEG
from edge.site.settings import Site
from edge.text.user_text import MB
from edge.usb.contents import health_report
from edge.usb.contents.account_files import collect_account
from edge.usb.contents.clock_corrections import (
    follow_corrections,
    followed_corrections,
    read_corrections,
)
from edge.usb.contents.controller_state import STATE, add_missing_profiles, read_state
from edge.usb.contents.health_report import HEALTH
from edge.usb.contents.history_files import HISTORY_FILE, merge_stick_history, read_stick_history
from edge.usb.contents.outside_files import collect_outside
from edge.usb.contents.undated_readings import collect_undated
from edge.usb.stick import MALFORMED, SiteOnStick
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
    if HEALTH not in names and not any(map(HISTORY_FILE.fullmatch, names)):
        raise UserError(
            f"{stick} holds no data of {site.name!r}; plug it into that controller first"
        )
    audit = audit_stick(site.folder, unchecked, consent)
    on_stick, notes, problems = AuditedStick(unchecked, audit), audit.notes, audit.problems
    _check_origin(site, on_stick.read(HEALTH, MB))
    # Keys and profiles come only with a signature, whatever the engineer accepts.
    state = read_state(on_stick) if audit.controller and STATE not in audit.doubtful else None
    if audit.controller:
        remember_controller(site.folder, audit.controller)
    if state:
        notes += add_missing_profiles(site.folder, state)
    returned = collect_settings(site, on_stick)
    site = returned.site
    notes += returned.notes
    problems += returned.problems
    hours = _collect_hours(site, on_stick, notes, problems)
    keep_last_known(site, on_stick, state)
    problems += collect_outside(site, on_stick) + collect_account(site, on_stick)
    return Collected(hours, notes, problems)


def _collect_hours(site: Site, on_stick: SiteOnStick, notes: list[str], problems: list[str]) -> int:
    corrections, history = read_corrections(on_stick, problems), read_stick_history(site, on_stick)
    problems += history.left_out.values()
    dated_tokens = corrections.dated | followed_corrections(site).dated
    notes += follow_corrections(site, corrections, set(on_stick.names()) - history.left_out.keys())
    notes += collect_undated(site, on_stick, dated_tokens, problems)
    return merge_stick_history(site, history)


def _check_origin(site: Site, report: bytes | None) -> None:
    try:
        health: dict[str, Any] = json.loads(report or b"")
        is_newer = health["format"] > health_report.FORMAT
        apart_deg = min(
            max(abs(health["latitude"] - latitude), abs(health["longitude"] - longitude))
            for latitude, longitude in _known_positions(site)
        )
    except MALFORMED:
        return  # the stick was pulled early; each data file still vouches for itself
    if is_newer:
        raise UserError("the stick was written by a newer Sunstead; upgrade this workstation")
    if apart_deg > SAME_PLACE_DEG:
        raise UserError(
            f"the stick's {site.name!r} lies elsewhere; give each site its own name, "
            "or if its position was corrected on site, correct it here too"
        )


def _known_positions(site: Site) -> list[tuple[float, float]]:
    """A position that was corrected here may not have reached the site yet."""
    positions = [(site.latitude, site.longitude)]
    if base := read_base(site):
        positions.append((base.collected["site//latitude"], base.collected["site//longitude"]))
    return positions
