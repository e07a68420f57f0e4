"""Prints docs/installer/device-list.md from the profiles."""

from firmware_bridge.device import DeviceConfig
from firmware_bridge.plugins import find_module
from firmware_bridge.profiles.catalog import CONFIRMATIONS, load_profile, profile_names
from firmware_bridge.roles import names_in_role

INTRODUCTION = """\
# Device list

Made by `python -m firmware_bridge.profiles.listing`. No profile has met real hardware yet, so
compare `sunstead probe` with the device's own display. [Devices](devices.md) explains the rest.

{meanings}

| Profile | Device | Gives | Unit, serial | Confirmed | Note |
|---|---|---|---|---|---|
"""


def device_table() -> str:
    rows, used = [], set()
    for profile in map(load_profile, profile_names()):
        device = DeviceConfig("", profile.name, "")
        protocol = find_module("protocols", profile.protocol, "Driver")
        assert protocol
        gives = names_in_role(protocol.Driver(device, profile).quantities, device)
        line = f"{profile.unit}, {profile.baud} 8{profile.parity}{profile.stop_bits}"
        cells = f"`{profile.name}`", profile.description, ", ".join(gives) or "what it sends", line
        rows.append(f"| {' | '.join((*cells, profile.confirmed, profile.note))} |\n")
        used.add(profile.confirmed)
    meanings = (f"- **{name}**: {text}" for name, text in CONFIRMATIONS.items() if name in used)
    return INTRODUCTION.format(meanings="\n".join(meanings)) + "".join(rows)


if __name__ == "__main__":
    print(device_table(), end="")
