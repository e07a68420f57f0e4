"""A signed model and settings. One flat file with no names inside can put nothing anywhere."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import UserError
from edge.forecast.model import MAX_MODEL_BYTES
from edge.settings_merge.flat_settings import Keys
from edge.site.settings import Site
from edge.usb.signatures.public_keys import KEY_HEX, KEY_ID, key_id, revoked_ids, trusted_keys
from edge.usb.signatures.signed_text import is_signed_by, signed_lines
from edge.usb.stick import PACKAGE, SiteOnStick

# Format 2 adds the settings, after a model that may be absent.
FORMAT = 2
LONGEST_SETTINGS_BYTES = 2**20
LONGEST_PREAMBLE_BYTES = 2**16
MAX_PACKAGE_BYTES = MAX_MODEL_BYTES + LONGEST_SETTINGS_BYTES + LONGEST_PREAMBLE_BYTES

_PREAMBLE = re.compile(
    rb"(?P<signed>sunstead-package (?P<format>\d{1,6}) key (?P<signer>%s)\n(?P<header>.+)\n)"
    rb"(?P<signature>[0-9a-f]{128})\n" % KEY_ID.encode()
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
    body = model + sent
    header = Header(
        site=site_name,
        sequence=sequence,
        size=len(body),
        sha256=hashlib.sha256(body).hexdigest(),
        keys=[public.hex() for public in keys],
        revoked=sorted(revoked),
        settings_size=len(sent),
    )
    signer = key_id(key.public_key().public_bytes_raw())
    return signed_lines(f"sunstead-package {FORMAT} key {signer}", asdict(header), key) + body


def valid_package(site: Site, on_stick: SiteOnStick) -> Package | None:
    """The stick's package, if it has one that the site would accept."""
    with suppress(UserError):
        content = on_stick.read(PACKAGE, MAX_PACKAGE_BYTES) or b""
        return verify(content, trusted_keys(site), revoked_ids(site))
    return None


def verify(package: bytes, trusted: Mapping[str, bytes], revoked: Collection[str]) -> Package:
    """Nothing is parsed before its signature has passed."""
    preamble = _PREAMBLE.match(package[:LONGEST_PREAMBLE_BYTES])
    if preamble is None:
        raise UserError("it is unsigned, cut short or no package; pack it with 'sunstead usb pack'")
    _check_signature(preamble, trusted, revoked)
    version = int(preamble["format"])
    if not 1 <= version <= FORMAT:
        raise UserError(f"it has format {version}; upgrade Sunstead on this controller")
    header, body = _header(preamble["header"]), package[preamble.end() :]
    if len(body) < header.size:
        raise UserError("it is cut short; pack it again, and eject the stick before pulling it")
    if hashlib.sha256(body).hexdigest() != header.sha256:
        raise UserError("it does not match its signature, so it has been altered; pack it again")
    if not header.settings_size:
        return Package(header, body, None)
    model, sent = body[: -header.settings_size], body[-header.settings_size :]
    return Package(header, model or None, _settings(sent))


def _check_signature(
    preamble: re.Match[bytes], trusted: Mapping[str, bytes], revoked: Collection[str]
) -> None:
    name = preamble["signer"].decode()
    if name in revoked:
        raise UserError(f"it is signed by the revoked key {name}; pack it with another")
    if name not in trusted:
        raise UserError(
            f"it is signed by key {name}, which this site does not trust; add the key here first"
        )
    if not is_signed_by(trusted[name], preamble["signed"], preamble["signature"]):
        raise UserError("its signature is wrong, so it has been altered; pack it again")


def _header(content: bytes) -> Header:
    with suppress(ValueError, TypeError):
        header = Header(**json.loads(content))
        numbers = (header.sequence, header.size, header.settings_size)
        if (
            type(header.site) is str
            and all(type(number) is int for number in numbers)
            and 0 <= header.settings_size <= header.size
            and all(re.fullmatch(KEY_HEX, public) for public in header.keys)
            and all(re.fullmatch(KEY_ID, name) for name in header.revoked)
        ):
            return header
    raise UserError("its header is malformed; pack it again")


def _settings(content: bytes) -> SentSettings:
    with suppress(ValueError, TypeError, RecursionError):
        sent = SentSettings(**json.loads(content))
        if [type(value) for value in vars(sent).values()] == [dict, dict, int, str]:
            return sent
    raise UserError("its settings are malformed; pack it again")
