"""`undo/`: what each of the last imports replaced, so that it can be taken back.

Each import has one zip file. It holds `record.json`, and the earlier content of each file.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import UserError
from edge.hourly.history import QUANTITIES, History
from edge.site.settings import Site
from trainer.importing.storing.changes import Changes, content_of, write_together
from trainer.importing.storing.merge_history import logged_under

FORMAT_VERSION = 1
KEPT_IMPORTS = 10
RECORD_NAME, EARLIER_FOLDER = "record.json", "before"


@dataclass(frozen=True)
class ChangedFile:
    path: Path
    before: bytes | None
    """None if the import made the file."""
    after_sha256: str


@dataclass(frozen=True)
class PastImport:
    path: Path
    labels: list[str]
    """The files that were imported."""
    files: list[ChangedFile]
    database_before: History
    database_after: History


def store_undoably(site: Site, changes: Changes, labels: Sequence[str]) -> None:
    earlier = _record_paths(site)
    number = int(earlier[-1].stem) + 1 if earlier else 1
    # The record goes first, so that an import cut short by a power cut can be undone too.
    record = {_folder(site) / f"{number:06}.zip": _record_content(site, changes, labels)}
    try:
        write_together(site, record | changes.files, changes.database)
    finally:
        _remove_if_empty(_folder(site))
    for path in _record_paths(site)[:-KEPT_IMPORTS]:
        path.unlink()


def last_import(site: Site) -> PastImport:
    """Refused if undoing it would lose a later change."""
    if not (paths := _record_paths(site)):
        raise UserError(f"{site.folder} has no import to undo; the last {KEPT_IMPORTS} are kept")
    try:
        past = _read_record(site, paths[-1])
    except (ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile, zlib.error):
        raise UserError(
            f"{paths[-1]} is damaged, so that import cannot be undone; delete the file"
        ) from None
    _check_files(past)
    _check_database(site, past)
    return past


def undo(site: Site, past: PastImport) -> None:
    restored = {file.path: file.before for file in past.files if file.before is not None}
    write_together(site, restored, past.database_before)
    made = [file.path for file in past.files if file.before is None]
    for path in (*made, past.path):
        path.unlink(missing_ok=True)
        _remove_if_empty(path.parent)


def _folder(site: Site) -> Path:
    return site.folder / "undo"


def _record_paths(site: Site) -> list[Path]:
    """Oldest first."""
    return sorted(_folder(site).glob("[0-9]" * 6 + ".zip"))


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _record_content(site: Site, changes: Changes, labels: Sequence[str]) -> bytes:
    names = {path: path.relative_to(site.folder).as_posix() for path in changes.files}
    logged = logged_under(site, changes.database) if changes.database.hours else History()
    record = {
        "format": FORMAT_VERSION,
        "imported": list(labels),
        "sha256_after": {names[path]: _sha256(new) for path, new in changes.files.items()},
        "database_before": _as_fields(logged),
        "database_after": _as_fields(changes.database),
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(RECORD_NAME, json.dumps(record))
        for path, name in names.items():
            if (before := content_of(path)) is not None:
                archive.writestr(f"{EARLIER_FOLDER}/{name}", before)
    return content.getvalue()


def _read_record(site: Site, path: Path) -> PastImport:
    with zipfile.ZipFile(path) as archive:
        record = json.loads(archive.read(RECORD_NAME))
        if record["format"] > FORMAT_VERSION:
            raise UserError(f"{path} was written by a newer Sunstead; upgrade")
        files = []
        for name, after_sha256 in record["sha256_after"].items():
            if Path(name).anchor or ".." in Path(name).parts:
                raise ValueError("a file lies outside the site")
            member = f"{EARLIER_FOLDER}/{name}"
            before = archive.read(member) if member in archive.namelist() else None
            files.append(ChangedFile(site.folder / name, before, after_sha256))
    database = (_as_history(record[key]) for key in ("database_before", "database_after"))
    return PastImport(path, list(map(str, record["imported"])), files, *database)


def _as_fields(history: History) -> dict[str, Any]:
    columns = {name: values.tolist() for name, values in history.columns.items()}
    return {"start_s": history.start_s, "hours": history.hours, "columns": columns}


def _as_history(fields: dict[str, Any]) -> History:
    hours, stored = int(fields["hours"]), fields["columns"]
    names = [name for name in QUANTITIES if name in stored]
    columns = {name: np.array(stored[name], dtype=float).reshape(hours) for name in names}
    return History(int(fields["start_s"]), hours, columns)


def _check_files(past: PastImport) -> None:
    for file in past.files:
        now = content_of(file.path)
        if now is not None and now != file.before and _sha256(now) != file.after_sha256:
            raise UserError(
                f"{file.path} has changed since the last import, and undoing would lose that. "
                "Nothing was undone; to go on, move the file elsewhere and undo again"
            )


def _check_database(site: Site, past: PastImport) -> None:
    if not past.database_after.hours:
        return
    changed = 0
    for name, now in logged_under(site, past.database_after).columns.items():
        before, after = past.database_before.column(name), past.database_after.column(name)
        changed += int((np.isfinite(now) & (now != before) & (now != after)).sum())
    if changed:
        raise UserError(
            f"{changed:,} of the values that the last import replaced in {site.database_path} "
            "have changed again, and undoing would lose that. Nothing was undone; to keep that "
            f"import for good, delete {past.path}"
        )
