"""Signs a kit. Its manifest holds every file's hash, so one signature covers all that root runs."""

import json
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.usb.signatures.public_keys import key_id

# Differs from the start of a model's package, so that neither signature can pass for the other.
SIGNED_AS = "sunstead-kit 1"


def write_signed_manifest(kit: Path, manifest: dict[str, Any], key: Ed25519PrivateKey) -> None:
    text = json.dumps(manifest, indent=2).encode()
    signer = key_id(key.public_key().public_bytes_raw())
    signature = key.sign(f"{SIGNED_AS}\n".encode() + text).hex()
    (kit / "kit.json").write_bytes(text)
    (kit / "kit.sig").write_bytes(f"{SIGNED_AS} key {signer} {signature}\n".encode())
