"""Which devices to believe where several report the same battery, generator or tank."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from edge.site.settings import Site
from firmware_bridge.profiles.catalog import SOC_SOURCES, profile_of

Given = Mapping[str, Collection[str]]
"""Each device's quantities, whether or not it has a value for them now."""

CHOSEN, GUESS = "chosen", "inverter"
METER, AC_INPUT = "meter", "ac_input"
TANK, DAY_TANK = "tank", "generator_tank"
CHARGE_KINDS = tuple(SOC_SOURCES)
# A shunt sees the whole bank, while the packs that are read may be only a part of it.
FLOW_KINDS = ("shunt", "system", "bms", GUESS)
LEVELS = frozenset({"fuel_l", "fuel_pct"})
CONTESTED = ("soc_pct", "battery_kw", "battery_a", "generator_kw", "fuel_l", "fuel_pct")
INVERTER_QUANTITIES = frozenset({"power_kw", "load_kw"})


@dataclass(frozen=True)
class Group:
    """Devices of one kind, taken to measure separate parts: parallel packs, or two generators."""

    kind: str
    devices: tuple[str, ...]


class DevicePriority:
    def __init__(self, site: Site | None = None) -> None:
        devices, generators = (site.devices, site.generators) if site else ((), ())
        battery = site.battery if site else None
        self._devices = {device.name: device for device in devices}
        self._order = {device.name: index for index, device in enumerate(devices)}
        self._declared = {device.name: profile_of(device).soc_source for device in devices}
        self._meters = [generator.meter for generator in generators]
        self._soc_from = battery.soc_from if battery else ()
        self._power_from = battery.power_from if battery else ()
        self._level_from = site.tank.level_from if site else ()

    def ranked(self, quantity: str, given: Given) -> list[Group]:
        """The best group, then those that may stand in while it is silent."""
        groups = self.groups(quantity, given)
        if quantity in LEVELS:
            return groups[:1]  # another sender is in another tank
        return groups[:1] + [group for group in groups[1:] if group.kind != GUESS]

    def groups(self, quantity: str, given: Given) -> list[Group]:
        """All that give one of CONTESTED, best first; or only those that `site.toml` chose."""
        wanted = LEVELS if quantity in LEVELS else {quantity}
        names = sorted(
            (name for name in given if not wanted.isdisjoint(given[name])),
            key=lambda name: (self._order.get(name, len(self._order)), name),
        )
        if not names:
            return []
        if quantity == "generator_kw":
            kinds = {name: self._generator_kind(name, given[name]) for name in names}
            return _grouped(kinds, (METER, AC_INPUT))
        if quantity in LEVELS:
            chosen, order = self._level_from, [TANK, DAY_TANK]
            kinds = {name: DAY_TANK if "generator_kw" in given[name] else TANK for name in names}
        else:
            is_charge = quantity == "soc_pct"
            chosen = self._soc_from if is_charge else self._power_from
            order = list(CHARGE_KINDS if is_charge else FLOW_KINDS)
            kinds = {name: self._battery_kind(name, given[name]) for name in names}
        if chosen:
            return [Group(CHOSEN, chosen)]
        groups = _grouped(kinds, order)
        if quantity == "soc_pct":
            return [part for group in groups for part in self._by_make(group, given)]
        return groups

    def is_removed(self, name: str) -> bool:
        """Whether the settings list their devices, and this is none of them."""
        return bool(self._devices) and name not in self._devices

    def meters_every_generator(self, group: Group) -> bool:
        """An AC input is taken to see them all, and so is one meter that all of them name."""
        is_named = set(self._meters) <= set(group.devices)
        return group.kind == AC_INPUT or is_named or len(group.devices) >= len(self._meters)

    def _is_inverter(self, name: str, quantities: Collection[str]) -> bool:
        ignored = self._devices[name].ignore if name in self._devices else ()
        return not INVERTER_QUANTITIES.isdisjoint((*quantities, *ignored))

    def _generator_kind(self, name: str, quantities: Collection[str]) -> str:
        has_role = name in self._devices and self._devices[name].role == "generator"
        is_meter = has_role or name in self._meters or not self._is_inverter(name, quantities)
        return METER if is_meter else AC_INPUT

    def _battery_kind(self, name: str, quantities: Collection[str]) -> str:
        is_inverter = self._is_inverter(name, quantities)
        declared = self._declared.get(name)
        # One profile may serve a maker's shunts and its chargers, which see only their own current.
        if is_inverter and declared == "shunt" and "soc_pct" not in quantities:
            return GUESS
        return declared or (GUESS if is_inverter else "shunt")

    def _by_make(self, group: Group, given: Given) -> list[Group]:
        """Two makes of inverter do not reckon alike. One that sees the current knows more."""
        if group.kind in ("bms", "shunt"):
            return [group]
        makes: dict[str, list[str]] = {}
        for name in sorted(
            group.devices,
            key=lambda name: ("battery_kw" not in given[name], "load_kw" not in given[name]),
        ):
            make = self._devices[name].profile if name in self._devices else ""
            makes.setdefault(make, []).append(name)
        return [Group(group.kind, tuple(names)) for names in makes.values()]


def _grouped(kinds: Mapping[str, str], order: Collection[str]) -> list[Group]:
    groups = (Group(kind, tuple(name for name in kinds if kinds[name] == kind)) for kind in order)
    return [group for group in groups if group.devices]
