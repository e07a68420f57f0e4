"""What an hour keeps of single devices for the fuel account, as JSON in `hours.account`."""

import json
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median

from edge.clock import HOUR_S
from edge.site.device_priority import DevicePriority, Group
from edge.store.hours.combine import believed
from edge.store.hours.hourly_means import LEAST_SLOTS, SLOT_S
from edge.store.records import UNUSABLE, Sample

SLOTS = HOUR_S // SLOT_S
POWER = "generator_kw"
RUN_COUNTER = "generator_run_h"
ENERGY_COUNTER = "generator_energy_kwh"
FUEL_COUNTER = "generator_fuel_l"
COUNTERS = (RUN_COUNTER, ENERGY_COUNTER, FUEL_COUNTER)
LEVELS = ("fuel_l", "fuel_pct")
# Advice is logged like a device's readings, so that it is dated and re-dated with them.
ADVISER, ASKED, STANDBY = "(plan)", "asked_kw", "standby"
ACCOUNTED = frozenset({POWER, *COUNTERS, *LEVELS, ASKED, STANDBY})
LARGEST = 1e12  # a larger value in a stored hour can only be damage

DeviceHour = dict[str, dict[str, list[float]]]
"""By quantity and device: one value, or a power for each slot; none if the device failed."""


def form_device_hour(
    start_s: int, samples: Sequence[Sample], priority: DevicePriority
) -> DeviceHour:
    given: dict[str, set[str]] = defaultdict(set)
    for sample in samples:
        given[sample.device].add(sample.quantity)
    hour: DeviceHour = {}
    for (quantity, device), pairs in _slots_and_values(start_s, samples).items():
        values = _summary(quantity, pairs) if pairs else []
        hour.setdefault(quantity, {})[device] = [round(value, 3) for value in values]
    if len(groups := priority.ranked(POWER, given)) > 1:
        hour[POWER] = _counted_once(hour[POWER], groups, priority)
    for quantity in hour.keys() & LEVELS:
        sensors = priority.ranked(quantity, given)[0].devices
        hour[quantity] = {device: hour[quantity].get(device, []) for device in sensors}
    return hour


def _slots_and_values(
    start_s: int, samples: Sequence[Sample]
) -> dict[tuple[str, str], list[tuple[int, float]]]:
    """By quantity and device, oldest first. A device that only failed has an empty list."""
    accounted = [sample for sample in samples if sample.quantity in ACCOUNTED]
    found: dict[tuple[str, str], list[tuple[int, float]]] = {}
    for sample in sorted(accounted, key=lambda sample: sample.time_s):
        pairs = found.setdefault((sample.quantity, sample.device), [])
        if sample.value is not None and not sample.quality & int(UNUSABLE):
            pairs.append((int(sample.time_s - start_s) // SLOT_S, sample.value))
    return found


def _counted_once(
    powers_kw: dict[str, list[float]], groups: Sequence[Group], priority: DevicePriority
) -> dict[str, list[float]]:
    """The meters, and under an AC input's name only what the inputs saw beyond them."""
    meters, inputs = groups
    metered_kw = {device: powers_kw[device] for device in meters.devices}
    if priority.meters_every_generator(meters) or not all(metered_kw.values()):
        return metered_kw
    if not all(powers_kw.values()):
        return metered_kw | {inputs.devices[0]: []}
    beyond_kw = []
    for slot in range(SLOTS):
        # A steady power has a single value, which stands for every slot.
        now_kw = {device: values[slot % len(values)] for device, values in powers_kw.items()}
        total_kw = believed(POWER, dict(now_kw), groups, priority)[0] or 0
        beyond_kw.append(round(total_kw - sum(now_kw[device] for device in metered_kw), 3))
    return metered_kw | {inputs.devices[0]: beyond_kw}


def device_hour_text(hour: DeviceHour) -> str:
    return json.dumps(hour, separators=(",", ":"))


def parse_device_hour(text: str) -> DeviceHour:
    """Empty if the text is not of this form."""
    try:
        hour = {
            quantity: {device: list(map(float, values)) for device, values in devices.items()}
            for quantity, devices in json.loads(text).items()
        }
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        return {}
    for quantity, devices in hour.items():
        lengths = (0, 1, SLOTS) if quantity == POWER else (0, 1)
        for values in devices.values():
            if not (len(values) in lengths and sum(map(abs, values)) < LARGEST):
                return {}
    return hour


def _summary(quantity: str, pairs: list[tuple[int, float]]) -> list[float]:
    """What is stored of one device's (slot, value) pairs."""
    (_, first_value), (last_slot, last_value) = pairs[0], pairs[-1]
    if quantity == POWER:
        return _slot_means_kw(pairs)
    if quantity in COUNTERS:
        return [last_value]
    if quantity in LEVELS:  # fuel sloshes
        return [median(value for slot, value in pairs if slot == last_slot)]
    # Later advice has seen what the operator did, and would agree with it too easily.
    return [first_value]


def _slot_means_kw(pairs: list[tuple[int, float]]) -> list[float]:
    """A slot with no reading takes the nearest one's mean. A steady power is stored once."""
    by_slot: dict[int, list[float]] = defaultdict(list)
    for slot, power_kw in pairs:
        by_slot[slot].append(power_kw)
    if len(by_slot) < LEAST_SLOTS:
        return []
    means_kw = []
    for slot in range(SLOTS):
        _, nearest = min((abs(known - slot), known) for known in by_slot)
        means_kw.append(fmean(by_slot[nearest]))
    return means_kw if len(set(means_kw)) > 1 else means_kw[:1]
