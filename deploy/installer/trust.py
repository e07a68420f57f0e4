"""The keys whose kits root installs. They are root's own, apart from the site's keys for models."""

import hashlib
import re
import sys
from collections.abc import Iterable
from pathlib import Path

import durable
from release import InstallError

SIGNED_AS = b"sunstead-kit 1\n"
KEY_PREFIX = "sunstead-ed25519-1"


def take_keys(folder: Path, keys: Iterable[str], revoked: Iterable[str]) -> None:
    for key in keys:
        name = hashlib.sha256(bytes.fromhex(key)).hexdigest()[:16]
        durable.write(folder / f"{name}.pub", f"{KEY_PREFIX} {key}\n".encode())
    for name in revoked:
        durable.write(folder / f"{name}.revoked", b"")


def check_signature(manifest: bytes, signature: bytes, folder: Path, release: Path) -> None:
    """With the library of the installed `release`, never with anything from the kit."""
    found = re.fullmatch(rb"sunstead-kit 1 key ([0-9a-f]{16}) ([0-9a-f]{128})\s*", signature)
    if not found:
        raise InstallError("its signature cannot be read; build the kit again")
    name = found[1].decode()
    if (folder / f"{name}.revoked").exists():
        raise InstallError(f"it is signed by the revoked key {name}; build it with another")
    if not (folder / f"{name}.pub").exists():
        raise InstallError(
            f"it is signed by key {name}, which this controller does not trust; "
            "build it on the workstation that installed this controller"
        )
    sys.path.insert(0, str(release / "lib"))
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    try:
        public = bytes.fromhex((folder / f"{name}.pub").read_text().removeprefix(KEY_PREFIX))
        Ed25519PublicKey.from_public_bytes(public).verify(
            bytes.fromhex(found[2].decode()), SIGNED_AS + manifest
        )
    except (InvalidSignature, ValueError):
        raise InstallError("it does not match its signature; build the kit again") from None
