"""The aarch64 kit's forecast under qemu-user, against this machine's.

Needs root, mmdebstrap and qemu-user-static. It fetches Debian's arm64 Python and the kit's wheels.
Emulation shows that the wheels load and agree; it says nothing of a Raspberry Pi's speed.
"""

import csv
import json
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path

from edge.site.settings_file import load_site
from tests.benchmarks.data_folder import parser_with_data
from tests.benchmarks.measure import timed

SPLIT, ISSUE_TIMES = "2019-07-01", ("2019-08-01T11:00", "2020-01-15T06:00")
DEBIAN_SUITES = {"3.11": "bookworm", "3.13": "trixie"}
EMULATOR = "qemu-aarch64-static"


def arm64_root(folder, python):
    """Only unpacked, since the packages' own scripts would have to run arm64 programs."""
    root, draft = folder / DEBIAN_SUITES[python], folder / "draft"
    if root.exists():
        return root
    shutil.rmtree(draft, ignore_errors=True)
    packages = f"python{python}-minimal,libpython{python}-stdlib,libstdc++6"
    options = ["--variant=extract", "--architectures=arm64", f"--include={packages}"]
    subprocess.run(["mmdebstrap", *options, DEBIAN_SUITES[python], draft], check=True)
    if not (draft / "lib").exists():  # programs ask for their loader in /lib
        (draft / "lib").symlink_to("usr/lib")
    return draft.rename(root)


def unpack_wheels(kit, python, folder):
    for name in json.loads((kit / "kit.json").read_text())["wheels"][python]:
        with zipfile.ZipFile(kit / name) as wheel:
            wheel.extractall(folder)
    return folder


def emulated(root, python, lib, arguments):
    """-E keeps a PYTHONPATH from putting this checkout before the kit."""
    command = [EMULATOR, "-L", root, root / f"usr/bin/python{python}", "-E", "-S", "-m", "edge"]
    return subprocess.check_output([*command, *arguments], cwd=lib, text=True)


def numbers(text):
    return [float(cell) for row in list(csv.reader(text.splitlines()))[1:] for cell in row[2:]]


def worst_difference_kw(root, python, lib, site, model):
    differences_kw = []
    for at in ISSUE_TIMES:
        arguments = ["forecast", site, "--model", model, "--at", at]
        there, here = numbers(emulated(root, python, lib, arguments)), numbers(timed(*arguments)[1])
        assert len(here) == 48 * 4
        differences_kw += [abs(a - b) for a, b in zip(there, here, strict=True)]
    return max(differences_kw)


def parse_options():
    parser = parser_with_data(__doc__)
    parser.add_argument("--python", choices=DEBIAN_SUITES, action="append", help="default: both")
    parser.add_argument("--roots", type=Path, help="a folder that keeps the arm64 systems")
    parser.add_argument("--kit", type=Path, help="an aarch64 kit that is already built")
    options = parser.parse_args()
    if missing := [name for name in (EMULATOR, "mmdebstrap") if not shutil.which(name)]:
        parser.error(f"{' and '.join(missing)} must be installed")
    return options


def main(scratch):
    options = parse_options()
    site, pythons = options.data.site("yeongam"), options.python or list(DEBIAN_SUITES)
    roots, kit = (options.roots or scratch).resolve(), options.kit or scratch / "kit"
    roots.mkdir(parents=True, exist_ok=True)
    if not options.kit:
        timed("kit", "--machine", "aarch64", "--out", kit, *(f"--python={v}" for v in pythons))
    model = scratch / "model.onnx"
    timed("train", site, "--until", SPLIT, "--out", model)
    for python in pythons:
        root, lib = arm64_root(roots, python), unpack_wheels(kit, python, scratch / python)
        worst_kw = worst_difference_kw(root, python, lib, site, model)
        worst_pct = 100 * worst_kw / load_site(site).capacity_kw
        print(f"Python {python} on aarch64 differs by at most {worst_pct:.6f} % of capacity")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
