"""`SITE/controller/` at the workstation: the controller as the latest stick showed it."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from edge.errors import UserError
from edge.files import make_folder, replace_file
from edge.forecast.model import MAX_MODEL_BYTES, open_model
from edge.site.settings import Site
from edge.text.user_text import MB
from edge.usb.contents.controller_state import INSTALLED_MODEL, STATE, ControllerState, parse_state
from edge.usb.contents.health_report import HEALTH, SETTINGS
from edge.usb.signatures.package import MAX_PACKAGE_BYTES, Package, verify
from edge.usb.signatures.public_keys import revoked_ids, trusted_keys
from edge.usb.stick import PACKAGE, SiteOnStick
from edge.usb.workstation.known_controllers import COLLECTED

KEPT_MODEL = "model.onnx"
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


def last_known_state(site: Site) -> ControllerState | None:
    """For a site that an earlier release collected, as much as its report tells."""
    folder = site.folder / COLLECTED
    if (folder / STATE).exists():
        return parse_state((folder / STATE).read_bytes(), folder / STATE)
    return _reported_state((folder / HEALTH).read_bytes()) if (folder / HEALTH).exists() else None


def keep_last_known(site: Site, place: SiteOnStick, state: ControllerState | None) -> None:
    """`state` is the stick's own, if it has one."""
    folder, report = site.folder / COLLECTED, place.read(HEALTH, MB)
    make_folder(folder)
    if report and (folder / HEALTH).exists() and _is_older(report, (folder / HEALTH).read_bytes()):
        return
    for name in (HEALTH, SETTINGS):
        if content := place.read(name, MB):
            replace_file(folder / name, content)
    package = _package(site, place)
    state = state or _state_without_its_file(site, report, package)
    if state is None:
        return
    for model in (place.read(INSTALLED_MODEL, MAX_MODEL_BYTES), package and package.model):
        if model and _is_model(site, model, state.model_id):
            replace_file(folder / KEPT_MODEL, model)
            break
    replace_file(folder / STATE, state.content())


def _state_without_its_file(
    site: Site, report: bytes | None, package: Package | None
) -> ControllerState | None:
    """An older stick has only its report, and perhaps the package that was last installed."""
    state = _reported_state(report or b"")
    if state is None:
        return None
    if kept := last_known_state(site):
        state = replace(state, keys=kept.keys, revoked=kept.revoked, profiles=kept.profiles)
    if package and package.header.sequence == state.sequence:
        return replace(state, package_sha256=package.header.sha256)
    return state


def _reported_state(report: bytes) -> ControllerState | None:
    with suppress(*_UNREADABLE):
        health = json.loads(report)
        settings = health.get("settings", {})
        return ControllerState(
            sequence=min(int(health["sequence"]), 2**48),
            settings_sequence=min(int(settings.get("sequence", 0)), 2**48),
            settings_taken={name: dict(keys) for name, keys in settings.get("taken", {}).items()},
            model_id=str(health["model"]["id"]) if health["model"] else "",
        )
    return None


def _is_older(report: bytes, kept: bytes) -> bool:
    """Behind in something and ahead in nothing: a clock may be set back, or a database lost."""
    with suppress(*_UNREADABLE):
        new, old = _progress(json.loads(report)), _progress(json.loads(kept))
        return new != old and all(ours <= theirs for ours, theirs in zip(new, old, strict=True))
    return False


def _progress(health: dict[str, Any]) -> list[float]:
    last_hour = health["last_hour"]
    last_hour_s = datetime.fromisoformat(last_hour).timestamp() if last_hour else 0
    return [health["sequence"], last_hour_s, sum(health["measured_hours"].values())]


def _package(site: Site, place: SiteOnStick) -> Package | None:
    with suppress(UserError):
        content = place.read(PACKAGE, MAX_PACKAGE_BYTES) or b""
        return verify(content, trusted_keys(site), revoked_ids(site))
    return None


def _is_model(site: Site, content: bytes, model_id: str) -> bool:
    with suppress(UserError):
        return open_model(content, site, "on the stick").info.id == model_id
    return False
