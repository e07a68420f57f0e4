"""Forms one hour's values from its raw readings; docs/contributor/storage.md gives the rules."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean

from edge.hourly.history import QUANTITIES
from edge.site.device_priority import DevicePriority, Given
from edge.store.hours.combine import DIRECTION, combine, mean_direction_deg, plant_value
from edge.store.records import UNUSABLE, Quality, Sample

# Slots weigh alike, so a stretch of quick polls counts no more than a stretch of slow ones.
SLOT_S = 300
LEAST_SLOTS = 9
DECIMALS = 6

Slots = dict[int, list[tuple[float, float]]]
"""One device's usable (time, value) pairs of one quantity, by slot."""


@dataclass(frozen=True)
class Hour:
    values: dict[str, float | None]
    quality: dict[str, int]
    """For each quantity that had any flag in the hour, all its flags."""


def form_hour(
    start_s: int, samples: Iterable[Sample], priority: DevicePriority | None = None
) -> Hour:
    given: dict[str, set[str]] = defaultdict(set)
    found: dict[str, dict[str, Slots]] = defaultdict(dict)
    quality: dict[str, int] = defaultdict(int)
    speeds_ms: dict[tuple[str, float], float] = {}
    unusable = int(UNUSABLE)
    for time_s, device, quantity, value, flags in samples:
        given[device].add(quantity)
        if quantity not in QUANTITIES:
            continue
        # A device that only failed is listed too: a sum has to know that it is incomplete.
        slots = found[quantity].setdefault(device, {})
        quality[quantity] |= int(flags)
        if value is not None and not flags & unusable:
            slots.setdefault(int(time_s - start_s) // SLOT_S, []).append((time_s, value))
            if quantity == "wind_ms":
                speeds_ms[device, time_s] = value

    values: dict[str, float | None] = {}
    for quantity, devices in found.items():
        if quantity == "rain_mm":
            value = combine(quantity, [_total(slots) for slots in devices.values()])
        elif quantity == DIRECTION:
            vanes = [_direction(device, slots, speeds_ms) for device, slots in devices.items()]
            value = combine(quantity, vanes)
        else:
            value = _mean(quantity, devices, given, priority or DevicePriority())
        values[quantity] = None if value is None else round(value, DECIMALS)
        if value is None:
            quality[quantity] |= Quality.MISSING.value
    return Hour(values, {quantity: flags for quantity, flags in quality.items() if flags})


def _mean(
    quantity: str, devices: Mapping[str, Slots], given: Given, priority: DevicePriority
) -> float | None:
    known = []
    for slot in {slot for slots in devices.values() for slot in slots}:
        means = {
            device: fmean(v for _, v in slots[slot]) if slot in slots else None
            for device, slots in devices.items()
        }
        if (value := plant_value(quantity, means, given, priority)) is not None:
            known.append(value)
    return fmean(known) if len(known) >= LEAST_SLOTS else None


def _total(slots: Slots) -> float | None:
    if len(slots) < LEAST_SLOTS:
        return None
    return math.fsum(value for pairs in slots.values() for _, value in pairs)


def _direction(
    device: str, slots: Slots, speeds_ms: dict[tuple[str, float], float]
) -> float | None:
    if len(slots) < LEAST_SLOTS:
        return None
    return mean_direction_deg(
        (direction_deg, speeds_ms.get((device, time_s), 1.0) / len(pairs))
        for pairs in slots.values()
        for time_s, direction_deg in pairs
    )
