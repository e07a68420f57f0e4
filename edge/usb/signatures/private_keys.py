"""Private keys, and the workstation's count of packages. None goes onto a stick or into a kit."""

import os
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import UserError
from edge.files import make_folder, replace_file

CONTROLLER_KEY = "controller-key.pem"


def config_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "sunstead"


def signing_key(create: bool = False) -> Ed25519PrivateKey:
    path = config_folder() / "signing-key.pem"
    if not path.exists():
        if not create:
            raise UserError("this workstation has no signing key; run 'sunstead usb trust SITE'")
        make_folder(path.parent, mode=0o700, parents=True)
        _make_key(path)
    key = _read_key(path)
    if key is None:
        raise UserError(f"{path} is not a signing key; restore it from your backup")
    return key


def controller_key(site_folder: Path, warnings: list[str]) -> Ed25519PrivateKey:
    """Made at first use. Nobody keeps a copy, so one that is damaged gives way to a new one."""
    path = site_folder / CONTROLLER_KEY
    if path.exists():
        if key := _read_key(path):
            return key
        warnings.append("the controller's key was damaged; collect with --new-controller")
    return _make_key(path)


def _make_key(path: Path) -> Ed25519PrivateKey:
    key = Ed25519PrivateKey.generate()
    pem = key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.NoEncryption(),
    )
    replace_file(path, pem, mode=0o600)
    return key


def _read_key(path: Path) -> Ed25519PrivateKey | None:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError):
        return None
    return key if isinstance(key, Ed25519PrivateKey) else None


def last_sequence(site_id: str) -> int:
    """The highest that this workstation has given the site."""
    path = config_folder() / "sequences" / site_id
    text = path.read_text("ascii", "replace").strip() if path.exists() else ""
    return int(text) if text.isdecimal() else 0


def next_sequence(site_id: str, at_least: int) -> int:
    """Higher than any that this workstation has given the site, and than `at_least`."""
    path = config_folder() / "sequences" / site_id
    make_folder(path.parent)
    sequence = max(last_sequence(site_id), at_least) + 1
    replace_file(path, f"{sequence}\n".encode())
    return sequence
