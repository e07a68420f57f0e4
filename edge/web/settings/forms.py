"""What each form shows of the settings, and what it makes of them when it is sent."""

import copy
from collections.abc import Iterable, Mapping

from edge.errors import UserError
from edge.site.coordinates import parse_coordinates
from edge.site.editing import Entry
from edge.site.settings_file import BATTERY, DEVICE, GENERATOR, LOAD, MOST_GENERATORS, SITE, TANK
from edge.web.settings.fields import FieldError, FieldGroup

Form = Mapping[str, str]

SITE_FIELDS = FieldGroup(
    SITE, "", ("name", "timezone", "altitude_m", "capacity_kw", "tilt_deg", "azimuth_deg")
)
DEVICE_FIELDS = FieldGroup(
    DEVICE, "", ("name", "profile", "address", "unit", "baud", "parity", "role", "invert", "ignore")
)
PLANT_FIELDS = (
    FieldGroup(
        BATTERY,
        "battery.",
        ("capacity_kwh", "power_kw", "min_soc_pct", "round_trip_efficiency_pct"),
    ),
    FieldGroup(TANK, "tank.", ("capacity_l", "reserve_l", "delivery_days")),
    FieldGroup(LOAD, "load.", ("daily_kw",)),
)
GENERATOR_KEYS = tuple(key for key in GENERATOR.keys if key != "meter")
KEYS_THAT_NAME_DEVICES = {
    "generator": ("meter",),
    "battery": ("soc_from", "power_from"),
    "tank": ("level_from",),
}


def site_shown(settings: Entry) -> dict[str, str]:
    entry = settings.get("site", {})
    place = f"{entry['latitude']:.8g}, {entry['longitude']:.8g}" if entry else ""
    return SITE_FIELDS.shown(entry) | {"place": place}


def with_site(settings: Entry, form: Form) -> Entry:
    entry = SITE_FIELDS.changed(settings.get("site", {}), form)
    entry.setdefault("altitude_m", 0)
    shown = site_shown(settings)["place"]
    if (typed := form.get("place", shown)) != shown or not shown:
        position = parse_coordinates(typed)
        if position is None or max(map(abs, position)) > 180 or min(map(abs, position)) > 90:
            raise FieldError("place", "place")
        entry["latitude"], entry["longitude"] = position
    return settings | {"site": SITE_FIELDS.check_whole(entry)}


def with_device(settings: Entry, form: Form) -> Entry:
    """`was` names the device to change or remove. Without it, one is added."""
    existing = settings.get("device", [])
    names = [device["name"] for device in existing]
    devices: list[Entry | None] = list(existing)  # None removes one from the file
    if "was" not in form:
        entry = DEVICE_FIELDS.check_whole(DEVICE_FIELDS.changed({}, form))
        if entry not in devices:  # a second tap on the button
            devices.append(entry)
    elif form["was"] not in names:
        raise UserError("that device is no longer in the settings")
    elif form.get("remove"):
        devices[names.index(form["was"])] = None
        settings = _with_device_renamed(settings, form["was"], None)
    else:
        index = names.index(form["was"])
        entry = DEVICE_FIELDS.check_whole(DEVICE_FIELDS.changed(existing[index], form))
        devices[index] = entry
        settings = _with_device_renamed(settings, form["was"], entry["name"])
    return settings | {"device": devices}


def _with_device_renamed(settings: Entry, old: str, new: str | None) -> Entry:
    """No form shows the keys that name a device, so they follow it. None stands for removed."""
    settings = copy.deepcopy(settings)
    for table, keys in KEYS_THAT_NAME_DEVICES.items():
        given = settings.get(table, [])
        for entry in given if isinstance(given, list) else [given]:
            for key in entry.keys() & keys:
                _rename_in(entry, key, old, new)
    return settings


def _rename_in(entry: Entry, key: str, old: str, new: str | None) -> None:
    if isinstance(entry[key], list):
        renamed = (new if name == old else name for name in entry[key])
        entry[key] = [name for name in renamed if name]
    elif entry[key] == old:
        entry[key] = new
    if not entry[key]:
        del entry[key]


def plant_shown(settings: Entry) -> dict[str, str]:
    shown: dict[str, str] = {}
    for group in PLANT_FIELDS:
        shown |= group.shown(settings.get(group.table.name, {}))
    # The last is the empty form for one more generator.
    for index, entry in enumerate([*settings.get("generator", []), {}]):
        shown |= _generator_fields(index).shown(entry)
    return shown


def with_plant(settings: Entry, form: Form) -> Entry:
    wanted = dict(settings)
    for group in PLANT_FIELDS:
        name = group.table.name
        entry = group.changed(settings.get(name, {}), form)
        is_gone = not entry or form.get(f"{name}.remove")
        if name in settings or not is_gone:
            wanted[name] = None if is_gone else group.check_whole(entry)
    existing = settings.get("generator", [])
    names = [generator["name"] for generator in existing]
    generators = [_generator(index, entry, form, names) for index, entry in enumerate(existing)]
    for index in range(len(existing), MOST_GENERATORS + 1):  # one too many is told so
        if added := _generator(index, {}, form, names):
            generators.append(added)
    return wanted | ({"generator": generators} if generators else {})


def unused_name(stem: str, taken: Iterable[str]) -> str:
    """`stem`, or else `stem 2`, `stem 3` and so on."""
    names, name, number = set(taken), stem, 1
    while name in names:
        number += 1
        name = f"{stem} {number}"
    return name


def _generator_fields(index: int) -> FieldGroup:
    return FieldGroup(GENERATOR, f"generator.{index}.", GENERATOR_KEYS)


def _generator(index: int, existing: Entry, form: Form, names: list[str]) -> Entry | None:
    group = _generator_fields(index)
    if form.get(f"{group.prefix}remove"):
        return None
    entry = group.changed(existing, form)
    if entry.get("start") == "auto" and "start" not in existing:
        del entry["start"]
    if form.get(f"{group.prefix}start") == "auto":
        entry.pop("attended_hours", None)  # its field is hidden then
    if not entry and not existing:
        return None
    if "name" not in entry:
        entry = {"name": unused_name("generator", names)} | entry
        names.append(entry["name"])
    return group.check_whole(entry)
