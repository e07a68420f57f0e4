"""Puts a model and the settings on a stick, signed."""

from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder
from edge.forecast.misfit import misfit
from edge.forecast.model import Model, load_model, open_model
from edge.models.model_folder import read_ledger
from edge.settings_merge.flat_settings import flattened, label
from edge.site.settings import Site
from edge.site.shareable import shareable_settings
from edge.text.user_text import MB
from edge.usb.contents.health_report import HEALTH, reported_sequence
from edge.usb.signatures.package import SentSettings, sign, valid_package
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
    on_stick = SiteOnStick(stick, site)
    seen = _last_sequence_seen(site, on_stick)
    sequence = next_sequence(site_id(site.name), seen)
    # Only the latest package's model, or an older one would come back under a new number.
    is_latest_undelivered = seen < sequence - 1
    if model is None and is_latest_undelivered:
        model, content = _waiting_model(site, on_stick, sequence - 1, warnings)
    package = sign(content, key, site.name, sequence, trusted.values(), revoked_ids(site), settings)
    try:
        on_stick.write(PACKAGE, package)
    except OSError as error:
        raise UserError(explain(error)) from error
    what = f"model {model.info.id} and the settings" if model else "the settings"
    return f"Packed {what} for {site.name} as package {sequence} in {on_stick.folder}", warnings


def _last_sequence_seen(site: Site, on_stick: SiteOnStick) -> int:
    """Another workstation may have packed since, which the controller's reports show."""
    collected = site.folder / COLLECTED / HEALTH
    return max(
        read_ledger(site).sequence,
        reported_sequence(on_stick.read(HEALTH, MB)),
        reported_sequence(collected.read_bytes()) if collected.exists() else 0,
    )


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


def _waiting_model(
    site: Site, on_stick: SiteOnStick, sequence: int, warnings: list[str]
) -> tuple[Model | None, bytes]:
    """New settings must not push a model off the stick that has yet to be delivered."""
    package = valid_package(site, on_stick)
    if not (package and package.model):
        return None, b""
    if package.header.site != site.name or package.header.sequence != sequence:
        return None, b""
    try:
        model = open_model(package.model, site, "on the stick")
        if reason := misfit(model.manifest, site):
            raise UserError(f"the model on the stick {reason}")
    except UserError as error:
        warnings.append(f"{error}. It is left out")
        return None, b""
    return model, package.model
