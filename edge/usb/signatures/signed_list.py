"""The controller's signed list of the files that it has put on a stick.

It is kept twice and written in turn, since FAT can tear the copy that a pull interrupts.
"""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from edge.errors import UserError
from edge.text.user_text import MB
from edge.usb.signatures.public_keys import key_id
from edge.usb.stick import PACKAGE, SiteOnStick, entry

FORMAT = 1
COPIES = ("signature-0.txt", "signature-1.txt")
LONGEST_LIST_BYTES = 4 * MB
LARGEST_FILE_BYTES = 256 * MB
# What people are meant to edit or add, what has its own signature, and what Windows leaves.
FREE_FILE = re.compile(
    rf"weather/.*|outlook\.csv(\..*\.bak)?|{re.escape(PACKAGE)}|thumbs\.db|desktop\.ini"
)
# The first word differs from a package's and a kit's, so that none can pass for another.
_LAYOUT = re.compile(rb"(sunstead-data (\d{1,6}) key ([0-9a-f]{64})\n(.+)\n)([0-9a-f]{128})\n")


@dataclass
class SignedList:
    site: str
    """The name of the site's folder on the stick."""
    count: int = 0
    """Rises with each writing, which tells the newer copy."""
    files: dict[str, str] = field(default_factory=dict)
    """Each file's SHA-256."""
    pending: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of a file that is about to be written, or "" if it is about to be deleted."""
    unsigned: list[str] = field(default_factory=list)
    """Files that the controller found there and could not vouch for."""
    inherited: list[str] = field(default_factory=list)
    """Those of them that an earlier controller had signed."""
    finished: bool = False


@dataclass(frozen=True)
class Signature:
    controller: str
    """The id of the key that signed."""
    listed: SignedList


def needs_signature(name: str) -> bool:
    return name not in COPIES and not FREE_FILE.fullmatch(name)


def signed_text(listed: SignedList, key: Ed25519PrivateKey) -> bytes:
    public = key.public_key().public_bytes_raw().hex()
    signed = f"sunstead-data {FORMAT} key {public}\n{json.dumps(asdict(listed))}\n".encode()
    return signed + key.sign(signed).hex().encode() + b"\n"


def read_signature(place: SiteOnStick) -> Signature | None:
    """The newer of the copies that are sound and are of this site."""
    copies = [parse_signature(_read_copy(place, name)) for name in COPIES]
    sound = [each for each in copies if each and each.listed.site == place.folder.name.lower()]
    return max(sound, key=lambda each: each.listed.count, default=None)


def parse_signature(content: bytes) -> Signature | None:
    found = _LAYOUT.fullmatch(content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n"))
    if found is None:
        return None
    signed, version, public_hex, fields, signature = found.groups()
    public = bytes.fromhex(public_hex.decode())
    try:
        Ed25519PublicKey.from_public_bytes(public).verify(bytes.fromhex(signature.decode()), signed)
        if int(version) > FORMAT:
            raise UserError("the stick was written by a newer Sunstead; upgrade this workstation")
        listed = SignedList(**json.loads(fields))
    except (InvalidSignature, ValueError, TypeError, RecursionError):
        return None
    if [type(each) for each in vars(listed).values()] != [str, int, dict, dict, list, list, bool]:
        return None
    return Signature(key_id(public), listed)


def sha256_on_stick(place: SiteOnStick, name: str) -> str | None:
    """None for what is absent, too large or no ordinary file. `name` may hold slashes."""
    path = place.folder
    try:
        for part in name.split("/"):
            path = entry(path, part)
    except UserError:
        return None
    if not path.is_file() or path.stat().st_size > LARGEST_FILE_BYTES:
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _read_copy(place: SiteOnStick, name: str) -> bytes:
    try:
        return place.read(name, LONGEST_LIST_BYTES) or b""
    except (UserError, OSError):
        return b""
