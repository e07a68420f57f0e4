"""`SITE/controller/` at the workstation: the controller as the latest stick showed it."""

import json
from contextlib import suppress
from dataclasses import replace

from edge.errors import UserError
from edge.files import make_folder, replace_file
from edge.forecast.model import MAX_MODEL_BYTES, open_model
from edge.site.settings import Site
from edge.text.user_text import MB
from edge.usb.contents.controller_state import INSTALLED_MODEL, STATE, ControllerState, parse_state
from edge.usb.contents.health_report import (
    HEALTH,
    LARGEST_SEQUENCE,
    SETTINGS,
    is_older,
    parse_settings_report,
)
from edge.usb.signatures.package import Package, valid_package
from edge.usb.stick import MALFORMED, SiteOnStick
from edge.usb.workstation.known_controllers import COLLECTED

KEPT_MODEL = "model.onnx"


def last_known_state(site: Site) -> ControllerState | None:
    """For a site that an earlier release collected, as much as its report tells."""
    folder = site.folder / COLLECTED
    if (folder / STATE).exists():
        return parse_state((folder / STATE).read_bytes(), folder / STATE)
    return _reported_state((folder / HEALTH).read_bytes()) if (folder / HEALTH).exists() else None


def keep_last_known(site: Site, on_stick: SiteOnStick, state: ControllerState | None) -> None:
    """`state` is the stick's own, if it has one."""
    folder, report = site.folder / COLLECTED, on_stick.read(HEALTH, MB)
    make_folder(folder)
    if report and (folder / HEALTH).exists() and is_older(report, (folder / HEALTH).read_bytes()):
        return
    for name in (HEALTH, SETTINGS):
        if content := on_stick.read(name, MB):
            replace_file(folder / name, content)
    package = valid_package(site, on_stick)
    state = state or _state_without_its_file(site, report, package)
    if state is None:
        return
    for model in (on_stick.read(INSTALLED_MODEL, MAX_MODEL_BYTES), package and package.model):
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
    if earlier := last_known_state(site):
        state = replace(
            state, keys=earlier.keys, revoked=earlier.revoked, profiles=earlier.profiles
        )
    if package and package.header.sequence == state.sequence:
        return replace(state, package_sha256=package.header.sha256)
    return state


def _reported_state(report: bytes) -> ControllerState | None:
    with suppress(*MALFORMED):
        health, settings = json.loads(report), parse_settings_report(report)
        return ControllerState(
            sequence=min(int(health["sequence"]), LARGEST_SEQUENCE),
            settings_sequence=settings.sequence,
            settings_taken=settings.taken,
            model_id=str(health["model"]["id"]) if health["model"] else "",
        )
    return None


def _is_model(site: Site, content: bytes, model_id: str) -> bool:
    with suppress(UserError):
        return open_model(content, site, "on the stick").info.id == model_id
    return False
