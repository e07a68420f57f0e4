"""Puts a kit's folder together."""

import hashlib
import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from edge.errors import UserError
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES
from edge.site.shareable import shareable_settings
from edge.text.user_text import read_text
from edge.usb.signatures.private_keys import signing_key
from edge.usb.signatures.public_keys import key_id, revoked_ids, trusted_keys
from trainer.kit.replacement import carry_over
from trainer.kit.signature import write_signed_manifest
from trainer.kit.wheels import download, read_pins, write_own_wheel

log = logging.getLogger(__name__)

FORMAT = 1
SITE_PARTS = (
    "site.toml",
    "history.csv",
    "outlook.csv",
    "logbook.jsonl",
    "fuel.json",
    "weather",
    "neighbors",
    "keys",
    "pin.json",
    "profiles",
    "models/current.onnx",
)
SECRETS = ("pin.json", "setup-code.json", "sunstead-hotspot.nmconnection")
NOTED_LOGIN = re.compile(r"(?im)^[ \t]*#.*(password|://.*@).*\n?")
SKIPPED = shutil.ignore_patterns("__pycache__", ".*", "card", "requirements")


def deploy_folder() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "deploy" if (package / "deploy").is_dir() else package.parent / "deploy"


def build_kit(
    out: Path,
    machine: str,
    pythons: Sequence[str],
    site: Site | None,
    progress: Callable[[str], None],
) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise UserError(f"{out} is not empty; give --out a new folder")
    key = signing_key(create=True)
    public = key.public_key().public_bytes_raw()
    keys, revoked = (trusted_keys(site), revoked_ids(site)) if site else ({}, set())
    if key_id(public) in revoked:
        raise UserError("the site has revoked this workstation's key; build the kit on another")
    with tempfile.TemporaryDirectory() as scratch:
        kit = Path(scratch, "kit")
        copy_deploy_files(deploy_folder(), kit)
        wheels = _add_wheels(kit, machine, pythons, progress)
        if site:
            _copy_site(site, kit / "site")
        manifest = {
            "format": FORMAT,
            "version": version("sunstead"),
            "built_s": time.time(),
            "keys": sorted(public_key.hex() for public_key in {public, *keys.values()}),
            "revoked": sorted(revoked),
            "machine": machine,
            "wheels": wheels,
            "sha256": _file_hashes(kit),
        }
        write_signed_manifest(kit, manifest, key)
        copy_plainly(kit, out)


def _add_wheels(
    kit: Path, machine: str, pythons: Sequence[str], progress: Callable[[str], None]
) -> dict[str, list[str]]:
    """Gives each Python's wheels, by their paths in the kit."""
    (kit / "wheels").mkdir()
    own, pins = write_own_wheel(kit.parent), read_pins(deploy_folder() / "requirements", machine)
    wheels = {}
    for python in pythons:
        progress(f"Fetching the wheels for Python {python} on {machine}")
        fetched = download(own, pins, machine, python, Path(tempfile.mkdtemp(dir=kit.parent)))
        paths = [path.replace(kit / "wheels" / path.name) for path in fetched]
        wheels[python] = [f"wheels/{path.name}" for path in paths]
        (kit / f"requirements-{python}.txt").write_bytes("".join(map(_requirement, paths)).encode())
    return wheels


def _requirement(wheel: Path) -> str:
    name, release = wheel.name.split("-")[:2]
    return f"{name}=={release} --hash=sha256:{_sha256(wheel)}\n"


def _file_hashes(kit: Path) -> dict[str, str]:
    """The site is left out, so that the installer may edit it on the stick."""
    return {
        path.relative_to(kit).as_posix(): _sha256(path)
        for path in sorted(kit.rglob("*"))
        if path.is_file() and not path.is_relative_to(kit / "site")
    }


def copy_deploy_files(source: Path, target: Path) -> None:
    """With Linux's line ends, which a checkout on Windows may have changed."""
    shutil.copytree(source, target, ignore=SKIPPED, copy_function=_copy_with_linux_line_ends)


def _copy_with_linux_line_ends(source: str, target: str) -> None:
    Path(target).write_bytes(Path(source).read_bytes().replace(b"\r\n", b"\n"))


def _copy_site(site: Site, target: Path) -> None:
    for part in SITE_PARTS:
        if (site.folder / part).exists():
            copy_plainly(site.folder / part, target / part)
    # A kit travels on a stick. Other comments stay, as they guide the installer.
    settings = read_text(target / FILE_NAME, LIMIT_BYTES)
    if site.mqtt:
        (target / FILE_NAME).write_text(shareable_settings(site), "utf-8")
        if site.mqtt.user:
            log.warning("the kit leaves out the login of [mqtt]; add it on the controller")
    elif NOTED_LOGIN.search(settings):
        (target / FILE_NAME).write_text(NOTED_LOGIN.sub("", settings), "utf-8")
    carry_over(site, target)


def copy_plainly(source: Path, target: Path) -> None:
    """Content only: a FAT stick refuses permissions and times."""
    for path in [source] if source.is_file() else sorted(source.rglob("*")):
        if path.is_file():
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            mode = 0o600 if path.name in SECRETS else 0o666
            with open(copy, "wb", opener=partial(os.open, mode=mode)) as stream:
                stream.write(path.read_bytes())
                stream.flush()
                os.fsync(stream.fileno())  # the card or stick is pulled next


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
