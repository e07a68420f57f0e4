"""The workstation's private key and its count of packages. Neither goes into a site or a stick."""

import os
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import UserError
from edge.files import replace_file


def config_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "sunstead"


def signing_key(create: bool = False) -> Ed25519PrivateKey:
    path = config_folder() / "signing-key.pem"
    if not path.exists():
        if not create:
            raise UserError("this workstation has no signing key; run 'sunstead usb trust SITE'")
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        pem = Ed25519PrivateKey.generate().private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        replace_file(path, pem, mode=0o600)
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise UserError(f"{path} is not a signing key; restore it from your backup")
    return key


def next_sequence(site_id: str, at_least: int) -> int:
    """Higher than any that this workstation has given the site, and than `at_least`."""
    path = config_folder() / "sequences" / site_id
    path.parent.mkdir(exist_ok=True)
    text = path.read_text("ascii", "replace").strip() if path.exists() else ""
    sequence = max(int(text) if text.isdecimal() else 0, at_least) + 1
    replace_file(path, f"{sequence}\n".encode())
    return sequence
