"""Adds to a kit's site what lets a new controller go on where the last one stopped."""

import logging
from pathlib import Path

from edge.files import replace_file
from edge.models.model_folder import Ledger, sound_model, write_ledger
from edge.settings_merge.deliveries import Deliveries, write_deliveries
from edge.settings_merge.flat_settings import flattened, label
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.site.shareable import shareable_settings
from edge.store.reader import FOREVER_S, read_device_hours, read_history, read_station_rows
from edge.store.writer import open_store
from edge.usb.contents.controller_state import ControllerState, write_profile
from edge.usb.signatures.private_keys import last_sequence, next_sequence
from edge.usb.signatures.public_keys import key_id, revoke, revoked_ids, trust
from edge.usb.stick import site_id
from edge.usb.workstation.known_controllers import COLLECTED
from edge.usb.workstation.last_known import KEPT_MODEL, last_known_state
from edge.usb.workstation.settings_base import read_base, sender

log = logging.getLogger(__name__)


def carry_over(site: Site, target: Path) -> None:
    """`target` already holds the plain files of `site`, the workstation's copy."""
    state = last_known_state(site)
    if state is None and not site.database_path.exists():
        return
    profiles = state.profiles if state else {}
    for name, text in profiles.items():
        write_profile(target, name, text)
    new = load_site(target)
    _copy_hours(site, new)
    if state:
        new.model_path.parent.mkdir(exist_ok=True)
        _copy_installed_model(site, new, state.model_id)
        _copy_keys(new, state)
        write_ledger(new, Ledger(state.sequence, state.package_sha256, state.package_finished))
        write_deliveries(target, _deliveries(site, state))


def _copy_hours(site: Site, new: Site) -> None:
    """Not the file itself, which may be in use or hold another machine's clock segments."""
    if site.database_path.exists():
        with open_store(new) as store:
            store.merge_hours(read_history(site))
            store.merge_device_hours(read_device_hours(site, 0, FOREVER_S))
            store.merge_station_hours(read_station_rows(site))


def _copy_installed_model(site: Site, new: Site, model_id: str) -> None:
    if not model_id:
        return
    collected = site.folder / COLLECTED / KEPT_MODEL
    for path in (collected, *site.model_path.parent.glob("*.onnx"), *site.folder.glob("*.onnx")):
        model = sound_model(path, site)
        if model and model.info.id == model_id:
            replace_file(new.model_path, path.read_bytes())
            log.info("the kit has model %s, which the controller had installed", model_id)
            return
    log.warning(
        "the controller's model %s is not here, so the kit lacks it; put it in %s, or train anew",
        model_id,
        site.model_path.parent,
    )


def _copy_keys(new: Site, state: ControllerState) -> None:
    """For models only. Which keys may upgrade the controller is the workstation's to say."""
    (new.folder / "keys").mkdir(exist_ok=True)
    for name in state.revoked:
        revoke(new, name)
    for public in map(bytes.fromhex, state.keys):
        if key_id(public) not in revoked_ids(new):
            trust(new, public)


def _deliveries(site: Site, state: ControllerState) -> Deliveries:
    """Settings that were changed here since the last collection count as a package delivered."""
    ours, base = flattened(shareable_settings(site)), read_base(site)
    collected = base.collected if base else ours
    changed = [key for key in collected | ours if ours.get(key) != collected.get(key)]
    if not changed:
        return Deliveries(state.settings_sequence, state.settings_taken)
    names = ", ".join(map(label, changed))
    log.warning("the kit has this folder's %s, not the controller's", names)
    sequence = _number_for_settings(site, state)
    own = state.settings_taken.get(sender(site), {})
    own = own | {key: [sequence, ours.get(key)] for key in changed}
    return Deliveries(sequence, state.settings_taken | {sender(site): own})


def _number_for_settings(site: Site, state: ControllerState) -> int:
    """That of a package that still waits, whose settings are no newer, or else a new one."""
    taken = max(state.sequence, state.settings_sequence)
    packed = last_sequence(site_id(site.name))
    return packed if packed > taken else next_sequence(site_id(site.name), taken)
