"""How several devices' values of one quantity become the site's value."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

from edge.site.device_priority import CONTESTED, METER, DevicePriority, Given, Group
from firmware_bridge.device import Values

# Each device holds a part of these, so one unknown part makes the whole unknown.
ADDED = frozenset(
    {"power_kw", "energy_kwh", "load_kw", "other_kw", "battery_kw", "battery_a", "fuel_l"}
    | {"generator_kw", "generator_energy_kwh", "generator_run_h"}
)
DIRECTION = "wind_deg"
# An AC input that shows this much more than the meters do carries a generator that has none.
UNMETERED_RATIO = 1.15


def plant_value(
    quantity: str, values: Values, given: Given, priority: DevicePriority
) -> float | None:
    """`values` is by device, for each one that should give the quantity."""
    if quantity in CONTESTED:
        return believed(quantity, values, priority.ranked(quantity, given), priority)[0]
    return combine(quantity, list(values.values()))


def believed(
    quantity: str, values: Values, ranked: Sequence[Group], priority: DevicePriority
) -> tuple[float | None, Group | None]:
    """The value of the best group that has one, and that group."""
    known = [
        (value, group)
        for group in ranked
        if (value := combine(quantity, [values.get(name) for name in group.devices])) is not None
    ]
    if not known:
        return None, None
    (best_value, best_group), (last_value, _) = known[0], known[-1]
    is_partly_metered = best_group.kind == METER and not priority.meters_every_generator(best_group)
    if is_partly_metered and last_value > UNMETERED_RATIO * best_value:
        return known[-1]
    return known[0]


def combine(quantity: str, values: Sequence[float | None]) -> float | None:
    """Of like devices. `values` has one entry for each that should give the quantity."""
    known = [value for value in values if value is not None]
    # Tanks do not level out as parallel packs do: a mean without one would look like a theft.
    is_whole_needed = quantity in ADDED or quantity == "fuel_pct"
    if not known or (is_whole_needed and len(known) < len(values)):
        return None
    if quantity in ADDED:
        return math.fsum(known)
    if len(known) == 1:
        return known[0]
    if quantity == DIRECTION:
        return mean_direction_deg((value, 1.0) for value in known)
    return max(known) if quantity == "curtailed" else fmean(known)


def mean_direction_deg(weighted: Iterable[tuple[float, float]]) -> float | None:
    """The direction of the sum of (degrees, length) vectors; None if they cancel or are calm."""
    east = north = 0.0
    for direction_deg, length in weighted:
        east += length * math.sin(math.radians(direction_deg))
        north += length * math.cos(math.radians(direction_deg))
    if math.hypot(east, north) < 1e-9:
        return None
    return round(math.degrees(math.atan2(east, north)), 6) % 360
