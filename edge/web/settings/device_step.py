"""The devices' step: starting a search, and naming what it finds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from edge.device_search import ports
from edge.device_search.address_search import AddressSearch, Answer
from edge.device_search.matching import Match, unit_of
from edge.errors import UserError
from edge.site.editing import Entry
from edge.site.own_profiles import own_profile_text
from edge.site.settings import Site
from edge.web.backend import Backend
from edge.web.settings.fields import FieldError
from edge.web.settings.forms import DEVICE_FIELDS, unused_name
from firmware_bridge.buses import check_device
from firmware_bridge.device import DeviceConfig, DeviceError, Values
from firmware_bridge.profiles.catalog import Profile, load_profile, profile_names, profile_of
from firmware_bridge.roles import ROLES

NAME_BY_QUANTITY = {
    "power_kw": "inverter",
    "soc_pct": "battery",
    "generator_kw": "generator",
    "fuel_pct": "tank",
}


def start_search(site: Site, backend: Backend, form: Mapping[str, str]) -> None:
    """Of the typed address or, if the form has no such field, of every serial port."""
    if "address" in form:
        wanted = [_typed_device(site, form)]
    else:
        wanted = [DeviceConfig("", "", port) for port in ports.serial_ports()]
    backend.end_search()
    backend.searches = [AddressSearch(site, backend.ports, device) for device in wanted]


def _typed_device(site: Site, form: Mapping[str, str]) -> DeviceConfig:
    entry: Entry = {"name": "", "profile": ""} | DEVICE_FIELDS.changed({}, form)
    address = entry.get("address", "")
    if not re.match(r"/|COM\d+$|[\w-]+://", address):
        address = f"tcp://{address}"
    text = own_profile_text(site.folder, entry["profile"])
    device = DeviceConfig(**entry | {"address": address}, profile_text=text)
    try:
        check_device(DeviceConfig("", "sunspec", address))
    except DeviceError:
        raise FieldError("address", "address") from None
    try:
        if device.profile:
            check_device(device)
    except DeviceError as error:
        raise UserError(str(error)) from error
    return device


def profile_choices(site: Site) -> dict[str, str]:
    shipped = {name: f"{name}: {load_profile(name).description}" for name in profile_names()}
    own = [path.stem for path in sorted((site.folder / "profiles").glob("*.toml"))]
    return shipped | {name: name for name in own}


@dataclass(frozen=True)
class Offer:
    """What the page needs to show a match and to add it."""

    profile: Profile
    is_meter: bool
    name: str
    fields: dict[str, object]
    readings: Values


def offer(site: Site, match: Match) -> Offer:
    device, profile = match.device, profile_of(match.device)
    is_meter = "meter" in profile.description.split()
    stems = (name for quantity, name in NAME_BY_QUANTITY.items() if quantity in match.values)
    stem = "meter" if is_meter else next(stems, "weather")
    name = unused_name(stem, (known.name for known in site.devices))
    fields = {key: getattr(device, key) for key in ("profile", "address", "unit", "baud", "parity")}
    given = {key: value for key, value in fields.items() if value is not None}
    # What a meter measures is not chosen yet, so its power is not called solar.
    renamed = ROLES["monitor"] if is_meter else {}
    readings = {renamed.get(key) or key: value for key, value in match.values.items()}
    return Offer(profile, is_meter, name, given, readings)


def is_in_site(site: Site, answer: Answer) -> bool:
    def identity(device: DeviceConfig) -> tuple[str, str, int]:
        return ports.canonical_address(device.address), device.profile, unit_of(device)

    known = {identity(device) for device in site.devices}
    return any(identity(match.device) in known for match in answer.matches)
