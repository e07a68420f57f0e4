"""Merges downloads of modelled weather into `modelled/`, apart from all that was measured."""

from collections.abc import Sequence
from pathlib import Path

from edge.errors import UserError
from edge.hourly.history import QUANTITIES, History
from edge.modelled.choice import place_warnings
from edge.modelled.downloads import (
    LIMIT_BYTES,
    Download,
    Origin,
    download_content,
    download_path,
    read_download,
)
from edge.site.settings import Site
from trainer.importing.file_findings import Findings
from trainer.importing.storing.changes import Changes


def merge_modelled(site: Site, results: Sequence[Findings], changes: Changes) -> None:
    downloads: dict[Path, Download] = {}
    for found in results:
        if found.modelled is None:
            continue
        new = _download(found, found.modelled)
        path = download_path(site, new.origin)
        old = downloads.get(path) or (read_download(path, site) if path.exists() else None)
        downloads[path] = new if old is None else _joined(old, new, changes)
        changes.warnings += [
            f"{found.label} {warning}" for warning in place_warnings(site, new.origin)
        ]
    for path, download in downloads.items():
        content = download_content(download)
        if len(content) > LIMIT_BYTES:
            raise UserError(f"{path} would pass its limit of {LIMIT_BYTES >> 20} MB; import less")
        changes.put(path, content)
    if downloads:
        changes.notes.append(
            "Modelled weather is kept apart from measurements; 'export --modelled' prints it"
        )


def _download(found: Findings, origin: Origin) -> Download:
    if found.options.destination:
        raise UserError(
            f"{found.label} is modelled weather, which is kept apart from measurements and "
            "forecasts; leave out --as"
        )
    hours = found.hours.get("", History())
    columns = {name: values for name, values in hours.columns.items() if name in QUANTITIES}
    weather = History(hours.start_s, hours.hours, columns)
    if not weather.has_any_value().any():
        raise UserError(f"{found.label} holds no hourly weather; download hourly values")
    return Download(origin, weather)


def _joined(old: Download, new: Download, changes: Changes) -> Download:
    """Real dates add up. Two typical years would give each hour of the year two values."""
    if not new.origin.is_typical_year:
        return Download(new.origin, old.weather.overlaid(new.weather))
    if download_content(old) != download_content(new):
        changes.notes.append(f"This replaces the earlier {new.origin.title} for that place")
    return new
