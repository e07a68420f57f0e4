"""The controller's report on itself, and its settings. Only named things go, so no secret can.

A report may be torn, or come from an earlier release, so each reader takes only what it needs.
"""

import json
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from edge.files import checksum
from edge.hourly.history import History
from edge.models.model_folder import read_ledger, sound_model
from edge.settings_merge.deliveries import TakenKeys, read_deliveries
from edge.site.settings import Site
from edge.site.shareable import shareable_settings
from edge.store.dating.segments import read_undated
from edge.usb.stick import MALFORMED, SiteOnStick

FORMAT = 2
HEALTH, SETTINGS = "health.json", "site.toml"
# Far above any true count, and low enough that a garbled one cannot use the numbers up.
LARGEST_SEQUENCE = 2**48


@dataclass(frozen=True)
class SettingsReport:
    """What the report says of the settings beside it. The defaults are for release 0.1's sticks."""

    checksum: str | None = None
    saved_s: float = 1
    logged_until_s: float = 0
    sequence: int = 0
    """The last package whose settings were merged."""
    taken: TakenKeys = field(default_factory=dict)


def leave_report_and_settings(
    site: Site, on_stick: SiteOnStick, measured: History, status: Mapping[str, Any]
) -> None:
    settings, deliveries = shareable_settings(site).encode(), read_deliveries(site.folder)
    settings_report = SettingsReport(
        checksum=checksum(settings),
        saved_s=(site.folder / SETTINGS).stat().st_mtime,
        logged_until_s=measured.end_s if measured.hours else 0,
        sequence=deliveries.sequence,
        taken=deliveries.taken,
    )
    model = sound_model(site.model_path, site)
    health = {
        "format": FORMAT,
        "software": version("sunstead"),
        "site": site.name,
        "controller": on_stick.signer,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "sequence": read_ledger(site).sequence,
        "model": vars(model.info) if model else None,
        "measured_hours": {
            quantity: int(np.isfinite(values).sum())
            for quantity, values in measured.columns.items()
        },
        "last_hour": site.iso(measured.end_s) if measured.hours else None,
        "undated_stretches": len(read_undated(site)),
        "free_mb": shutil.disk_usage(site.folder).free // 2**20,
        "settings": asdict(settings_report),
        "status": status,
    }
    on_stick.write(HEALTH, json.dumps(health, indent=2).encode())
    on_stick.write(SETTINGS, settings)


def parse_settings_report(report: bytes) -> SettingsReport:
    """Raises one of `MALFORMED` if it cannot be read."""
    fields = json.loads(report).get("settings")
    if not fields:
        return SettingsReport()
    return SettingsReport(
        checksum=str(fields["checksum"]),
        saved_s=float(fields.get("saved_s", SettingsReport.saved_s)),
        logged_until_s=float(fields.get("logged_until_s", 0)),
        sequence=min(int(fields.get("sequence", 0)), LARGEST_SEQUENCE),
        taken={sender: dict(keys) for sender, keys in fields.get("taken", {}).items()},
    )


def reported_sequence(report: bytes | None) -> int:
    """The last package that the controller had taken; 0 if the report does not say."""
    with suppress(*MALFORMED):
        return min(int(json.loads(report or b"")["sequence"]), LARGEST_SEQUENCE)
    return 0


def says_it_was_signed(report: bytes | None) -> bool:
    with suppress(*MALFORMED):
        return bool(json.loads(report or b"")["controller"])
    return False


def is_older(report: bytes, other: bytes) -> bool:
    """Behind in something and ahead in nothing: a clock may be set back, or a database lost."""
    with suppress(*MALFORMED):
        pairs = list(zip(_progress(report), _progress(other), strict=True))
        is_behind = any(own < others for own, others in pairs)
        return is_behind and all(own <= others for own, others in pairs)
    return False


def _progress(report: bytes) -> list[float]:
    health = json.loads(report)
    last_hour = health["last_hour"]
    last_hour_s = datetime.fromisoformat(last_hour).timestamp() if last_hour else 0
    return [health["sequence"], last_hour_s, sum(health["measured_hours"].values())]
