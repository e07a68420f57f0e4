"""Makes a workstation's folder, from a stick, for a site that it has never seen."""

from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder
from edge.settings_merge.flat_settings import flattened
from edge.site.saving import save_settings
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES, parse_site
from edge.site.shareable import shareable_text
from edge.text.user_text import MB, read_text
from edge.usb.contents.controller_state import add_missing_profiles, read_state
from edge.usb.contents.health_report import SETTINGS
from edge.usb.stick import MALFORMED, ROOT, SiteOnStick, entry, site_id
from edge.usb.workstation.audit import AuditedStick, Consent, audit_stick
from edge.usb.workstation.collect_settings import checked_report
from edge.usb.workstation.settings_base import (
    note_first_settings,
)


def is_vacant(folder: Path) -> bool:
    """Keys and profiles may have been put there ahead of the site."""
    if not folder.is_dir():
        return not folder.exists()
    names = [path.name for path in folder.iterdir()]
    return all(name in ("keys", "profiles") or name.startswith(".") for name in names)


def adopt_site(folder: Path, stick: Path, name: str | None, consent: Consent) -> Site:
    paths = _settings_files(stick, name)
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
        on_stick = SiteOnStick(stick, parse_site(texts[0], folder))
        if not consent.altered:
            checked_report(on_stick, entry(on_stick.folder, SETTINGS))
    except UserError as error:
        raise UserError(f"the settings on {stick} cannot be used here: {error}") from error
    except (FileNotFoundError, *MALFORMED):
        raise UserError(f"the settings on {stick} are damaged; sync the stick again") from None
    make_folder(folder, parents=True)
    site = save_settings(folder, texts[0])
    note_first_settings(site)
    return site


def _settings_files(stick: Path, name: str | None) -> list[Path]:
    """Those of all the stick's sites, or of the one that is named."""
    root = entry(stick, ROOT)
    folders = sorted(root.glob("[!.]*")) if root.is_dir() else []
    if name is not None:
        folders = [folder for folder in folders if folder.name.lower() == site_id(name)]
    paths = [entry(entry(root, folder.name), SETTINGS) for folder in folders]
    return [path for path in paths if path.exists()]


def _check_and_add_profiles(folder: Path, on_stick: SiteOnStick, consent: Consent) -> None:
    """The settings may name a profile that only the controller has."""
    audited = AuditedStick(on_stick, audit_stick(folder, on_stick, consent))
    if audited.file(SETTINGS, MB) is None:
        raise UserError(
            f"{on_stick.folder / SETTINGS} is damaged or was edited; sync the stick again"
        )
    if state := read_state(audited):
        add_missing_profiles(folder, state)
