"""Checks a kit and unpacks it. Wheels are zip files, so this needs neither pip nor venv."""

import compileall
import hashlib
import importlib.util
import json
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

FORMAT = 1
CARRIED = ("install.sh", "usb-stick.sh", "installer/", "systemd/", "udev/")
NEVER_IMPORTED = {"tests", "sympy", "mpmath", "transformers", "quantization", "pip", "trainer"}


class InstallError(Exception):
    """One line: the cause, then the mend."""


class Kit:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            manifest = json.loads((folder / "kit.json").read_bytes())
        except (OSError, ValueError) as error:
            raise InstallError(
                f"{folder} is no whole kit; build one with 'sunstead kit'"
            ) from error
        if manifest["format"] != FORMAT:
            raise InstallError("kit.json and the installer are of different kits; build it again")
        self._wheels = wheels_for_this_machine(manifest)
        self.version: str = manifest["version"]
        self.keys: list[str] = manifest["keys"]
        self.revoked: list[str] = manifest["revoked"]
        self._carried = [name for name in manifest["sha256"] if name.startswith(CARRIED)]
        for name in (*self._wheels, *self._carried):
            path = folder / name
            digest = path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest()
            if digest != manifest["sha256"].get(name):
                raise InstallError(f"{name} is damaged or missing; copy the kit again")

    def unpack(self, release: Path) -> None:
        for name in self._wheels:
            with zipfile.ZipFile(self.folder / name) as wheel:
                for member in wheel.infolist():
                    member.filename = re.sub(r"^[^/]+\.data/(pure|plat)lib/", "", member.filename)
                    if member.filename:
                        wheel.extract(member, release / "lib")
        for name in (*self._carried, "kit.json"):
            (release / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(self.folder / name, release / name)
        launcher = release / "sunstead"
        source = (release / "installer" / "launcher.py").read_text()
        launcher.write_text(f"#!{Path(sys.executable).resolve()} -IS\n{source}")
        for path in (release, launcher):
            path.chmod(0o755)
        # The service cannot write here, so without this it would compile at every start.
        for path in (release / "lib").rglob("*.py"):
            is_compiled = Path(importlib.util.cache_from_source(str(path))).exists()
            if not is_compiled and NEVER_IMPORTED.isdisjoint(path.relative_to(release).parts):
                compileall.compile_file(path, quiet=2)


def wheels_for_this_machine(manifest: dict[str, Any]) -> list[str]:
    python = "{}.{}".format(*sys.version_info)
    if sys.maxsize < 2**32:
        raise InstallError("this system is 32-bit; install the 64-bit Raspberry Pi OS")
    if manifest["machine"] != platform.machine() or python not in manifest["wheels"]:
        raise InstallError(
            f"this kit is for {manifest['machine']}, Python {', '.join(manifest['wheels'])}; "
            f"build one with --machine {platform.machine()} --python {python}"
        )
    return list(manifest["wheels"][python])


def check_imports(release: Path) -> None:
    # Installed releases run this against their successors, so both modules keep their names.
    code = "import sys; sys.path.insert(0, sys.argv[1]); import edge.daemon.service, edge.usb.sync"
    command = [sys.executable, "-IS", "-c", code, str(release / "lib")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InstallError(f"the new version does not run here ({last_line(done.stderr)})")


def last_line(text: str) -> str:
    return (text.strip().splitlines() or ["no message"])[-1]
