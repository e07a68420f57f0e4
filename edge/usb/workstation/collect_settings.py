"""Settings on their way back: from the stick into the workstation's folder."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.files import make_folder
from edge.settings_merge.deliveries import delivered_since
from edge.settings_merge.flat_settings import flattened
from edge.settings_merge.three_way import headlines, merge
from edge.site.saving import save_settings
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES, parse_site
from edge.site.shareable import shareable_text
from edge.text.user_text import MB, read_text
from edge.usb.contents.controller_state import add_missing_profiles, read_state
from edge.usb.contents.health_report import HEALTH, SETTINGS
from edge.usb.stick import ROOT, SiteOnStick, entry, site_id
from edge.usb.workstation.audit import AuditedStick, Consent, audit_stick
from edge.usb.workstation.settings_base import (
    Base,
    note_first_settings,
    read_base,
    sender,
    unknown_base,
    write_base,
)


@dataclass(frozen=True)
class Returned:
    site: Site
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def collect_settings(site: Site, place: SiteOnStick) -> Returned:
    path = place.file(SETTINGS, MB)
    if path is None:
        return Returned(site)
    text = read_text(site.folder / FILE_NAME, LIMIT_BYTES)
    ours = flattened(text)
    base = read_base(site) or unknown_base(ours)
    try:
        report, theirs = _report(place, path), flattened(read_text(path, LIMIT_BYTES))
        sequence, saved_s = int(report.get("sequence", 0)), float(report.get("saved_s", 1))
        logged_until_s = float(report.get("logged_until_s", 0))
        own = delivered_since(report.get("taken", {}), sender(site), base.sequence)
        if site_id(theirs["site//name"]) != site_id(site.name):
            raise ValueError
    except (UserError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        fault = "does not go with the report" if place.signer else "is damaged or was edited"
        problem = f"{path} {fault}, and is left out; sync the stick again"
        return Returned(site, problems=[problem])
    # The controller's clock may be wrong, so the date alone does not make a stick old.
    is_later = sequence > base.sequence or logged_until_s > base.logged_until_s
    if saved_s < base.saved_s and not is_later:
        return Returned(site, ["The stick's settings are older than those collected before."])
    result = merge(text, site.folder, base.collected | base.unsettled(ours) | own, theirs)
    if result.changed:
        save_settings(site.folder, result.text)
    disputed = {each.key: each.ours for each in result.conflicts}
    write_base(site, Base(theirs, disputed, sequence, saved_s, logged_until_s))
    notes = [f"Setting changed on site: {each}." for each in result.changed]
    if not disputed:
        return Returned(result.site, notes)
    found = [each.sentence("here", "on site") for each in headlines(result.conflicts)]
    found += [f"the site's changes do not go with yours ({result.misfit})"] * bool(result.misfit)
    problem = (
        f"Settings conflict, and each side keeps its own: {'; '.join(found)}; write the site's "
        "values here, or send yours with 'sunstead usb pack --overrule'"
    )
    return Returned(result.site, notes, [problem])


def _report(place: SiteOnStick, settings: Path) -> dict[str, Any]:
    """Empty on a stick of release 0.1. A file cut short would read as settings removed."""
    try:
        report: dict[str, Any] = json.loads(place.read(HEALTH, MB) or b"").get("settings", {})
    except RecursionError:
        raise ValueError from None
    if report and not place.is_whole(SETTINGS, settings.read_bytes(), report["checksum"]):
        raise ValueError
    return report


def is_vacant(folder: Path) -> bool:
    """Keys and profiles may have been put there ahead of the site."""
    if not folder.is_dir():
        return not folder.exists()
    return all(p.name in ("keys", "profiles") or p.name[0] == "." for p in folder.iterdir())


def adopt_site(folder: Path, stick: Path, name: str | None, consent: Consent) -> Site:
    """Make a workstation's folder for a site that it has never seen."""
    root = entry(stick, ROOT)
    places = sorted(root.glob("[!.]*")) if root.is_dir() else []
    if name is not None:
        places = [each for each in places if each.name.lower() == site_id(name)]
    paths = [entry(entry(root, each.name), SETTINGS) for each in places]
    paths = [path for path in paths if path.exists()]
    texts = [shareable_text(read_text(path, LIMIT_BYTES)) for path in paths]
    if not texts:
        raise UserError(
            f"{folder} has no {FILE_NAME}, and {stick} holds no settings of "
            f"{repr(name) if name else 'any site'}; plug it into the controller first"
        )
    if len(texts) > 1:
        names = ", ".join(repr(flattened(text).get("site//name")) for text in texts)
        raise UserError(f"{stick} holds several sites ({names}); choose one with --name")
    _check_and_add_profiles(folder, SiteOnStick.at(paths[0].parent), consent)
    try:
        place = SiteOnStick(stick, parse_site(texts[0], folder))
        if not consent.altered:
            _report(place, entry(place.folder, SETTINGS))
    except UserError as error:
        raise UserError(f"the settings on {stick} cannot be used here: {error}") from error
    except (ValueError, LookupError, TypeError, AttributeError, FileNotFoundError):
        raise UserError(f"the settings on {stick} are damaged; sync the stick again") from None
    make_folder(folder, parents=True)
    site = save_settings(folder, texts[0])
    note_first_settings(site)
    return site


def _check_and_add_profiles(folder: Path, place: SiteOnStick, consent: Consent) -> None:
    """The settings may name a profile that only the controller has."""
    audited = AuditedStick(place, audit_stick(folder, place, consent))
    if audited.file(SETTINGS, MB) is None:
        raise UserError(f"{place.folder / SETTINGS} is damaged or was edited; sync the stick again")
    if state := read_state(audited):
        add_missing_profiles(folder, state)
