"""Later kits, made from one that was built, and signed again with this workstation's key."""

import hashlib
import json
import shutil
import time
import zipfile

from edge.usb.signatures.private_keys import signing_key
from trainer.kit.signature import write_signed_manifest

_MIGRATES = """
import contextlib, pathlib, sqlite3, time, click
@click.command(context_settings={{"ignore_unknown_options": True}})
@click.argument("words", nargs=-1)
def command(words):
    with contextlib.closing(sqlite3.connect(words[0] + "/sunstead.db")) as database:
        database.execute("PRAGMA user_version = 99")
    pathlib.Path(words[0], "site.toml").write_text("format = 99")
    pathlib.Path(words[0], "migrated").touch()
    {}
"""
MIGRATES_AND_FAILS = {"edge/cli/run.py": _MIGRATES.format("raise SystemExit('a bad release')")}
MIGRATES_AND_HANGS = {"edge/cli/run.py": _MIGRATES.format("time.sleep(3600)")}


def add_wheel(kit, name, files):
    """It is unpacked last, so its files replace the others'."""
    path, manifest = f"wheels/{name}.whl", json.loads((kit / "kit.json").read_bytes())
    with zipfile.ZipFile(kit / path, "w") as wheel:
        for member, content in files.items():
            wheel.writestr(member, content)
    manifest["sha256"][path] = hashlib.sha256((kit / path).read_bytes()).hexdigest()
    for wheels in manifest["wheels"].values():
        wheels.append(path)
    write_signed_manifest(kit, manifest, signing_key())


def later_kit(kit, folder, files, **changes):
    shutil.copytree(kit, folder, ignore=shutil.ignore_patterns("site"))
    manifest = json.loads((folder / "kit.json").read_bytes()) | {"built_s": time.time()} | changes
    (folder / "kit.json").write_text(json.dumps(manifest))
    add_wheel(folder, "later", files)
    return folder
