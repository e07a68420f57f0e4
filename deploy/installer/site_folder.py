"""The site's folder. The service can put links there, so root takes its rights to handle it."""

import shutil
import tarfile
from pathlib import Path

import durable
from hosts import StagingRoot

SECRETS = ("pin.json", "setup-code.json", "controller-key.pem")


def can_start(site: Path) -> bool:
    """With settings the daemon runs, and with only a set-up code it serves the set-up."""
    return (site / "site.toml").exists() or (site / "setup-code.json").exists()


def fill(host: StagingRoot, source: Path) -> None:
    # site.toml goes last: it is what marks the copy as done.
    for path in sorted(source.rglob("[!.]*"), key=lambda path: path.name == "site.toml"):
        if path.is_file():
            content, mode = path.read_bytes(), 0o600 if path.name in SECRETS else 0o640
            with host.as_service():
                durable.write(host.site / path.relative_to(source), content, mode)


def hide_secrets(host: StagingRoot) -> None:
    """Earlier installers left them readable by all."""
    with host.as_service():
        host.site.chmod(0o750)
        for name in SECRETS:
            if (host.site / name).exists():
                (host.site / name).chmod(0o600)


def save(host: StagingRoot, archive_path: Path) -> None:
    with tarfile.open(archive_path, "w") as archive, host.as_service():
        for path in host.site.iterdir():
            archive.add(path, path.name)


def restore(host: StagingRoot, archive_path: Path) -> None:
    with tarfile.open(archive_path) as archive, host.as_service():
        for path in host.site.iterdir():
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        archive.extraction_filter = lambda member, _: member  # it is our own; keep modes and links
        archive.extractall(host.site)
