"""A signed model and settings. One flat file with no names inside can put nothing anywhere."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from edge.errors import UserError
from edge.forecast.model import MAX_MODEL_BYTES
from edge.settings_merge.flat_settings import Keys
from edge.usb.signatures.public_keys import KEY_ID, key_id

# Format 2 adds the settings, after a model that may be absent.
FORMAT = 2
LONGEST_SETTINGS_BYTES = 2**20
LONGEST_HEAD_BYTES = 2**16
MAX_PACKAGE_BYTES = MAX_MODEL_BYTES + LONGEST_SETTINGS_BYTES + LONGEST_HEAD_BYTES

_HEAD = re.compile(
    rb"(sunstead-package (\d{1,6}) key (%s)\n(.+)\n)([0-9a-f]{128})\n" % KEY_ID.encode()
)


@dataclass(frozen=True)
class Header:
    site: str
    sequence: int
    size: int
    sha256: str
    keys: list[str]
    """Public keys that the site is to trust from now on, in hex."""
    revoked: list[str]
    settings_size: int = 0
    """How many of the `size` bytes, at their end, are settings."""


@dataclass(frozen=True)
class SentSettings:
    wanted: Keys
    base: Keys
    """What the sender last knew to hold on site."""
    base_sequence: int
    sender: str


@dataclass(frozen=True)
class Package:
    header: Header
    model: bytes | None
    settings: SentSettings | None


def sign(
    model: bytes,
    key: Ed25519PrivateKey,
    site_name: str,
    sequence: int,
    keys: Collection[bytes],
    revoked: Collection[str],
    settings: SentSettings | None = None,
) -> bytes:
    """An empty `model` stands for none."""
    sent = json.dumps(asdict(settings)).encode() if settings else b""
    body, public = model + sent, [each.hex() for each in keys]
    digest = hashlib.sha256(body).hexdigest()
    header = Header(site_name, sequence, len(body), digest, public, sorted(revoked), len(sent))
    signer = key_id(key.public_key().public_bytes_raw())
    signed = f"sunstead-package {FORMAT} key {signer}\n{json.dumps(asdict(header))}\n".encode()
    return signed + key.sign(signed).hex().encode() + b"\n" + body


def verify(package: bytes, trusted: Mapping[str, bytes], revoked: Collection[str]) -> Package:
    """Nothing is parsed before its signature has passed."""
    head = _HEAD.match(package[:LONGEST_HEAD_BYTES])
    if head is None:
        raise UserError("it is unsigned, cut short or no package; pack it with 'sunstead usb pack'")
    signed, version, signer, fields, signature = head.groups()
    name = signer.decode()
    if name in revoked:
        raise UserError(f"it is signed by the revoked key {name}; pack it with another")
    if name not in trusted:
        raise UserError(
            f"it is signed by key {name}, which this site does not trust; add the key here first"
        )
    try:
        Ed25519PublicKey.from_public_bytes(trusted[name]).verify(
            bytes.fromhex(signature.decode()), signed
        )
    except InvalidSignature:
        raise UserError("its signature is wrong, so it has been altered; pack it again") from None
    if not 1 <= int(version) <= FORMAT:
        raise UserError(f"it has format {int(version)}; upgrade Sunstead on this controller")
    try:
        header = Header(**json.loads(fields))
        valid = all(re.fullmatch(KEY_ID, each) for each in header.revoked)
        valid &= all(re.fullmatch("[0-9a-f]{64}", each) for each in header.keys)
        valid &= type(header.sequence) is type(header.size) is int and type(header.site) is str
        valid &= type(header.settings_size) is int and 0 <= header.settings_size <= header.size
    except (ValueError, TypeError):
        valid = False
    if not valid:
        raise UserError("its header is malformed; pack it again")
    body = package[head.end() :]
    if len(body) < header.size:
        raise UserError("it is cut short; pack it again, and eject the stick before pulling it")
    if hashlib.sha256(body).hexdigest() != header.sha256:
        raise UserError("it does not match its signature, so it has been altered; pack it again")
    if not header.settings_size:
        return Package(header, body, None)
    model, sent = body[: -header.settings_size], body[-header.settings_size :]
    return Package(header, model or None, _settings(sent))


def _settings(content: bytes) -> SentSettings:
    with suppress(ValueError, TypeError, RecursionError):
        sent = SentSettings(**json.loads(content))
        if [type(each) for each in vars(sent).values()] == [dict, dict, int, str]:
            return sent
    raise UserError("its settings are malformed; pack it again")
