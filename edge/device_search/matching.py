"""Which profiles fit a device that has answered."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

from edge.device_search.ports import Ports
from firmware_bridge.buses import open_buses
from firmware_bridge.device import DeviceConfig, DeviceError, Values
from firmware_bridge.profiles.catalog import load_profile, profile_names, profile_of

MODBUS = ("sunspec", "registers")
# Many wrong profiles are tried, and some devices refuse by silence.
TRIAL_TIMEOUT_S = 0.6
SMA_SUNSPEC_UNIT = 126


@dataclass(frozen=True)
class Match:
    device: DeviceConfig
    values: Values
    problem: str | None = None

    @property
    def evidence(self) -> tuple[bool, int]:
        """A wrong register map gives impossible values, or none, or zeros."""
        return self.problem is None, sum(bool(value) for value in self.values.values())


def unit_of(device: DeviceConfig) -> int:
    return profile_of(device).unit if device.unit is None else device.unit


def read_once(ports: Ports, device: DeviceConfig, capacity_kw: float) -> Match:
    with ports.borrowed(device.address), closing(open_buses([device], capacity_kw)[0]) as bus:
        reading = bus.read(device)
    return Match(device, dict(reading), str(reading.problem() or "") or None)


def modbus_trials(device: DeviceConfig) -> Iterator[DeviceConfig]:
    """`device` under each Modbus profile. SunSpec comes first, as it names itself."""
    scheme, has_scheme, _ = device.address.partition("://")
    transport = scheme.lower().replace("-", "_") if has_scheme else "serial"
    profiles = [load_profile(name) for name in profile_names()]
    for profile in sorted(profiles, key=lambda profile: profile.name != "sunspec"):
        if profile.protocol in MODBUS and transport in profile.transports:
            trial = replace(device, profile=profile.name)
            yield trial
            if profile.name == "sunspec" and device.unit is None:
                yield replace(trial, unit=SMA_SUNSPEC_UNIT)


def try_profile(ports: Ports, device: DeviceConfig, capacity_kw: float) -> Match | None:
    try:
        match = read_once(ports, replace(device, timeout_s=TRIAL_TIMEOUT_S), capacity_kw)
    except DeviceError:
        return None
    has_values = any(value is not None for value in match.values.values())
    if device.profile == "sunspec" and match.values.keys().isdisjoint(("power_kw", "soc_pct")):
        device = replace(device, profile="sunspec-weather")  # or its silence would count as PV's
    return replace(match, device=device) if has_values else None
