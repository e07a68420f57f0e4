"""Root's side of an upgrade by stick.

The service can write to the stick, so root reads each file once, into a folder of its own, and
checks what it has read. All that the service tells root is that the operator has said yes.
"""

import fcntl
import hashlib
import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import durable
from hosts import StagingRoot
from release import InstallError, last_line, wheels_for_this_machine
from switching import go_back_and_start
from trust import check_signature

STATE_FORMAT = 1
LARGEST_MANIFEST_BYTES = 2**20
LARGEST_FILE_BYTES = 2**27
MOST_KITS = 20

Manifest = dict[str, Any]


def offer(host: StagingRoot, stick: Path) -> None:
    """Copies the newest sound kit on the stick, and tells the page of it or of why not."""
    signatures = sorted([*stick.glob("kit.sig"), *stick.glob("[!.]*/kit.sig")])[:MOST_KITS]
    with _alone(host):
        signed, causes = [], []
        for folder in (path.parent for path in signatures):
            try:
                signed.append((_read_signed(host, folder), folder))
            except (InstallError, OSError) as error:
                causes.append(str(error))
        newest, source = max(signed, key=lambda kit: kit[0]["built_s"], default=(None, stick))
        if newest and newest["built_s"] > _installed_built_s(host):
            _take(host, newest, source)
        elif causes:
            _tell(host, "refused", cause=causes[0])
        elif newest and newest["built_s"] < _installed_built_s(host):
            _tell(host, "refused", cause="it is older than the installed one; build a new kit")


def install_confirmed(host: StagingRoot) -> None:
    # Only their names count, so nothing that the service wrote is read.
    requests = list(host.runtime.glob("upgrade-confirmed-*"))
    for request in requests:
        request.unlink()
    with _alone(host):
        kit = host.upgrade / "kit"
        if not kit.exists():
            return
        manifest = _read_signed(host, kit)
        if host.runtime / f"upgrade-confirmed-{manifest['id']}" not in requests:
            return
        if manifest["built_s"] <= _installed_built_s(host):
            _tell(host, "refused", cause="a newer kit has been installed since")
        else:
            _install(host, kit, manifest)
        durable.remove_folder(kit)


def _install(host: StagingRoot, kit: Path, manifest: Manifest) -> None:
    _tell(host, "installing", manifest)
    command = ["sh", str(kit / "install.sh"), *host.installer_options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == 0:
        _tell(host, "installed", manifest)
        return
    _tell(host, "failed", manifest, last_line(done.stderr).removeprefix("sunstead: "))
    if host.way_back.exists():  # the new installer itself has died
        go_back_and_start(host)


def _read_signed(host: StagingRoot, folder: Path) -> Manifest:
    text = _read(folder / "kit.json", LARGEST_MANIFEST_BYTES)
    signature = _read(folder / "kit.sig", LARGEST_MANIFEST_BYTES)
    check_signature(text, signature, host.keys, host.current.resolve())
    manifest: Manifest = json.loads(text)
    wheels_for_this_machine(manifest)
    files = {"kit.json": text, "kit.sig": signature}
    return manifest | {"id": hashlib.sha256(text).hexdigest()[:16], "signed_files": files}


def _take(host: StagingRoot, manifest: Manifest, source: Path) -> None:
    wheels = wheels_for_this_machine(manifest)
    draft = host.upgrade / "kit.part"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700)
    try:
        for name, digest in manifest["sha256"].items():
            if name in wheels or not name.startswith("wheels/"):
                content = _read(source / name, LARGEST_FILE_BYTES)
                if hashlib.sha256(content).hexdigest() != digest:
                    raise InstallError(f"{name} is damaged; copy the kit again")
                durable.write(draft / name, content)
        for name, content in manifest["signed_files"].items():
            durable.write(draft / name, content)
        durable.remove_folder(host.upgrade / "kit")
        durable.rename(draft, host.upgrade / "kit")
        _tell(host, "offered", manifest)
    except (InstallError, OSError) as error:
        shutil.rmtree(draft, ignore_errors=True)
        _tell(host, "refused", cause=str(error))


def _read(path: Path, limit_bytes: int) -> bytes:
    if not path.is_file():
        raise InstallError(f"{path.name} is missing; copy the kit again")
    with path.open("rb") as stream:
        content = stream.read(min(limit_bytes, path.stat().st_size) + 1)
    if len(content) > limit_bytes:
        raise InstallError(f"{path.name} is over the limit of {limit_bytes >> 20} MB")
    return content


def _installed_built_s(host: StagingRoot) -> float:
    return float(json.loads((host.current / "kit.json").read_bytes())["built_s"])


def _tell(host: StagingRoot, stage: str, manifest: Manifest | None = None, cause: str = "") -> None:
    kit = {key: manifest[key] for key in ("id", "version", "built_s")} if manifest else None
    boot_id = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    state = {"format": STATE_FORMAT, "stage": stage, "kit": kit, "cause": cause, "boot_id": boot_id}
    durable.write(host.upgrade / "state.json", json.dumps(state).encode())
    print(f"The kit is {stage}. {cause}")


@contextmanager
def _alone(host: StagingRoot) -> Iterator[None]:
    durable.make_folder(host.upgrade)
    with os.fdopen(os.open(host.upgrade / "lock", os.O_WRONLY | os.O_CREAT, 0o600), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
