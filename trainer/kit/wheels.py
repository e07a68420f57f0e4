"""The wheels of a kit: Sunstead's own, and its pinned dependencies for another machine."""

import base64
import hashlib
import re
import subprocess
import sys
import zipfile
from importlib import metadata, resources
from pathlib import Path

from edge.errors import UserError

PACKAGES = ("edge", "firmware_bridge", "trainer")
# Raspberry Pi OS 12 has glibc 2.36.
GLIBC_MINORS = range(17, 37)


def write_own_wheel(folder: Path) -> Path:
    """From the running code, so that it needs no checkout and the kit matches its trainer."""
    own = metadata.distribution("sunstead")
    info = f"sunstead-{own.version}.dist-info"
    files = {}
    for package in PACKAGES:
        root = Path(str(resources.files(package)))
        for path in sorted(root.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files[path.relative_to(root.parent).as_posix()] = path.read_bytes()
    for name in ("METADATA", "entry_points.txt"):
        files[f"{info}/{name}"] = (own.read_text(name) or "").encode()
    files[f"{info}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    record = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[f"{info}/RECORD"] = "\n".join([*record, f"{info}/RECORD,,\n"]).encode()
    path = folder / f"sunstead-{own.version}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for name, content in files.items():
            wheel.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()


def read_pins(requirements: Path, machine: str) -> dict[str, str]:
    """The tested versions, with a machine's own file overriding them."""
    paths = [requirements / f"{name}.txt" for name in ("constraints", "kit", machine)]
    text = "\n".join(path.read_text("utf-8") for path in paths if path.exists())
    return dict(re.findall(r"(?m)^([\w.-]+)==(\S+)", text))


def download(
    own: Path, pins: dict[str, str], machine: str, python: str, folder: Path
) -> list[Path]:
    constraints = folder / "pins.txt"
    constraints.write_text("".join(f"{name}=={pin}\n" for name, pin in pins.items()), "utf-8")
    platforms = [f"manylinux2014_{machine}", *(f"manylinux_2_{n}_{machine}" for n in GLIBC_MINORS)]
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
    command += [f"--python-version={python}", *(f"--platform={platform}" for platform in platforms)]
    command += [f"--constraint={constraints}", f"--dest={folder}", str(own)]
    done = subprocess.run(
        command, capture_output=True, encoding="locale", errors="replace", check=False
    )
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or ["pip failed"])[-1]
        raise UserError(f"cannot fetch the wheels for {machine} ({cause}); check the network")
    wheels = sorted(folder.glob("*.whl"))
    pinned = {name.lower().replace("-", "_") for name in (*pins, "sunstead")}
    if loose := [wheel.name for wheel in wheels if wheel.name.split("-")[0].lower() not in pinned]:
        raise UserError(f"{', '.join(loose)} has no pin; add it to deploy/requirements")
    return wheels
