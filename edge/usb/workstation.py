"""The workstation's side of the round trip: pack a model, collect the data."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import UserError
from edge.files import checksum, replace_file
from edge.forecast.model import SAME_PLACE_DEG, load_model
from edge.models.shelf import read_ledger
from edge.site.csv_table import LIMIT_BYTES
from edge.site.history import History
from edge.site.history_csv import read_history_csv
from edge.site.settings import Site
from edge.site.sources import load_history
from edge.site.text import MB
from edge.store.reader import read_history
from edge.store.writer import open_store
from edge.usb import outbound
from edge.usb.account import collect_account
from edge.usb.keys import key_id, revoked_ids, trusted_keys
from edge.usb.outbound import DATA_FILE, HEALTH, SETTINGS
from edge.usb.outside import collect_outside
from edge.usb.package import sign
from edge.usb.signing import next_sequence, signing_key
from edge.usb.stick import PACKAGE, SiteOnStick, explain, site_id

REPORTS = "controller"


def pack(site: Site, model_path: Path, stick: Path) -> str:
    model, key, trusted = load_model(model_path, site), signing_key(), trusted_keys(site)
    if key_id(key.public_key().public_bytes_raw()) not in trusted:
        raise UserError(
            f"{site.name!r} does not trust this workstation's key; run 'sunstead usb trust'"
        )
    stick.mkdir(exist_ok=True)
    place = SiteOnStick(stick, site)
    # Another workstation may have packed since, which the controller's reports show.
    collected = site.folder / REPORTS / HEALTH
    reports = [place.read(HEALTH, MB), collected.read_bytes() if collected.exists() else None]
    seen = max(read_ledger(site).sequence, *map(_reported_sequence, reports))
    sequence = next_sequence(site_id(site.name), seen)
    package = sign(
        model_path.read_bytes(), key, site.name, sequence, trusted.values(), revoked_ids(site)
    )
    try:
        place.write(PACKAGE, package)
    except OSError as error:
        raise UserError(explain(error)) from error
    return f"Packed model {model.info.id} for {site.name} as package {sequence} in {place.folder}"


def _reported_sequence(report: bytes | None) -> int:
    with suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return min(int(json.loads(report or b"")["sequence"]), 2**48)
    return 0


def collect(site: Site, stick: Path) -> tuple[int, list[str]]:
    """How many hours were new or changed, and the files that had to be left out."""
    place = SiteOnStick(stick, site)
    report = place.read(HEALTH, MB)
    names = [name for name in place.names() if DATA_FILE.fullmatch(name)]
    if report is None and not names:
        raise UserError(
            f"{stick} holds no data of {site.name!r}; plug it into that controller first"
        )
    _check_origin(site, report)
    found, problems = {"measured": History(), "imported": History()}, []
    for name in names:
        kind, expected = name.removesuffix(".csv").split("-")
        path = place.file(name, LIMIT_BYTES)
        if path and checksum(path.read_bytes()) == expected:
            found[kind] = found[kind].overlaid(read_history_csv(path, site))
        else:
            problems.append(
                f"{path} is damaged or was edited, and is left out; sync the stick again"
            )
    # The controller's measurements win. Its copy of history.csv only fills this site's gaps.
    gaps = _differing(found["imported"], load_history(site), only_missing=True)
    news = _differing(gaps.overlaid(found["measured"]), read_history(site), only_missing=False)
    hours = int(np.any([np.isfinite(values) for values in news.columns.values()], axis=0).sum())
    if hours:
        with open_store(site) as store:
            store.merge_hours(news)
    (site.folder / REPORTS).mkdir(exist_ok=True)
    for name in (HEALTH, SETTINGS):
        if content := place.read(name, MB):
            replace_file(site.folder / REPORTS / name, content)
    return hours, problems + collect_outside(site, place) + collect_account(site, place)


def _check_origin(site: Site, report: bytes | None) -> None:
    try:
        health: dict[str, Any] = json.loads(report or b"")
        is_newer = health["format"] > outbound.FORMAT
        apart_deg = max(abs(health[key] - getattr(site, key)) for key in ("latitude", "longitude"))
    except (ValueError, LookupError, TypeError, RecursionError):
        return  # the stick was pulled early; each data file still vouches for itself
    if is_newer:
        raise UserError("the stick was written by a newer Sunstead; upgrade this workstation")
    if apart_deg > SAME_PLACE_DEG:
        raise UserError(f"the stick's {site.name!r} lies elsewhere; give each site its own name")


def _differing(new: History, old: History, only_missing: bool) -> History:
    old = old.window(new.start_s, new.end_s)
    columns = {}
    for name, values in new.columns.items():
        keep = np.isnan(old.column(name)) if only_missing else values != old.column(name)
        columns[name] = np.where(keep, values, np.nan)
    return History(new.start_s, new.hours, columns)
