"""The simple rules by which generators are run today, to compare the plan with."""

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.plan.commitment import running_lineup
from edge.plan.simulator import Policy, Request, SimulatedPlant
from edge.powerhouse import fleet
from edge.site.settings import total_rated_kw

# These are all round figures, by judgement.
START_PCT, STOP_PCT = 30, 80
# A careful operator allows for the last week's highest loads and this much more.
CAREFUL_DAYS, CAREFUL_MARGIN = 7, 0.1


def load_following(plant: SimulatedPlant, hour: int) -> Request:
    """HOMER's load following: a generator gives only what the battery cannot.

    Automatic generators start by themselves. By hand, somebody acts once the last hour has shown
    that the battery cannot carry another like it.
    """
    manual = fleet.manual_lineup(plant.generators)
    if not (manual and plant.hours):
        return Request()
    deficit_kw = float(plant.battery.deficit_kw(plant.stored_kwh, plant.hours[-1].net_load_kw))
    if deficit_kw <= 0:
        return Request()
    return Request(fleet.smallest_lineup(plant.generators, deficit_kw) & manual)


def threshold(plant: SimulatedPlant, hour: int) -> Request:
    """HOMER's cycle charging with a setpoint: start at 30 %, and charge at full power to 80 %."""
    running = running_lineup(plant.commitment)
    limit_pct = STOP_PCT if running else START_PCT
    if 100 * plant.stored_kwh >= limit_pct * plant.battery.full_kwh:
        return Request()
    lineup = running or fleet.smallest_lineup(plant.generators, plant.battery.power_kw)
    return Request(lineup, fleet.most_kw(plant.generators, lineup))


def careful(load_kw: FloatArray, hour_of_day: IntArray, first: int) -> Policy:
    """With no forecast, count on no sun: run, as late as will do, so that the battery can carry a
    high load until somebody is back. The arrays' row `first` is the replay's first hour."""

    def policy(plant: SimulatedPlant, hour: int) -> Request:
        generators, battery, row = plant.generators, plant.battery, first + hour
        # Both run over the 24 hours from this one.
        week_kw = load_kw[row - 24 * CAREFUL_DAYS : row].reshape(CAREFUL_DAYS, 24)
        high_kw = (1 + CAREFUL_MARGIN) * week_kw.max(axis=0)
        switchable = np.roll(fleet.switchable_by_hour(generators), -hour_of_day[row])
        is_attended = switchable == fleet.whole_fleet(generators)

        needed_kwh = _needed_after_this_hour_kwh(plant, high_kw, is_attended) + high_kw[0]
        deficit_kw = needed_kwh - (plant.stored_kwh - battery.floor_kwh) * battery.efficiency
        if deficit_kw <= 0 and high_kw[0] <= battery.power_kw:
            return Request()
        lineup = fleet.smallest_lineup(generators, max(deficit_kw, high_kw[0]))
        # Left on for the night, it only helps the battery through, to leave room for the sun.
        return Request(lineup, fleet.most_kw(generators, lineup) if is_attended[1] else 0)

    return policy


def _needed_after_this_hour_kwh(
    plant: SimulatedPlant, load_kw: FloatArray, is_attended: BoolArray
) -> float:
    """What the battery must be able to give, worked backward from the end of the coming day."""
    battery, fleet_kw, needed_kwh = plant.battery, total_rated_kw(plant.generators), 0.0
    usable_kwh = (battery.full_kwh - battery.floor_kwh) * battery.efficiency
    for ahead in range(23, 0, -1):
        if is_attended[ahead]:
            needed_kwh = max(min(needed_kwh, usable_kwh) + load_kw[ahead] - fleet_kw, 0)
        else:
            needed_kwh += load_kw[ahead]
    return needed_kwh
