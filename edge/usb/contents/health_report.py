"""What the controller puts on a stick. Only these named things go, so no secret can."""

import json
import re
import shutil
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from edge.files import checksum
from edge.forecast.model import Model
from edge.hourly.history import History
from edge.hourly.history_csv import history_csv_text, read_history_csv
from edge.models.model_folder import read_ledger, sound_model
from edge.settings_merge.deliveries import read_deliveries
from edge.site.settings import Site
from edge.site.shareable import shareable_settings
from edge.store.dating.segments import read_undated
from edge.store.reader import read_history
from edge.text.csv_table import LIMIT_BYTES
from edge.usb.stick import SiteOnStick

FORMAT = 2
HEALTH, SETTINGS = "health.json", "site.toml"
# The name holds a checksum: FAT can leave a file of the right length and the wrong content.
DATA_FILE = re.compile(r"(measured|imported)-([0-9a-f]{12})\.csv")


def write_data(site: Site, place: SiteOnStick, status: Mapping[str, Any]) -> int:
    """The whole history every time, so that a lost stick loses nothing. Gives its hours."""
    measured = read_history(site)
    _write_history(site, place, "measured", measured)
    settings, deliveries = shareable_settings(site).encode(), read_deliveries(site.folder)
    health = {
        "format": FORMAT,
        "software": version("sunstead"),
        "site": site.name,
        "controller": place.signer,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "sequence": read_ledger(site).sequence,
        "model": _described(sound_model(site.model_path, site)),
        "measured_hours": {q: int(np.isfinite(v).sum()) for q, v in measured.columns.items()},
        "last_hour": site.iso(measured.end_s) if measured.hours else None,
        "undated_stretches": len(read_undated(site)),
        "free_mb": shutil.disk_usage(site.folder).free >> 20,
        "settings": {
            "checksum": checksum(settings),
            "saved_s": (site.folder / SETTINGS).stat().st_mtime,
            "logged_until_s": measured.end_s if measured.hours else 0,
            "sequence": deliveries.sequence,
            "taken": deliveries.taken,
        },
        "status": status,
    }
    place.write(HEALTH, json.dumps(health, indent=2).encode())
    place.write(SETTINGS, settings)
    imported = (
        read_history_csv(site.history_path, site) if site.history_path.exists() else History()
    )
    _write_history(site, place, "imported", imported)
    return int(imported.overlaid(measured).has_any_value().sum())


def _write_history(site: Site, place: SiteOnStick, kind: str, history: History) -> None:
    if not history.hours:
        return
    content = history_csv_text(history, site).encode()
    name = f"{kind}-{checksum(content)}.csv"
    place.write(name, content)
    place.drop_shorter(rf"{kind}-[0-9a-f]{{12}}\.csv", name, LIMIT_BYTES)


def _described(model: Model | None) -> dict[str, Any] | None:
    return vars(model.info) if model else None
