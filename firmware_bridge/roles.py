"""What a device's values mean at this site: a meter may watch PV, a load or another source."""

from collections.abc import Iterable

from firmware_bridge.device import DeviceConfig, Values

# Role to the names that it changes; None drops a value.
ROLES: dict[str | None, dict[str, str | None]] = {
    None: {},
    "pv": {},
    "load": {"power_kw": "load_kw", "energy_kwh": "load_energy_kwh", "curtailed": None},
    "generator": {
        "power_kw": "generator_kw",
        "energy_kwh": "generator_energy_kwh",
        "curtailed": None,
    },
    "other": {"power_kw": "other_kw", "energy_kwh": "other_energy_kwh", "curtailed": None},
    "monitor": {"power_kw": "monitored_kw", "energy_kwh": "monitored_kwh", "curtailed": None},
    "horizontal": {"poa_wm2": "ghi_wm2"},
    "plane": {"ghi_wm2": "poa_wm2"},
}


def in_role(values: Values, device: DeviceConfig) -> Values:
    values = dict(values)
    if device.invert and (power_kw := values.get("power_kw")):
        values["power_kw"] = -power_kw
    # A meter counts each direction apart.
    if "export_kwh" in values:
        export_kwh = values.pop("export_kwh")
        values["energy_kwh"] = export_kwh if device.invert else values.get("energy_kwh")
    changes = ROLES[device.role]
    unchanged = {name: value for name, value in values.items() if name not in changes}
    moved = {new: values[old] for old, new in changes.items() if new and old in values}
    return {name: value for name, value in (moved | unchanged).items() if name not in device.ignore}


def names_in_role(quantities: Iterable[str], device: DeviceConfig) -> tuple[str, ...]:
    return tuple(in_role(dict.fromkeys(quantities), device))
