"""Forms one hour's values from its raw readings; docs/contributor/storage.md gives the rules."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from edge.hourly.history import QUANTITIES
from edge.site.device_priority import DevicePriority
from edge.store.hours.combine import DIRECTION, combine, mean_direction_deg, plant_value
from edge.store.records import UNUSABLE, Quality, Sample

# Slots weigh alike, so a period of quick polls counts no more than a period of slow ones.
SLOT_S = 300
LEAST_SLOTS = 9  # of an hour's 12
DECIMALS = 6

Slots = dict[int, list[tuple[float, float]]]
"""One device's usable (time, value) pairs of one quantity, by slot."""


@dataclass(frozen=True)
class Hour:
    values: dict[str, float | None]
    quality: dict[str, int]
    """For each quantity that had any flag in the hour, all its flags."""

    @property
    def known_values(self) -> dict[str, float]:
        return {quantity: value for quantity, value in self.values.items() if value is not None}


class _SortedSamples:
    """An hour's samples, sorted by quantity, device and slot."""

    def __init__(self, start_s: int, samples: Iterable[Sample]) -> None:
        self.given: dict[str, set[str]] = defaultdict(set)
        self.slots: dict[str, dict[str, Slots]] = defaultdict(dict)
        self.quality: dict[str, int] = defaultdict(int)
        self.last_slot: dict[str, int] = defaultdict(int)
        unusable = int(UNUSABLE)
        for time_s, device, quantity, value, flags in samples:
            self.given[device].add(quantity)
            if quantity not in QUANTITIES:
                continue
            slot = int(time_s - start_s) // SLOT_S
            self.last_slot[device] = max(self.last_slot[device], slot)
            # A device that only failed is listed too: a sum has to know that it is incomplete.
            slots = self.slots[quantity].setdefault(device, {})
            self.quality[quantity] |= int(flags)
            if value is not None and not flags & unusable:
                slots.setdefault(slot, []).append((time_s, value))


def form_hour(
    start_s: int, samples: Iterable[Sample], priority: DevicePriority | None = None
) -> Hour:
    found = _SortedSamples(start_s, samples)
    values: dict[str, float | None] = {}
    for quantity in found.slots:
        value = _hour_value(quantity, found, priority or DevicePriority())
        values[quantity] = None if value is None else round(value, DECIMALS)
        if value is None:
            found.quality[quantity] |= Quality.MISSING.value
    return Hour(values, {quantity: flags for quantity, flags in found.quality.items() if flags})


def _hour_value(quantity: str, found: _SortedSamples, priority: DevicePriority) -> float | None:
    devices = found.slots[quantity]
    if quantity == "rain_mm":
        return combine(quantity, [_total(slots) for slots in devices.values()])
    if quantity == DIRECTION:
        speeds = found.slots.get("wind_ms", {})
        vanes = [_direction(slots, speeds.get(device, {})) for device, slots in devices.items()]
        return combine(quantity, vanes)
    return _mean(quantity, found, priority)


def _mean(quantity: str, found: _SortedSamples, priority: DevicePriority) -> float | None:
    devices, known = found.slots[quantity], []
    for slot in {slot for slots in devices.values() for slot in slots}:
        means = {
            device: fmean(value for _, value in slots[slot]) if slot in slots else None
            for device, slots in devices.items()
            if slot <= found.last_slot[device] or not priority.is_removed(device)
        }
        if (value := plant_value(quantity, means, found.given, priority)) is not None:
            known.append(value)
    return fmean(known) if len(known) >= LEAST_SLOTS else None


def _total(slots: Slots) -> float | None:
    if len(slots) < LEAST_SLOTS:
        return None
    return math.fsum(value for pairs in slots.values() for _, value in pairs)


def _direction(slots: Slots, speed_slots: Slots) -> float | None:
    """Each direction is weighted by the speed of the same poll, if there is one."""
    if len(slots) < LEAST_SLOTS:
        return None
    speeds_ms = {time_s: speed_ms for pairs in speed_slots.values() for time_s, speed_ms in pairs}
    return mean_direction_deg(
        (direction_deg, speeds_ms.get(time_s, 1.0) / len(pairs))
        for pairs in slots.values()
        for time_s, direction_deg in pairs
    )
