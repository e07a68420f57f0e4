"""Reading `site.toml`. A new key is a line in a table below and a field in `settings`."""

from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.site.location_checks import check_order, check_position, check_zone, is_in_korea
from edge.site.mqtt_keys import MQTT, mqtt_settings
from edge.site.own_profiles import own_profile_text
from edge.site.settings import Battery, Dashboard, Generator, Incentive, Site, Tank
from edge.site.value_kinds import DailyProfile, DeviceNames, Hosts, Hours, OneOf, Tiers
from edge.text.toml_schema import Flag, Names, Number, Table, Text, check_tables
from edge.text.toml_text import parse_toml
from edge.text.user_text import MB, quoted, read_text
from firmware_bridge.device import DeviceConfig, DeviceError

FILE_NAME = "site.toml"
FORMAT = 1
LIMIT_BYTES = MB // 4

NAME = Text(required=True)
RATING = Number(0.001, 10_000_000, required=True)
SITE = Table(
    "site",
    {
        "name": NAME,
        "latitude": Number(-90, 90, required=True, note="degrees, south negative"),
        "longitude": Number(-180, 180, required=True, note="degrees, west negative"),
        "altitude_m": Number(-500, 9000, required=True),
        "timezone": Text(required=True),
        "capacity_kw": RATING,
        "tilt_deg": Number(0, 90, note="0 is flat"),
        "azimuth_deg": Number(0, 360, note="90 is east, 180 south"),
        "simulated": Flag(),
    },
)
DEVICE = Table(
    "device",
    {
        "name": NAME,
        "profile": Text(required=True),
        "address": Text(required=True, longest=1000),
        "unit": Number(0, 255, whole=True),
        "baud": Number(50, 4_000_000, whole=True),
        "parity": Text(longest=1),
        "stop_bits": Number(1, 2, whole=True),
        "timeout_s": Number(0.01, 60),
        "connect_wait_s": Number(0, 60),
        "keep_open": Flag(),
        "echo": Flag(),
        "role": Text(),
        "invert": Flag(),
        "ignore": Names(),
        "rated_kw": Number(0.001, 10_000_000),
        "serial_number": Text(),
        "values": Names(),
        "latitude": Number(-90, 90),
        "longitude": Number(-180, 180),
        "altitude_m": Number(-500, 9000),
    },
    repeated=True,
)
BATTERY = Table(
    "battery",
    {
        "capacity_kwh": RATING,
        "power_kw": RATING,
        "min_soc_pct": Number(0, 99),
        "round_trip_efficiency_pct": Number(10, 100, note="per cent"),
        "soc_from": DeviceNames(),
        "power_from": DeviceNames(),
    },
)
GENERATOR = Table(
    "generator",
    {
        "name": NAME,
        "rated_kw": RATING,
        "min_load_pct": Number(0, 100),
        "idle_fuel_l_per_h": Number(0, 100_000),
        "fuel_l_per_kwh": Number(0, 10),
        "start_fuel_l": Number(0, 100_000),
        "min_run_h": Number(1, 12, whole=True),
        "quiet_hours": Hours(),
        "meter": Text(),
        "start": OneOf(("auto", "manual")),
        "attended_hours": Hours(),
    },
    repeated=True,
)
LOAD = Table("load", {"daily_kw": DailyProfile(required=True)})
TANK = Table(
    "tank",
    {
        "capacity_l": Number(1, 100_000_000),
        "reserve_l": Number(0, 100_000_000),
        "delivery_days": Number(0, 365, whole=True),
        "level_from": DeviceNames(),
    },
)
INCENTIVE = Table("incentive", {"tiers": Tiers(), "currency": Text(longest=10)})
DASHBOARD = Table("dashboard", {"language": OneOf(("en", "ko")), "hosts": Hosts()})
TABLES = (SITE, DEVICE, BATTERY, GENERATOR, LOAD, TANK, INCENTIVE, DASHBOARD, MQTT)
MOST_GENERATORS = 8


def load_site(folder: Path) -> Site:
    """The site in `folder`, or a UserError that names the first mistake in its settings."""
    path = folder / FILE_NAME
    if folder.is_file():
        raise UserError(f"{folder} is a file; name the folder that holds {FILE_NAME}")
    if not path.exists() and path.with_suffix(".toml.txt").exists():
        raise UserError(f"{path} was saved as {FILE_NAME}.txt; rename it")
    if not path.exists():
        cause = f"{folder} has no {FILE_NAME}" if folder.exists() else f"{folder} does not exist"
        raise UserError(f"{cause}; check the path, or make a site there with 'sunstead init'")
    text = read_text(path, LIMIT_BYTES)
    try:
        return parse_site(text, folder)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error


