"""The three lines that start a package and make up a signed list: title, JSON, signature."""

import json
from collections.abc import Mapping

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey


def signed_lines(title: str, fields: Mapping[str, object], key: Ed25519PrivateKey) -> bytes:
    signed = f"{title}\n{json.dumps(fields)}\n".encode()
    return signed + key.sign(signed).hex().encode() + b"\n"


def is_signed_by(public: bytes, signed: bytes, signature_hex: bytes) -> bool:
    try:
        signature = bytes.fromhex(signature_hex.decode())
        Ed25519PublicKey.from_public_bytes(public).verify(signature, signed)
    except InvalidSignature:
        return False
    return True
