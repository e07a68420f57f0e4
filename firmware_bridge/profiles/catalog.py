"""Reads the profile files."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

from firmware_bridge.device import DeviceConfig, DeviceError, Fault
from firmware_bridge.quantities import QUANTITY_NAME

FORMAT = 1
CONFIRMATIONS = {
    "hardware": "read from a real device",
    "captures": "checked against bytes captured from real devices",
    "sources": "two or more published sources agree",
    "one-source": "one published source",
    "simulator": "checked against Sunstead's simulator only",
    "unconfirmed": "the sources are thin or conflict",
}
# Where a device's soc_pct comes from, the most trustworthy first.
SOC_SOURCES = {
    "bms": "a battery manager",
    "shunt": "a battery monitor that counts the current",
    "system": "a controller or inverter that always relays one of those",
    "inverter": "an inverter or charger that may be guessing from the voltage",
}
KEYS = {
    "format": int,
    "based_on": str,
    "description": str,
    "note": str,
    "protocol": str,
    "transports": list,
    "confirmed": str,
    "quantities": list,
    "soc_source": str,
    "defaults": dict,
}
DEFAULT_KEYS = {
    "unit": int,
    "baud": int,
    "parity": str,
    "stop_bits": int,
    "timeout_s": (int, float),
    "connect_wait_s": (int, float),
}


@dataclass(frozen=True)
class Profile:
    name: str
    description: str
    protocol: str
    transports: tuple[str, ...]  # the usual one first
    confirmed: str
    note: str
    quantities: tuple[str, ...]  # those to expect before the device has answered
    unit: int
    baud: int
    parity: str
    stop_bits: int
    timeout_s: float
    connect_wait_s: float
    options: Mapping[str, Any]  # the table named after the protocol, which alone reads it
    soc_source: str | None = None  # unsaid: "inverter" if it gives PV or load, else "shunt"


def profile_names() -> list[str]:
    files = resources.files("firmware_bridge.profiles").iterdir()
    names = (file.name for file in files if not file.name.startswith("."))  # macOS adds `._` files
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


@cache
def load_profile(name: str) -> Profile:
    if name not in profile_names():
        raise DeviceError(
            f"unknown profile {name!r}; use one of: {', '.join(profile_names())}", Fault.BAD_SETTING
        )
    return parse_profile(name, _shipped_text(name))


def _shipped_text(name: str) -> str:
    file = resources.files("firmware_bridge.profiles") / f"{name}.toml"
    return file.read_text(encoding="utf-8-sig")


def profile_of(device: DeviceConfig) -> Profile:
    if device.profile_text is None:
        return load_profile(device.profile)
    return parse_profile(device.profile, device.profile_text)


def parse_profile(name: str, text: str) -> Profile:
    with blaming(name):
        return _build(name, _table(text))


def _table(text: str) -> dict[str, Any]:
    table = tomllib.loads(text)
    if (base := table.pop("based_on", None)) is None:
        return table
    if base not in profile_names():
        raise ValueError(f"based_on names {base!r}, which is no shipped profile")
    return _merged(_table(_shipped_text(base)), table, depth=2)


def _merged(base: dict[str, Any], changes: dict[str, Any], depth: int) -> dict[str, Any]:
    """Tables merge down to `depth`, so that the line of one value is replaced whole."""
    merged = base | changes
    for key in base.keys() & changes.keys():
        if depth and isinstance(base[key], dict) and isinstance(changes[key], dict):
            merged[key] = _merged(base[key], changes[key], depth - 1)
    return merged


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turns a complaint about a profile's content into an error that names the profile."""
    try:
        yield
    except KeyError as error:
        raise DeviceError(f"profile {name!r} lacks {error}; add it", Fault.BAD_SETTING) from error
    except (ValueError, RecursionError) as error:
        raise DeviceError(f"profile {name!r}: {error}", Fault.BAD_SETTING) from error


def check_keys(table: object, types: Mapping[str, Any], label: str) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{label} must be a table")
    for key, value in table.items():
        if key not in types:
            raise ValueError(f"unknown key {key!r} in {label}; use one of: {', '.join(types)}")
        if not isinstance(value, types[key]) or isinstance(value, bool) != (types[key] is bool):
            raise ValueError(
                f"{key} in {label} cannot be {value!r}; see docs/contributor/profiles.md"
            )


def check_quantity(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(QUANTITY_NAME, name):
        raise ValueError(f"{name!r} is no name for a quantity; write it like power_kw")


def _build(name: str, table: dict[str, Any]) -> Profile:
    if table["format"] != FORMAT:
        raise ValueError(
            f"format {table['format']!r} is not this release's ({FORMAT}); update Sunstead"
        )
    check_keys(table, {**KEYS, str(table["protocol"]): dict}, "the profile")
    if table.get("confirmed", "unconfirmed") not in CONFIRMATIONS:
        raise ValueError(f"confirmed must be one of: {', '.join(CONFIRMATIONS)}")
    if table.get("soc_source", "inverter") not in SOC_SOURCES:
        raise ValueError(f"soc_source must be one of: {', '.join(SOC_SOURCES)}")
    defaults = table.get("defaults", {})
    check_keys(defaults, DEFAULT_KEYS, "[defaults]")
    for quantity in table.get("quantities", ()):
        check_quantity(quantity)
    transports = tuple(map(str, table.get("transports") or ("serial", "tcp", "rtu_tcp")))
    return Profile(
        name=name,
        description=table["description"],
        protocol=table["protocol"],
        transports=transports,
        confirmed=table.get("confirmed", "unconfirmed"),
        note=table.get("note", ""),
        quantities=tuple(table.get("quantities", ())),
        unit=defaults.get("unit", 1),
        baud=defaults.get("baud", 9600),
        parity=defaults.get("parity", "N"),
        stop_bits=defaults.get("stop_bits", 1),
        timeout_s=defaults.get("timeout_s", 3),
        connect_wait_s=defaults.get("connect_wait_s", 0),
        options=table.get(table["protocol"], {}),
        soc_source=table.get("soc_source"),
    )