def parse_site(text: str, folder: Path) -> Site:
    document = parse_toml(text)
    _check_format(document.pop("format", 1))
    if isinstance(given := document.get("site"), dict):
        check_order(given.get("latitude"), given.get("longitude"))
    tables = check_tables(document, TABLES)
    if not tables["site"]:
        raise UserError("there is no [site] table; 'sunstead init' writes one in a new folder")
    site = Site(
        folder=folder,
        **tables["site"][0],
        devices=tuple(_device(entry, folder) for entry in tables["device"]),
        battery=Battery(**tables["battery"][0]) if tables["battery"] else None,
        generators=tuple(_generator(entry) for entry in tables["generator"]),
        daily_load_kw=tables["load"][0]["daily_kw"] if tables["load"] else None,
        tank=Tank(**next(iter(tables["tank"]), {})),
        incentive=_incentive(tables["incentive"], tables["site"][0]),
        dashboard=Dashboard(**next(iter(tables["dashboard"]), {})),
        mqtt=mqtt_settings(tables["mqtt"][0]) if tables["mqtt"] else None,
    )
    _check_generators(site)
    _check_choices(site)
    check_zone(site.timezone)
    check_position(site.latitude, site.longitude, site.timezone)
    return site


def _incentive(entries: list[dict[str, Any]], site: dict[str, Any]) -> Incentive | None:
    if entries:
        return Incentive(**entries[0])
    is_korean = is_in_korea(site["latitude"], site["longitude"], site["timezone"])
    return Incentive() if is_korean else None


def _generator(entry: dict[str, Any]) -> Generator:
    generator = Generator(**entry)
    if "attended_hours" not in entry:
        return generator
    label = f"[[generator]] {quoted(generator.name)}"
    if not generator.is_manual:
        raise UserError(
            f'{label}: attended_hours is for a generator started by hand; add start = "manual", '
            "or remove attended_hours"
        )
    if not any(_can_run_from(generator, hour) for hour in generator.attended_hours):
        raise UserError(
            f"{label}: no run of {generator.min_run_h} h can start and stop in attended_hours "
            "and keep out of quiet_hours; widen the first or narrow the second"
        )
    return generator


def _can_run_from(generator: Generator, first_hour: int) -> bool:
    for run_h in range(1, generator.min_run_h + 24):
        last_hour = (first_hour + run_h - 1) % 24
        if last_hour in generator.quiet_hours:
            return False
        can_stop = {last_hour, (last_hour + 1) % 24} & generator.attended_hours
        if can_stop and run_h >= generator.min_run_h:
            return True
    return False


def _check_generators(site: Site) -> None:
    if len(site.generators) > MOST_GENERATORS:
        raise UserError(f"there are over {MOST_GENERATORS} generators; list alike ones as one")
    meters = [
        device.name
        for device in site.devices
        if device.role == "generator" or _may_give(device, "generator_kw")
    ]
    for generator in site.generators:
        if generator.meter not in (None, *meters):
            raise UserError(
                f"[[generator]] {quoted(generator.name)}: meter {quoted(generator.meter)} is not "
                'the name of a [[device]] with role = "generator", or of one that reads a '
                "generator; mend it"
            )


def _check_choices(site: Site) -> None:
    devices = {device.name: device for device in site.devices if device.name not in site.neighbours}
    choices = [("level_from in [tank]", site.tank.level_from, ["fuel_l", "fuel_pct"])]
    if site.battery:
        choices.append(("soc_from in [battery]", site.battery.soc_from, ["soc_pct"]))
        choices.append(("power_from in [battery]", site.battery.power_from, ["battery_kw"]))
    for label, names, quantities in choices:
        for name in names:
            if name not in devices or not _may_give(devices[name], *quantities):
                raise UserError(
                    f"{label}: {quoted(name)} is not the name of a [[device]] that gives "
                    f"{' or '.join(quantities)}; mend it"
                )


def _may_give(device: DeviceConfig, *quantities: str) -> bool:
    from firmware_bridge.buses import open_buses

    # A device that decides its own quantities is expected to give those that it gave before.
    (bus,) = open_buses([device])
    return not set(quantities).isdisjoint(bus.expected(device, given_before=quantities))


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise UserError(f"format is {quoted(version)}; write format = {FORMAT}")
    if version > FORMAT:
        raise UserError(
            f"format {version} is newer than this release reads ({FORMAT}); upgrade Sunstead"
        )


def _device(entry: dict[str, Any], folder: Path) -> DeviceConfig:
    # Imported here so that sites without devices do not load the protocol stacks.
    from firmware_bridge.buses import check_device

    for key, spelling in (("role", str.lower), ("parity", str.upper)):
        if key in entry:
            entry[key] = spelling(entry[key])
    device = DeviceConfig(**entry, profile_text=own_profile_text(folder, entry["profile"]))
    if (device.latitude is None) != (device.longitude is None):
        raise UserError(f"[[device]] {quoted(device.name)}: give both latitude and longitude")
    try:
        check_device(device)
    except DeviceError as error:
        raise UserError(f"[[device]] {quoted(device.name)}: {error}") from error
    return device
