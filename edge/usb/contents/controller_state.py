"""What a replacement controller needs besides history and settings, on its way by stick."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder, portable_stem, replace_file
from edge.models.model_folder import read_ledger, sound_model
from edge.settings_merge.deliveries import TakenKeys, read_deliveries
from edge.site import own_profiles
from edge.site.settings import Site
from edge.text.user_text import MB, read_text
from edge.usb.signatures.public_keys import KEY_HEX, KEY_ID, revoked_ids, trusted_keys
from edge.usb.stick import MALFORMED, SiteOnStick

FORMAT = 1
STATE = "state.json"
LONGEST_STATE_BYTES = 16 * MB
# Not .onnx, which a controller takes for a model that somebody forgot to pack.
INSTALLED_MODEL = "installed-model.bin"


@dataclass(frozen=True)
class ControllerState:
    sequence: int = 0
    package_sha256: str = ""
    package_finished: bool = True
    """These three are the models' ledger."""
    settings_sequence: int = 0
    settings_taken: TakenKeys = field(default_factory=dict)
    """These two are the record of what packages have set."""
    model_id: str = ""
    keys: list[str] = field(default_factory=list)
    """The trusted public keys, in hex."""
    revoked: list[str] = field(default_factory=list)
    profiles: dict[str, str] = field(default_factory=dict)
    """The text of each of the site's own device profiles, by its name."""

    def content(self) -> bytes:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=1).encode()


def leave_state(site: Site, on_stick: SiteOnStick, warnings: list[str]) -> None:
    model = sound_model(site.model_path, site)
    if model:
        on_stick.write(INSTALLED_MODEL, site.model_path.read_bytes())
    ledger, deliveries = read_ledger(site), read_deliveries(site.folder)
    state = ControllerState(
        sequence=ledger.sequence,
        package_sha256=ledger.sha256,
        package_finished=ledger.finished,
        settings_sequence=deliveries.sequence,
        settings_taken=deliveries.taken,
        model_id=model.info.id if model else "",
        keys=_trusted_keys(site, warnings),
        revoked=sorted(revoked_ids(site)),
        profiles=_own_profiles(site, warnings),
    )
    on_stick.write(STATE, state.content())


def parse_state(content: bytes, path: Path) -> ControllerState:
    try:
        fields = json.loads(content)
        if fields.pop("format") > FORMAT:
            raise UserError(f"{path} is from a newer Sunstead; upgrade this workstation")
        state = ControllerState(**fields)
        if _is_well_formed(state):
            return state
    except MALFORMED:
        pass
    raise UserError(f"{path} is damaged; sync the stick and collect it again")


def read_state(on_stick: SiteOnStick) -> ControllerState | None:
    content = on_stick.read(STATE, LONGEST_STATE_BYTES)
    return None if content is None else parse_state(content, on_stick.folder / STATE)


def add_missing_profiles(folder: Path, state: ControllerState) -> list[str]:
    """Gives notes. A profile that the folder has already is left as it is."""
    notes = []
    for name, text in state.profiles.items():
        own = own_profiles.own_profile_text(folder, name)
        if own is None:
            write_profile(folder, name, text)
            notes.append(f"Took the device profile {name!r} from the controller.")
        elif own.splitlines() != text.splitlines():
            notes.append(f"The controller's profile {name!r} differs; a replacement gets that one.")
    return notes


def write_profile(folder: Path, name: str, text: str) -> None:
    profiles = folder / "profiles"
    make_folder(profiles, parents=True)
    same = (path for path in profiles.iterdir() if path.name.lower() == f"{name}.toml".lower())
    replace_file(next(same, profiles / f"{name}.toml"), text.encode())


def _trusted_keys(site: Site, warnings: list[str]) -> list[str]:
    try:
        return [public.hex() for public in trusted_keys(site).values()]
    except UserError as error:
        warnings.append(str(error))
        return []


def _own_profiles(site: Site, warnings: list[str]) -> dict[str, str]:
    profiles = {}
    for path in sorted((site.folder / "profiles").glob("[!.]*.[tT][oO][mM][lL]")):
        try:
            if not _is_file_stem(path.stem):
                raise UserError(f"{path} has a name that not every system takes; rename it")
            profiles[path.stem] = read_text(path, own_profiles.LIMIT_BYTES)
        except UserError as error:
            warnings.append(str(error))
    return profiles


def _is_file_stem(name: str) -> bool:
    """On any system, and with no way out of its folder."""
    return len(name) <= 200 and all(
        part and portable_stem(part) == part for part in name.split(".")
    )


def _is_well_formed(state: ControllerState) -> bool:
    defaults = vars(ControllerState())
    return (
        all(type(value) is type(defaults[name]) for name, value in vars(state).items())
        and all(re.fullmatch(KEY_HEX, key) for key in state.keys)
        and all(re.fullmatch(KEY_ID, name) for name in state.revoked)
        and all(_is_file_stem(name) and type(text) is str for name, text in state.profiles.items())
        and all(type(keys) is dict for keys in state.settings_taken.values())
    )
