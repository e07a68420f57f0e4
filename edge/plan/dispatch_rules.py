"""The simple rules by which generators are run today, to compare the plan with."""

from edge.arrays import FloatArray, IntArray
from edge.plan.commitment import (
    running_lineup,
)
from edge.plan.simulator import Policy, SimulatedPlant
from edge.powerhouse import fleet

THRESHOLDS_PCT = 30, 80
# A careful operator allows for the last week's highest loads and this much more.
CAREFUL_DAYS, CAREFUL_MARGIN = 7, 0.1


def load_following(plant: SimulatedPlant, hour: int) -> tuple[int, float]:
    """Automatic generators start by themselves. By hand, somebody acts once the last hour has
    shown that the battery cannot carry another like it."""
    generators = plant.site.generators
    if not (fleet.manual_lineup(generators) and plant.hours):
        return 0, 0
    lack_kw = plant.hours[-1].need_kw - float(plant.storage.can_give_kw(plant.stored_kwh, 1))
    lineup = fleet.smallest_lineup(generators, lack_kw) if lack_kw > 0 else 0
    return lineup & fleet.manual_lineup(generators), 0


def threshold(plant: SimulatedPlant, hour: int) -> tuple[int, float]:
    """Start at 30 %, and charge at full power to 80 %."""
    generators, running = plant.site.generators, running_lineup(plant.mode)
    if 100 * plant.stored_kwh >= THRESHOLDS_PCT[bool(running)] * plant.storage.full_kwh:
        return 0, 0
    lineup = running or fleet.smallest_lineup(generators, plant.storage.power_kw)
    return lineup, fleet.most_kw(generators, lineup)


def careful(load_kw: FloatArray, hour_of_day: IntArray, first: int) -> Policy:
    """With no forecast, count on no sun: run, as late as will do, so that the battery can carry a
    high load until somebody is back. The arrays' row `first` is the replay's first hour."""

    def policy(plant: SimulatedPlant, hour: int) -> tuple[int, float]:
        generators, storage, row = plant.site.generators, plant.storage, first + hour
        week_kw = load_kw[row - 24 * CAREFUL_DAYS : row].reshape(CAREFUL_DAYS, 24)
        high_kw = (1 + CAREFUL_MARGIN) * week_kw.max(axis=0)
        everyone = 2 ** len(generators) - 1
        is_attended = fleet.switchable_by_hour(generators) == everyone
        most_kw, needed_kwh = fleet.most_kw(generators, everyone), 0.0
        usable_kwh = (storage.full_kwh - storage.floor_kwh) * storage.efficiency
        for ahead in range(23, 0, -1):
            if is_attended[(hour_of_day[row] + ahead) % 24]:
                needed_kwh = max(min(needed_kwh, usable_kwh) + high_kw[ahead] - most_kw, 0)
            else:
                needed_kwh += high_kw[ahead]
        left_kwh = (plant.stored_kwh - storage.floor_kwh) * storage.efficiency
        lack_kw = needed_kwh + high_kw[0] - left_kwh
        if lack_kw <= 0 and high_kw[0] <= storage.power_kw:
            return 0, 0
        lineup = fleet.smallest_lineup(generators, max(lack_kw, high_kw[0]))
        # Left on for the night, it only helps the battery through, to leave room for the sun.
        stays_on = not is_attended[(hour_of_day[row] + 1) % 24]
        return lineup, 0 if stays_on else fleet.most_kw(generators, lineup)

    return policy
