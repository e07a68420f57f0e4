"""The controller's signed list of the files that it has put on a stick.

It is kept twice and written in turn, since FAT can tear the copy that a pull interrupts.
"""

import hashlib
import json
import re
from codecs import BOM_UTF8
from dataclasses import asdict, dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import UserError
from edge.text.user_text import MB
from edge.usb.signatures.public_keys import key_id
from edge.usb.signatures.signed_text import is_signed_by, signed_lines
from edge.usb.stick import MALFORMED, PACKAGE, SiteOnStick, entry

FORMAT = 1
COPIES = ("signature-0.txt", "signature-1.txt")
LONGEST_LIST_BYTES = 4 * MB
LARGEST_FILE_BYTES = 256 * MB
# What people are meant to edit or add, what has its own signature, and what Windows leaves.
FREE_FILE = re.compile(
    rf"weather/.*|outlook\.csv(\..*\.bak)?|{re.escape(PACKAGE)}|thumbs\.db|desktop\.ini"
)
# The first word differs from a package's and a kit's, so that none can pass for another.
_LAYOUT = re.compile(
    rb"(?P<signed>sunstead-data (?P<format>\d{1,6}) key (?P<key>[0-9a-f]{64})\n(?P<list>.+)\n)"
    rb"(?P<signature>[0-9a-f]{128})\n"
)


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
    return signed_lines(f"sunstead-data {FORMAT} key {public}", asdict(listed), key)


def read_signature(on_stick: SiteOnStick) -> Signature | None:
    """The newer of the copies that are sound and are of this site."""
    copies = [parse_signature(_read_copy(on_stick, name)) for name in COPIES]
    sound = [copy for copy in copies if copy and copy.listed.site == on_stick.folder.name.lower()]
    return max(sound, key=lambda copy: copy.listed.count, default=None)


def parse_signature(content: bytes) -> Signature | None:
    # Saving it in Notepad adds a mark and other line ends, and changes nothing that was signed.
    found = _LAYOUT.fullmatch(content.removeprefix(BOM_UTF8).replace(b"\r\n", b"\n"))
    if found is None:
        return None
    public = bytes.fromhex(found["key"].decode())
    if not is_signed_by(public, found["signed"], found["signature"]):
        return None
    if int(found["format"]) > FORMAT:
        raise UserError("the stick was written by a newer Sunstead; upgrade this workstation")
    try:
        listed = SignedList(**json.loads(found["list"]))
    except MALFORMED:
        return None
    types = [type(value) for value in vars(listed).values()]
    if types != [str, int, dict, dict, list, list, bool]:
        return None
    return Signature(key_id(public), listed)


def sha256_on_stick(on_stick: SiteOnStick, name: str) -> str | None:
    """None for what is absent, too large or no ordinary file. `name` may hold slashes."""
    path = on_stick.folder
    try:
        for part in name.split("/"):
            path = entry(path, part)
    except UserError:
        return None
    if not path.is_file() or path.stat().st_size > LARGEST_FILE_BYTES:
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _read_copy(on_stick: SiteOnStick, name: str) -> bytes:
    try:
        return on_stick.read(name, LONGEST_LIST_BYTES) or b""
    except (UserError, OSError):
        return b""
