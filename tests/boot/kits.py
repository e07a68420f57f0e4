"""Kits for the emulated controller. Their byte code is compiled here, as it is too slow there."""

import json
import shutil
import zipfile

from tests.boot.image import run
from tests.support.kits import add_wheel

UNUSED = "/(tests|pip|trainer|transformers|quantization)/"


def add_byte_code(kit, root):
    """By the guest's own Python. It is checked by hash, so the files' dates do not matter."""
    lib = root / "tmp/lib"
    shutil.rmtree(lib, ignore_errors=True)
    try:
        for name in next(iter(json.loads((kit / "kit.json").read_bytes())["wheels"].values())):
            with zipfile.ZipFile(kit / name) as wheel:
                wheel.extractall(lib, [each for each in wheel.namelist() if each.endswith(".py")])
        options = ["-qq", "-x", UNUSED, "--invalidation-mode", "checked-hash"]
        run("chroot", root, "python3", "-m", "compileall", *options, "/tmp/lib")
        compiled = {str(path.relative_to(lib)): path.read_bytes() for path in lib.rglob("*.pyc")}
    finally:
        shutil.rmtree(lib)
    add_wheel(kit, "byte-code", compiled)
