"""What each form shows of the settings, and what it makes of them when it is sent."""

import math
from collections.abc import Iterable, Mapping
from itertools import count

from edge.errors import UserError
from edge.site.coordinates import parse_coordinates
from edge.site.editing import Entry
from edge.site.settings_file import BATTERY, DEVICE, GENERATOR, LOAD, SITE, TANK
from edge.web.settings.fields import FieldError, Group

Form = Mapping[str, str]

SITE_FIELDS = Group(
    SITE, "", ("name", "timezone", "altitude_m", "capacity_kw", "tilt_deg", "azimuth_deg")
)
DEVICE_FIELDS = Group(
    DEVICE, "", ("name", "profile", "address", "unit", "baud", "parity", "role", "invert", "ignore")
)
PLANT_FIELDS = (
    Group(
        BATTERY,
        "battery.",
        ("capacity_kwh", "power_kw", "min_soc_pct", "round_trip_efficiency_pct"),
    ),
    Group(TANK, "tank.", ("capacity_l", "reserve_l", "delivery_days")),
    Group(LOAD, "load.", ("daily_kw",)),
)
GENERATOR_KEYS = tuple(key for key in GENERATOR.keys if key != "meter")
# An array gives about this share of its capacity over a year, and is sized for its load.
USUAL_LOAD_SHARE = 0.15


def site_shown(settings: Entry) -> dict[str, str]:
    entry = settings.get("site", {})
    place = f"{entry['latitude']:.8g}, {entry['longitude']:.8g}" if entry else ""
    return SITE_FIELDS.shown(entry) | {"place": place}


def with_site(settings: Entry, form: Form) -> Entry:
    entry = SITE_FIELDS.changed(settings.get("site", {}), form)
    entry.setdefault("altitude_m", 0)
    shown = site_shown(settings)["place"]
    if (typed := form.get("place", shown)) != shown or not shown:
        if (position := parse_coordinates(typed)) is None:
            raise FieldError("place", "place")
        entry["latitude"], entry["longitude"] = position
    return settings | {"site": SITE_FIELDS.check_whole(entry)}


def with_device(settings: Entry, form: Form) -> Entry:
    """`was` names the device to change or remove. Without it, one is added."""
    devices: list[Entry | None] = list(held := settings.get("device", []))
    names = [each["name"] for each in held]
    if "was" not in form:
        entry = DEVICE_FIELDS.check_whole(DEVICE_FIELDS.changed({}, form))
        if entry not in devices:  # a second tap on the button
            devices.append(entry)
    elif form["was"] not in names:
        raise UserError("that device is no longer in the settings")
    elif form.get("remove"):
        devices[names.index(form["was"])] = None
    else:
        place = names.index(form["was"])
        devices[place] = DEVICE_FIELDS.check_whole(DEVICE_FIELDS.changed(held[place], form))
    return settings | {"device": devices}


def plant_shown(settings: Entry) -> dict[str, str]:
    shown: dict[str, str] = {}
    for group in PLANT_FIELDS:
        shown |= group.shown(settings.get(group.table.name, {}))
    for place, entry in enumerate([*settings.get("generator", []), {}]):
        shown |= _generator_fields(place).shown(entry)
    return shown


def with_plant(settings: Entry, form: Form) -> Entry:
    wanted = dict(settings)
    for group in PLANT_FIELDS:
        name = group.table.name
        entry = group.changed(settings.get(name, {}), form)
        is_gone = not entry or form.get(f"{name}.remove")
        if name in settings or not is_gone:
            wanted[name] = None if is_gone else group.check_whole(entry)
    held = settings.get("generator", [])
    names = [each["name"] for each in held]
    generators = [_generator(place, entry, form, names) for place, entry in enumerate(held)]
    for place in count(len(held)):
        if not (added := _generator(place, {}, form, names)):
            break
        generators.append(added)
    return wanted | ({"generator": generators} if generators else {})


def guessed_load_kw(capacity_kw: float) -> float:
    """To two digits."""
    load_kw = USUAL_LOAD_SHARE * capacity_kw
    return round(load_kw, 1 - math.floor(math.log10(load_kw)))


def unused_name(stem: str, taken: Iterable[str]) -> str:
    names = set(taken)
    return next(name for n in count(1) if (name := f"{stem} {n}" if n > 1 else stem) not in names)


def _generator_fields(place: int) -> Group:
    return Group(GENERATOR, f"generator.{place}.", GENERATOR_KEYS)


def _generator(place: int, held: Entry, form: Form, names: list[str]) -> Entry | None:
    group = _generator_fields(place)
    if form.get(f"{group.prefix}remove"):
        return None
    entry = group.changed(held, form)
    if entry.get("start") == "auto" and "start" not in held:
        del entry["start"]
    if form.get(f"{group.prefix}start") == "auto":
        entry.pop("attended_hours", None)  # its field is hidden then
    if not entry and not held:
        return None
    if "name" not in entry:
        entry = {"name": unused_name("generator", names)} | entry
        names.append(entry["name"])
    return group.check_whole(entry)
