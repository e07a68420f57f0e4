"""The files in `modelled/`: one for each provider, place and plane."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.hourly.history import QUANTITIES, History
from edge.site.settings import Site
from edge.text.user_text import MB, read_text

FORMAT_VERSION = 1
LIMIT_BYTES = 64 * MB
# The months of a typical year may come from any time since records began.
LONGEST_YEARS = 150


@dataclass(frozen=True)
class Origin:
    """What a download says about itself. None where it does not say."""

    provider: str
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    is_typical_year: bool = False
    # The plane of its `poa_wm2`; 180 is south.
    tilt_deg: float | None = None
    azimuth_deg: float | None = None

    @property
    def title(self) -> str:
        return f"{self.provider} ({'typical year' if self.is_typical_year else 'real dates'})"

    @property
    def file_name(self) -> str:
        """Downloads that share it are parts of one series."""
        parts = [re.sub(r"[^a-z0-9]+", "-", self.provider.lower()).strip("-")[:40] or "weather"]
        if self.is_typical_year:
            parts.append("typical")
        if self.latitude is not None and self.longitude is not None:
            parts.append(f"at{self.latitude:+.2f}{self.longitude:+.2f}")
        if self.tilt_deg is not None:
            parts.append(f"tilt{self.tilt_deg:.0f}")
        if self.azimuth_deg is not None:
            parts.append(f"azimuth{self.azimuth_deg:.0f}")
        return "-".join(parts) + ".json"


@dataclass(frozen=True)
class Download:
    origin: Origin
    weather: History
    """At the file's own dates, so a typical year has long gaps."""


def download_path(site: Site, origin: Origin) -> Path:
    return _folder(site) / origin.file_name


def load_downloads(site: Site) -> list[Download]:
    return [read_download(path, site) for path in sorted(_folder(site).glob("[!.]*.json"))]


def read_download(path: Path, site: Site) -> Download:
    text = read_text(path, LIMIT_BYTES)
    try:
        document = json.loads(text)
        if document["format"] > FORMAT_VERSION:
            raise UserError(f"{path} was written by a newer Sunstead; upgrade")
        return Download(_origin(document["origin"]), _weather(document, site))
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise UserError(f"{path} is damaged; delete it, and import the download again") from error


def download_content(download: Download) -> bytes:
    weather, rows = download.weather, download.weather.has_any_value()
    document = {
        "format": FORMAT_VERSION,
        "origin": asdict(download.origin),
        "times_s": weather.times_s[rows].tolist(),
        "columns": {
            name: np.where(np.isfinite(values), values, None)[rows].tolist()  # type: ignore[call-overload]
            for name, values in sorted(weather.columns.items())
        },
    }
    return json.dumps(document, separators=(",", ":")).encode()


def _folder(site: Site) -> Path:
    return site.folder / "modelled"


def _origin(fields: dict[str, Any]) -> Origin:
    keys = ("latitude", "longitude", "altitude_m", "tilt_deg", "azimuth_deg")
    numbers = {key: None if fields[key] is None else float(fields[key]) for key in keys}
    provider, is_typical_year = fields["provider"], fields["is_typical_year"]
    if not (provider and isinstance(provider, str) and isinstance(is_typical_year, bool)):
        raise ValueError("the provider or the kind of year is not stated")
    if not np.isfinite([number or 0 for number in numbers.values()]).all():
        raise ValueError("a number is not finite")
    return Origin(provider=provider, is_typical_year=is_typical_year, **numbers)


def _weather(document: dict[str, Any], site: Site) -> History:
    times_s = np.array(document["times_s"], dtype=np.float64)
    if not np.abs(times_s).max() < LONGEST_YEARS * 365 * DAY_S:
        raise ValueError("a time is out of range")
    stored = document["columns"]
    columns = {name: np.array(stored[name], dtype=float) for name in QUANTITIES if name in stored}
    # Hours stored under another time zone may lie off this grid: each goes to the nearest hour.
    shift_s = site.hour_start_s(times_s[0] + HOUR_S // 2) - times_s[0]
    return History.from_rows(times_s + shift_s, columns)
