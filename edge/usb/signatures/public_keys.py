"""The public keys whose models a site accepts."""

import hashlib
import re
from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder, replace_file
from edge.site.settings import Site
from edge.text.user_text import read_text

PREFIX = "sunstead-ed25519-1"
KEY_ID = r"[0-9a-f]{16}"
KEY_HEX = r"[0-9a-f]{64}"


def key_id(public: bytes) -> str:
    return hashlib.sha256(public).hexdigest()[:16]


def read_public_key(path: Path) -> bytes:
    found = re.fullmatch(rf"{PREFIX} ({KEY_HEX})", read_text(path, 2**16).strip())
    if not found:
        raise UserError(f"{path} is not a public key; copy a .pub file from a site's keys folder")
    return bytes.fromhex(found[1])


def revoked_ids(site: Site) -> set[str]:
    return {path.stem for path in (site.folder / "keys").glob("[0-9a-f]*.revoked")}


def trusted_keys(site: Site) -> dict[str, bytes]:
    revoked = revoked_ids(site)
    paths = sorted((site.folder / "keys").glob("[!.]*.pub"))
    keys = {key_id(public): public for public in map(read_public_key, paths)}
    return {name: public for name, public in keys.items() if name not in revoked}


def trust(site: Site, public: bytes) -> str:
    name = key_id(public)
    if name in revoked_ids(site):
        raise UserError(f"key {name} has been revoked for good; make a new one")
    make_folder(site.folder / "keys")
    replace_file(site.folder / "keys" / f"{name}.pub", f"{PREFIX} {public.hex()}\n".encode())
    return name


def revoke(site: Site, name: str) -> None:
    """For good: a package that still lists the key does not bring it back."""
    replace_file(site.folder / "keys" / f"{name}.revoked", b"")
