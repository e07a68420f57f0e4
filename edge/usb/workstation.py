"""The workstation's side of the round trip: pack a model and settings, collect the data."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.errors import UserError
from edge.files import make_folder
from edge.forecast.fit import misfit
from edge.forecast.model import SAME_PLACE_DEG, load_model, open_model
from edge.hourly.history import History
from edge.hourly.history_csv import read_history_csv
from edge.models.model_folder import read_ledger
from edge.settings_merge.keys import flattened, label
from edge.site.settings import Site
from edge.site.shareable import shareable_settings
from edge.store.history_loader import load_history
from edge.store.reader import read_history
from edge.store.writer import open_store
from edge.text.csv_table import LIMIT_BYTES
from edge.text.user_text import MB
from edge.usb import outbound
from edge.usb.account import collect_account
from edge.usb.audit import AuditedStick, Consent, audit_stick
from edge.usb.clock_files import collect_clock_files
from edge.usb.controller_state import STATE, add_missing_profiles, read_state
from edge.usb.keys import key_id, revoked_ids, trusted_keys
from edge.usb.known_controllers import COLLECTED, remember_controller
from edge.usb.last_known import keep_last_known
from edge.usb.outbound import DATA_FILE, HEALTH
from edge.usb.outside import collect_outside
from edge.usb.package import MAX_PACKAGE_BYTES, SentSettings, sign, verify
from edge.usb.settings_base import read_base, sender, unknown_base
from edge.usb.settings_return import collect_settings
from edge.usb.signing import next_sequence, signing_key
from edge.usb.stick import PACKAGE, SiteOnStick, explain, site_id

NO_CONSENT = Consent()


class Collected(NamedTuple):
    hours: int
    """How many were new or changed."""
    notes: list[str]
    problems: list[str]
    """What was left out, and why."""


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


def collect(site: Site, stick: Path, consent: Consent = NO_CONSENT) -> Collected:
    unchecked = SiteOnStick(stick, site)
    names = unchecked.names()
    if HEALTH not in names and not any(map(DATA_FILE.fullmatch, names)):
        raise UserError(
            f"{stick} holds no data of {site.name!r}; plug it into that controller first"
        )
    audit = audit_stick(site.folder, unchecked, consent)
    place, notes, problems = AuditedStick(unchecked, audit), audit.notes, audit.problems
    _check_origin(site, place.read(HEALTH, MB))
    # Keys and profiles come only with a signature, whatever the engineer accepts.
    state = read_state(place) if audit.controller and STATE not in audit.doubtful else None
    if audit.controller:
        remember_controller(site.folder, audit.controller)
    if state:
        notes += add_missing_profiles(site.folder, state)
    returned = collect_settings(site, place)
    site = returned.site
    notes += returned.notes
    problems += returned.problems
    notes += collect_clock_files(site, place, problems)
    hours = _collect_hours(site, place, problems)
    keep_last_known(site, place, state)
    problems += collect_outside(site, place) + collect_account(site, place)
    return Collected(hours, notes, problems)


def _collect_hours(site: Site, place: SiteOnStick, problems: list[str]) -> int:
    found = {"measured": History(), "imported": History()}
    for name in filter(DATA_FILE.fullmatch, place.names()):
        kind, expected = name.removesuffix(".csv").split("-")
        path = place.file(name, LIMIT_BYTES)
        if not (path and place.is_whole(name, path.read_bytes(), expected)):
            problems.append(
                f"{path} is damaged or was edited, and is left out; sync the stick again"
            )
            continue
        try:
            found[kind] = found[kind].overlaid(read_history_csv(path, site))
        except UserError as error:
            problems.append(str(error))
    # The controller's measurements win. Its copy of history.csv only fills this site's gaps.
    gaps = _differing(found["imported"], load_history(site), only_missing=True)
    news = _differing(gaps.overlaid(found["measured"]), read_history(site), only_missing=False)
    hours = int(np.any([np.isfinite(values) for values in news.columns.values()], axis=0).sum())
    if hours:
        with open_store(site) as store:
            store.merge_hours(news)
    return hours


def _check_origin(site: Site, report: bytes | None) -> None:
    try:
        health: dict[str, Any] = json.loads(report or b"")
        is_newer = health["format"] > outbound.FORMAT
        # A position that was corrected here may not have reached the site yet.
        known = [{"site//latitude": site.latitude, "site//longitude": site.longitude}]
        known += [base.collected] if (base := read_base(site)) else []
        apart_deg = min(
            max(abs(health[key] - each[f"site//{key}"]) for key in ("latitude", "longitude"))
            for each in known
        )
    except (ValueError, LookupError, TypeError, RecursionError):
        return  # the stick was pulled early; each data file still vouches for itself
    if is_newer:
        raise UserError("the stick was written by a newer Sunstead; upgrade this workstation")
    if apart_deg > SAME_PLACE_DEG:
        raise UserError(
            f"the stick's {site.name!r} lies elsewhere; give each site its own name, "
            "or if its position was corrected on site, correct it here too"
        )


def _differing(new: History, old: History, only_missing: bool) -> History:
    old = old.window(new.start_s, new.end_s)
    columns = {}
    for name, values in new.columns.items():
        keep = np.isnan(old.column(name)) if only_missing else values != old.column(name)
        columns[name] = np.where(keep, values, np.nan)
    return History(new.start_s, new.hours, columns)
