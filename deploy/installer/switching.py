"""Puts a new release in the old one's place, and the old one back if the new one fails."""

import shutil
import sys
import tempfile
from pathlib import Path

import durable
import site_folder
from hosts import StagingRoot
from release import InstallError, Kit, check_imports
from trust import take_keys


def install(kit: Kit, host: StagingRoot, first_site: Path) -> str:
    if host.way_back.exists():
        go_back_and_start(host)
    old = host.current.resolve() if host.current.exists() else None
    host.releases.mkdir(parents=True, exist_ok=True)
    _keep_only(host, old)
    new = Path(tempfile.mkdtemp(prefix=f"{kit.version}-", dir=host.releases))
    try:
        print(f"Unpacking Sunstead {kit.version}", file=sys.stderr)
        kit.unpack(new)
        check_imports(new)
        host.prepare()
        if not (host.site / "site.toml").exists() and first_site.is_dir():
            site_folder.fill(host, first_site)
        site_folder.hide_secrets(host)
        if old:
            _switch(host, old, new, kit)
        else:
            _bring_up(host, new, kit)
    except BaseException:
        if host.current.resolve() != new and not host.way_back.exists():
            shutil.rmtree(new)
        raise
    if site_folder.can_start(host.site):
        return f"Sunstead {kit.version} is installed and has come up. Its site is {host.site}."
    return (
        f"Sunstead {kit.version} is installed. Next: sudo sunstead init {host.site}, "
        "then sudo systemctl start sunstead"
    )


def uninstall(host: StagingRoot) -> str:
    host.stop()
    host.deactivate()
    for folder in (host.home, host.upgrade, host.keys.parent):
        shutil.rmtree(folder, ignore_errors=True)
    return f"Sunstead is removed. Its data stay in {host.site}, with the user that owns them."


def go_back(host: StagingRoot) -> None:
    """Undoes an unfinished upgrade while the daemon is stopped. It may be cut short and rerun."""
    if host.way_back.exists():
        old = (host.way_back / "old").resolve()
        if host.current.resolve() != old:
            site_folder.restore(host, host.way_back / "site.tar")
            host.sync()
        host.activate(old)
        durable.remove_folder(host.way_back)


def go_back_and_start(host: StagingRoot) -> None:
    host.stop()
    go_back(host)
    _start(host)


def _switch(host: StagingRoot, old: Path, new: Path, kit: Kit) -> None:
    try:
        host.stop()
        _leave_way_back(host, old, new)
        _bring_up(host, new, kit)
    except (InstallError, OSError, KeyboardInterrupt) as error:
        go_back_and_start(host)
        raise InstallError(f"{error}; the old version is back, with all its data") from error
    durable.remove_folder(host.way_back)


def _leave_way_back(host: StagingRoot, old: Path, new: Path) -> None:
    """The whole site: the new version may migrate any file beyond what the old one reads."""
    draft = host.way_back.with_suffix(".part")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700)
    try:
        site_folder.save(host, draft / "site.tar")
        (draft / "old").symlink_to(old)
        (draft / "new").symlink_to(new)
        host.sync()
        durable.rename(draft, host.way_back)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _bring_up(host: StagingRoot, release: Path, kit: Kit) -> None:
    host.sync()
    host.activate(release)
    _start(host)
    # While the way back still stands: once the upgrade is final, this kit is never offered again.
    take_keys(host.keys, kit.keys, kit.revoked)


def _start(host: StagingRoot) -> None:
    if site_folder.can_start(host.site):
        host.start()


def _keep_only(host: StagingRoot, in_use: Path | None) -> None:
    for release in set(host.releases.iterdir()) - {in_use}:
        shutil.rmtree(release)
