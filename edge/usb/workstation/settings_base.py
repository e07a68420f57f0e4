"""The workstation's memory of the settings on site, against which both directions merge."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from edge.errors import UserError
from edge.files import checksum, replace_file
from edge.settings_merge.flat_settings import Keys, flattened
from edge.settings_merge.three_way import UNKNOWN
from edge.site.settings import Site
from edge.site.shareable import shareable_settings
from edge.usb.signatures.private_keys import signing_key
from edge.usb.signatures.public_keys import revoked_ids, trust, trusted_keys

FORMAT = 1
BASE_NAME = "settings-base.json"


@dataclass(frozen=True)
class Base:
    collected: Keys
    disputed: Keys = field(default_factory=dict)
    """The workstation's values that collided with those collected."""
    sequence: int = 0
    """The last package that the collected settings had taken in."""
    saved_s: float = 0
    logged_until_s: float = 0
    """When they were saved on site, and how far its log went: these tell an older stick."""

    def unsettled(self, ours: Keys) -> Keys:
        """A dispute lasts until the workstation's value is changed, or matches the site's."""
        return {key: UNKNOWN for key, value in self.disputed.items() if ours.get(key) == value}


def read_base(site: Site) -> Base | None:
    with suppress(FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
        fields = json.loads((site.folder / BASE_NAME).read_bytes())
        if fields.pop("format") > FORMAT:
            raise UserError(f"{site.folder / BASE_NAME} is from a newer Sunstead; upgrade")
        return Base(**fields)
    return None


def unknown_base(ours: Keys) -> Base:
    """Nobody can tell who changed what, so nothing may be overwritten."""
    return Base({}, disputed=ours)


def write_base(site: Site, base: Base) -> None:
    text = json.dumps({"format": FORMAT, **asdict(base)}, indent=1)
    replace_file(site.folder / BASE_NAME, text.encode())


def note_first_settings(site: Site) -> None:
    """For a site whose controller is yet to be made from this folder."""
    base = read_base(site)
    if base is None or not base.saved_s:
        write_base(site, Base(flattened(shareable_settings(site))))


def trust_workstation(site: Site, public_key: bytes) -> str:
    """Gives the key's id. A site that never had a key has no controller yet."""
    if not trusted_keys(site) and not revoked_ids(site):
        note_first_settings(site)
    return trust(site, public_key)


def sender(site: Site) -> str:
    """Tells this folder on this workstation from a colleague's copy of it."""
    public = b""
    with suppress(UserError):
        public = signing_key().public_key().public_bytes_raw()
    return checksum(public + bytes(site.folder.resolve()))
