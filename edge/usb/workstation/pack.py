"""The workstation's side of the round trip: pack a model and settings, collect the data."""

import json
from contextlib import suppress
from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder
from edge.forecast.misfit import misfit
from edge.forecast.model import load_model, open_model
from edge.models.model_folder import read_ledger
from edge.settings_merge.flat_settings import flattened, label
from edge.site.settings import Site
from edge.site.shareable import shareable_settings
from edge.text.user_text import MB
from edge.usb.contents.health_report import HEALTH
from edge.usb.signatures.package import MAX_PACKAGE_BYTES, SentSettings, sign, verify
from edge.usb.signatures.private_keys import next_sequence, signing_key
from edge.usb.signatures.public_keys import key_id, revoked_ids, trusted_keys
from edge.usb.stick import PACKAGE, SiteOnStick, explain, site_id
from edge.usb.workstation.known_controllers import COLLECTED
from edge.usb.workstation.settings_base import read_base, sender, unknown_base


def pack(
    site: Site, model_path: Path | None, stick: Path, overrule: bool = False
) -> tuple[str, list[str]]:
    """What was packed, and warnings. `overrule` settles collected conflicts our way."""
    model, content = None, b""
    if model_path:
        model, content = load_model(model_path, site), model_path.read_bytes()
        if reason := misfit(model.manifest, site):
            raise UserError(f"the model {model_path} {reason}")
    key, trusted = signing_key(), trusted_keys(site)
    if key_id(key.public_key().public_bytes_raw()) not in trusted:
        raise UserError(
            f"{site.name!r} does not trust this workstation's key; run 'sunstead usb trust'"
        )
    settings, warnings = _sent_settings(site, overrule)
    make_folder(stick)
    place = SiteOnStick(stick, site)
    # Another workstation may have packed since, which the controller's reports show.
    collected = site.folder / COLLECTED / HEALTH
    reports = [place.read(HEALTH, MB), collected.read_bytes() if collected.exists() else None]
    seen = max(read_ledger(site).sequence, *map(_reported_sequence, reports))
    sequence = next_sequence(site_id(site.name), seen)
    # Only the latest package's model, or an older one would come back under a new number.
    if model is None and seen < sequence - 1 and (waiting := _model_of(site, place, sequence - 1)):
        try:
            model = open_model(waiting, site, "on the stick")
            if reason := misfit(model.manifest, site):
                raise UserError(f"the model on the stick {reason}")
            content = waiting
        except UserError as error:
            model = None
            warnings.append(f"{error}. It is left out")
    package = sign(content, key, site.name, sequence, trusted.values(), revoked_ids(site), settings)
    try:
        place.write(PACKAGE, package)
    except OSError as error:
        raise UserError(explain(error)) from error
    what = f"model {model.info.id} and the settings" if model else "the settings"
    return f"Packed {what} for {site.name} as package {sequence} in {place.folder}", warnings


def _sent_settings(site: Site, overrule: bool) -> tuple[SentSettings, list[str]]:
    ours, base, warnings = flattened(shareable_settings(site)), read_base(site), []
    if base is None:
        if overrule:
            raise UserError(
                "--overrule needs the site's settings; run 'sunstead usb collect' first"
            )
        warnings.append(
            "the site's settings have never been collected, so the controller will only report "
            "those that differ; run 'sunstead usb collect' first to change them"
        )
    elif not overrule and (names := ", ".join(map(label, base.unsettled(ours)))):
        warnings.append(f"the site keeps its own {names}; --overrule would send yours")
    base = base or unknown_base(ours)
    known = base.collected | ({} if overrule else base.unsettled(ours))
    return SentSettings(ours, known, base.sequence, sender(site)), warnings


def _model_of(site: Site, place: SiteOnStick, sequence: int) -> bytes | None:
    """New settings must not push a model off the stick that has yet to be delivered."""
    with suppress(UserError):
        content = place.read(PACKAGE, MAX_PACKAGE_BYTES) or b""
        package = verify(content, trusted_keys(site), revoked_ids(site))
        if package.header.site == site.name and package.header.sequence == sequence:
            return package.model
    return None


def _reported_sequence(report: bytes | None) -> int:
    with suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return min(int(json.loads(report or b"")["sequence"]), 2**48)
    return 0
