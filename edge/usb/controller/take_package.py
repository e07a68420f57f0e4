"""What the controller takes from a signed package: settings, a model and keys."""

from dataclasses import dataclass, field

import numpy as np

from edge.errors import UserError
from edge.forecast.forecaster import Forecaster
from edge.forecast.graph import GraphError
from edge.forecast.inputs import Inputs
from edge.forecast.misfit import misfit
from edge.forecast.model import Model, open_model
from edge.hourly.history import History
from edge.models.model_folder import (
    Ledger,
    changing_models,
    read_ledger,
    sound_model,
    switch_to,
    write_ledger,
)
from edge.settings_merge.deliveries import (
    Deliveries,
    delivered_since,
    open_conflicts,
    read_deliveries,
    write_deliveries,
)
from edge.settings_merge.three_way import Merge, merge
from edge.site.saving import changing_settings, save_settings
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES
from edge.text.user_text import read_text
from edge.usb.signatures.package import MAX_PACKAGE_BYTES, Header, Package, SentSettings, verify
from edge.usb.signatures.public_keys import key_id, revoke, revoked_ids, trust, trusted_keys
from edge.usb.stick import PACKAGE, SiteOnStick, site_id


@dataclass
class Taken:
    site: Site
    """With the settings that hold now."""
    done: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def take_package(site: Site, on_stick: SiteOnStick, now_s: float) -> Taken:
    """Raises a UserError if it is refused whole, and then nothing has changed."""
    content = on_stick.read(PACKAGE, MAX_PACKAGE_BYTES)
    if content is None:
        if any(name.endswith(".onnx") for name in on_stick.names()):
            raise UserError("a bare .onnx file is unsigned; pack it with 'sunstead usb pack'")
        return Taken(site, ["The stick holds no model for this site."])
    package = verify(content, trusted_keys(site), revoked_ids(site))
    header = package.header
    if site_id(header.site) != site_id(site.name):
        raise UserError(f"it is for the site {header.site!r}; pack one for {site.name!r}")
    taken = Taken(site, [f"Package {header.sequence} was taken earlier; there is nothing newer."])
    if _is_new(header, read_ledger(site)):
        try:
            with changing_settings, changing_models(site):
                if _is_new(header, read_ledger(site)):  # or another sync got here first
                    taken = _install(site, package, now_s)
        except OSError as error:
            raise UserError(
                f"the controller cannot store it ({error.strerror}); check its disk"
            ) from error
    _tell_of_settings(site, header.sequence, taken)
    return taken


def _tell_of_settings(site: Site, sequence: int, taken: Taken) -> None:
    """At each sync, since a later one writes over the receipt."""
    record = read_deliveries(site.folder)
    if record.sequence != sequence:
        return
    for change in record.changed:
        taken.done.append(f"Package {sequence} changed {change}.")
    for conflict in open_conflicts(site.folder):
        taken.problems.append(f"Settings conflict, not overwritten: {conflict}.")


def _is_new(header: Header, ledger: Ledger) -> bool:
    if (header.sequence, header.sha256) == (ledger.sequence, ledger.sha256):
        return not ledger.finished
    if header.sequence <= ledger.sequence:
        raise UserError(
            f"its sequence number {header.sequence} is not newer than {ledger.sequence}, which was "
            "taken earlier; to use it, pack it again onto this stick"
        )
    return True


def _install(site: Site, package: Package, now_s: float) -> Taken:
    header, record = package.header, read_deliveries(site.folder)
    merged = None
    if package.settings and header.sequence > record.sequence:
        merged, record = _merged(site, package.settings, header.sequence, record)
        site = merged.site
    taken, model = Taken(site), None
    try:
        model = None if package.model is None else _tried(site, package.model, now_s)
    except UserError as error:
        brings_settings = record.sequence == header.sequence and (
            record.changed or record.conflicts
        )
        if not brings_settings:
            raise
        taken.problems.append(f"The model was refused: {error}.")
    # First, so that no older package can slip in after a power cut.
    write_ledger(site, Ledger(header.sequence, header.sha256, finished=False))
    if merged:
        if merged.changed:
            save_settings(site.folder, merged.text)
        write_deliveries(site.folder, record)
    if model and package.model:
        switch_to(site, package.model)
        taken.done.append(f"Installed model {model.info.id} (package {header.sequence}).")
    elif package.model is None:
        taken.done += _notes_without_model(site, header.sequence)
    _take_keys(site, header)
    # A refused model stays on offer: it may fit once the conflict is settled on site.
    write_ledger(site, Ledger(header.sequence, header.sha256, finished=not taken.problems))
    return taken


def _notes_without_model(site: Site, sequence: int) -> list[str]:
    notes = [f"Took package {sequence}, which holds settings and no model."]
    installed = sound_model(site.model_path, site)
    if installed and (reason := misfit(installed.manifest, site)):
        notes.append(f"The installed model {reason}.")
    return notes


def _take_keys(site: Site, header: Header) -> None:
    for public in map(bytes.fromhex, header.keys):
        if key_id(public) not in {*revoked_ids(site), *trusted_keys(site)}:
            trust(site, public)
    for name in set(header.revoked) - revoked_ids(site):
        revoke(site, name)


def _merged(
    site: Site, sent: SentSettings, sequence: int, before: Deliveries
) -> tuple[Merge, Deliveries]:
    base = sent.base | delivered_since(before.taken, sent.sender, sent.base_sequence)
    merged = merge(read_text(site.folder / FILE_NAME, LIMIT_BYTES), site.folder, base, sent.wanted)
    disputed = {conflict.key for conflict in merged.conflicts}
    set_now = {
        key: [sequence, sent.wanted.get(key)]
        for key in base | sent.wanted
        if sent.wanted.get(key) != base.get(key) and key not in disputed
    }
    taken = before.taken | {sent.sender: before.taken.get(sent.sender, {}) | set_now}
    return merged, Deliveries(sequence, taken, merged.changed, merged.conflicts, merged.misfit)


def _tried(site: Site, content: bytes, now_s: float) -> Model:
    model = open_model(content, site, "in it")
    if reason := misfit(model.manifest, site):
        raise UserError(f"it {reason}")
    try:
        Forecaster(site, model).issue_many(Inputs(History()), np.array([site.hour_start_s(now_s)]))
    except (GraphError, ValueError, LookupError) as error:
        raise UserError(f"it fails a trial forecast ({error}); train it again") from error
    return model
