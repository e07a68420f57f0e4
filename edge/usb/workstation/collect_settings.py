"""Settings on their way back: from the stick into the workstation's folder."""

from dataclasses import dataclass, field
from pathlib import Path

from edge.errors import UserError
from edge.settings_merge.deliveries import delivered_since
from edge.settings_merge.flat_settings import flattened
from edge.settings_merge.three_way import Merge, headlines, merge
from edge.site.saving import save_settings
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES
from edge.text.user_text import MB, read_text
from edge.usb.contents.health_report import HEALTH, SETTINGS, SettingsReport, parse_settings_report
from edge.usb.stick import MALFORMED, SiteOnStick, site_id
from edge.usb.workstation.settings_base import (
    Base,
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


def collect_settings(site: Site, on_stick: SiteOnStick) -> Returned:
    path = on_stick.file(SETTINGS, MB)
    if path is None:
        return Returned(site)
    text = read_text(site.folder / FILE_NAME, LIMIT_BYTES)
    ours = flattened(text)
    base = read_base(site) or unknown_base(ours)
    try:
        report, theirs = checked_report(on_stick, path), flattened(read_text(path, LIMIT_BYTES))
        sent_by_us = delivered_since(report.taken, sender(site), base.sequence)
        if site_id(theirs["site//name"]) != site_id(site.name):
            raise ValueError
    except (UserError, *MALFORMED):
        fault = "does not go with the report" if on_stick.signer else "is damaged or was edited"
        return Returned(site, problems=[f"{path} {fault}, and is left out; sync the stick again"])
    if _is_older(report, base):
        return Returned(site, ["The stick's settings are older than those collected before."])
    merged = merge(text, site.folder, base.collected | base.unsettled(ours) | sent_by_us, theirs)
    if merged.changed:
        save_settings(site.folder, merged.text)
    disputed = {conflict.key: conflict.ours for conflict in merged.conflicts}
    write_base(site, Base(theirs, disputed, report.sequence, report.saved_s, report.logged_until_s))
    notes = [f"Setting changed on site: {change}." for change in merged.changed]
    return Returned(merged.site, notes, [_conflict_message(merged)] if disputed else [])


def checked_report(on_stick: SiteOnStick, settings: Path) -> SettingsReport:
    """Raises unless it vouches for the settings: cut short, they would read as keys removed."""
    report = parse_settings_report(on_stick.read(HEALTH, MB) or b"")
    if report.checksum is None or on_stick.is_whole(
        SETTINGS, settings.read_bytes(), report.checksum
    ):
        return report
    raise ValueError


def _is_older(report: SettingsReport, base: Base) -> bool:
    """The controller's clock may be wrong, so the date alone does not make a stick old."""
    has_moved_on = report.sequence > base.sequence or report.logged_until_s > base.logged_until_s
    return report.saved_s < base.saved_s and not has_moved_on


def _conflict_message(merged: Merge) -> str:
    found = [conflict.sentence("here", "on site") for conflict in headlines(merged.conflicts)]
    if merged.misfit:
        found.append(f"the site's changes do not go with yours ({merged.misfit})")
    return (
        f"Settings conflict, and each side keeps its own: {'; '.join(found)}; write the site's "
        "values here, or send yours with 'sunstead usb pack --overrule'"
    )
