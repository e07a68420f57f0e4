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
RUN_COUNTER, ENERGY_COUNTER, FUEL_COUNTER = (
    "generator_run_h",
    "generator_energy_kwh",
    "generator_fuel_l",
)
COUNTERS = (RUN_COUNTER, ENERGY_COUNTER, FUEL_COUNTER)
LEVELS = ("fuel_l", "fuel_pct")
# Advice is logged like a device's readings, so that it is dated and re-dated with them.
ADVISER, ASKED, STANDBY = "(plan)", "asked_kw", "standby"
KEPT = frozenset({POWER, *COUNTERS, *LEVELS, ASKED, STANDBY})
LARGEST = 1e12

DeviceHour = dict[str, dict[str, list[float]]]
"""By quantity and device: one value, or a power for each slot; none if the device failed."""


def form_device_hour(
    start_s: int, samples: Sequence[Sample], priority: DevicePriority
) -> DeviceHour:
    given: dict[str, set[str]] = defaultdict(set)
    for sample in samples:
        given[sample.device].add(sample.quantity)
    found: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    for sample in sorted((each for each in samples if each.quantity in KEPT), key=lambda s: s[0]):
        pairs = found[sample.quantity, sample.device]
        if sample.value is not None and not sample.quality & int(UNUSABLE):
            pairs.append((int(sample.time_s - start_s) // SLOT_S, sample.value))
    hour: DeviceHour = {}
    for (quantity, device), pairs in found.items():
        values = _kept(quantity, pairs) if pairs else []
        hour.setdefault(quantity, {})[device] = [round(value, 3) for value in values]
    if len(groups := priority.ranked(POWER, given)) > 1:
        hour[POWER] = _counted_once(hour[POWER], groups, priority)
    for level in hour.keys() & LEVELS:
        senders = priority.ranked(level, given)[0].devices
        hour[level] = {device: hour[level].get(device, []) for device in senders}
    return hour


def _counted_once(
    powers_kw: dict[str, list[float]], groups: Sequence[Group], priority: DevicePriority
) -> dict[str, list[float]]:
    """The meters, and under an AC input's name only what the inputs saw beyond them."""
    meters, inputs = groups
    kept = {device: powers_kw[device] for device in meters.devices}
    if priority.meters_every_generator(meters) or not all(kept.values()):
        return kept
    if not all(powers_kw.values()):
        return kept | {inputs.devices[0]: []}
    beyond_kw = []
    for slot in range(SLOTS):
        now_kw = {device: values[slot % len(values)] for device, values in powers_kw.items()}
        total_kw = believed(POWER, dict(now_kw), groups, priority)[0] or 0
        beyond_kw.append(round(total_kw - sum(now_kw[device] for device in kept), 3))
    return kept | {inputs.devices[0]: beyond_kw}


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
    is_sound = all(
        len(values) in (0, 1, SLOTS if quantity == POWER else 1) and sum(map(abs, values)) < LARGEST
        for quantity, devices in hour.items()
        for values in devices.values()
    )
    return hour if is_sound else {}


def _kept(quantity: str, pairs: list[tuple[int, float]]) -> list[float]:
    if quantity in COUNTERS:
        return [pairs[-1][1]]
    if quantity in LEVELS:  # fuel sloshes
        return [median(value for slot, value in pairs if slot == pairs[-1][0])]
    if quantity != POWER:
        # Later advice has seen what the operator did, and would agree with it too easily.
        return [pairs[0][1]]
    slots: dict[int, list[float]] = defaultdict(list)
    for slot, value in pairs:
        slots[slot].append(value)
    if len(slots) < LEAST_SLOTS:
        return []
    means = [fmean(slots[min(slots, key=lambda s: abs(s - slot))]) for slot in range(SLOTS)]
    return means if len(set(means)) > 1 else means[:1]
