"""How several devices' values of one quantity become the site's value."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

# Each device holds a part of these, so one unknown part makes the whole unknown.
# `battery_kw` is averaged instead: a shunt and an inverter may report the same battery. Where they
# watch separate banks, the mean still has the total's sign and is 0 when that is.
ADDED = frozenset({"power_kw", "energy_kwh", "load_kw", "generator_kw", "other_kw", "fuel_l"})
DIRECTION = "wind_deg"


def combine(quantity: str, values: Sequence[float | None]) -> float | None:
    """`values` has one entry for each device that should give the quantity."""
    known = [value for value in values if value is not None]
    if not known:
        return None
    if quantity in ADDED:
        return math.fsum(known) if len(known) == len(values) else None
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
