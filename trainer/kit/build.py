"""Puts a kit's folder together."""

import hashlib
import json
import logging
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from edge.errors import UserError
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES
from edge.site.shareable import shareable_settings
from edge.site.text import read_text
from trainer.kit.wheels import download, read_pins, write_own_wheel

log = logging.getLogger(__name__)

FORMAT = 1
SITE_PARTS = (
    "site.toml",
    "history.csv",
    "outlook.csv",
    "weather",
    "neighbors",
    "keys",
    "pin.json",
    "profiles",
    "models/current.onnx",
)
NOTED_LOGIN = re.compile(r"(?im)^[ \t]*#.*(password|://.*@).*\n?")
SKIPPED = shutil.ignore_patterns("__pycache__", ".*")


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
    deploy = deploy_folder()
    with tempfile.TemporaryDirectory() as scratch:
        kit = Path(shutil.copytree(deploy, Path(scratch, "kit"), ignore=SKIPPED))
        shutil.rmtree(kit / "requirements")
        (kit / "wheels").mkdir()
        own, pins = write_own_wheel(Path(scratch)), read_pins(deploy / "requirements", machine)
        wheels = {}
        for python in pythons:
            progress(f"Fetching the wheels for Python {python} on {machine}")
            folder = Path(tempfile.mkdtemp(dir=scratch))
            found = [
                path.replace(kit / "wheels" / path.name)
                for path in download(own, pins, machine, python, folder)
            ]
            wheels[python] = [f"wheels/{path.name}" for path in found]
            lines = (
                "{}=={} --hash=sha256:{}\n".format(*p.name.split("-")[:2], _sha256(p))
                for p in found
            )
            (kit / f"requirements-{python}.txt").write_text("".join(lines))
        if site:
            _copy_site(site, kit / "site")
        # The site is left unhashed, so that the installer may edit it on the stick.
        files = sorted(
            p for p in kit.rglob("*") if p.is_file() and not p.is_relative_to(kit / "site")
        )
        manifest = {
            "format": FORMAT,
            "version": version("sunstead"),
            "machine": machine,
            "wheels": wheels,
            "sha256": {path.relative_to(kit).as_posix(): _sha256(path) for path in files},
        }
        (kit / "kit.json").write_text(json.dumps(manifest, indent=2))
        _copy_plainly(kit, out)


def _copy_site(site: Site, target: Path) -> None:
    for part in SITE_PARTS:
        if (site.folder / part).exists():
            _copy_plainly(site.folder / part, target / part)
    # A kit travels on a stick. Other comments stay, as they guide the installer.
    settings = read_text(target / FILE_NAME, LIMIT_BYTES)
    if site.mqtt:
        (target / FILE_NAME).write_text(shareable_settings(site), "utf-8")
        if site.mqtt.user:
            log.warning("the kit leaves out the login of [mqtt]; add it on the controller")
    elif NOTED_LOGIN.search(settings):
        (target / FILE_NAME).write_text(NOTED_LOGIN.sub("", settings), "utf-8")


def _copy_plainly(source: Path, target: Path) -> None:
    """Content only: a FAT stick refuses permissions and times."""
    for path in [source] if source.is_file() else sorted(source.rglob("*")):
        if path.is_file():
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
