"""The charge to keep in hand for poor sun and a high load."""

from functools import cache

import numpy as np

from edge.arrays import FloatArray
from edge.plan.problem import Problem
from edge.powerhouse import fleet
from edge.powerhouse.battery import TINY_KW


def reserve_kwh(problem: Problem, lineups: list[int]) -> FloatArray:
    """By hour and the lineup that runs in it: the charge at its end from which all that is left of
    a dull forecast can be carried. A generator that is off helps only once it can be started."""
    storage, generators, last = problem.storage, problem.generators, len(problem.duration_h) - 1
    allowed, switchable = problem.allowed.tolist(), problem.switchable.tolist()
    need_kw, duration_h = problem.dull_need_kw.tolist(), problem.duration_h.tolist()
    manual = fleet.manual_lineup(generators)

    @cache
    def needed_kwh(hour: int, off: int) -> float:
        if hour == last:
            return storage.floor_kwh
        stuck = off & ~switchable[hour + 1]
        spare_kw = fleet.most_kw(generators, allowed[hour + 1] & ~stuck) - need_kw[hour + 1]
        gain_kw = storage.gain_kw(min(max(spare_kw, -storage.power_kw), storage.power_kw))
        kwh = needed_kwh(hour + 1, stuck) - float(gain_kw) * duration_h[hour + 1]
        return min(max(float(kwh), storage.floor_kwh), storage.full_kwh)

    return np.array(
        [[needed_kwh(h, manual & ~lineup) for lineup in lineups] for h in range(last + 1)]
    )


def dull_course(
    problem: Problem, lineups: list[int], output_kw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The charge in kWh, from the start to each hour's end, and the load unserved, if this schedule
    meets poor sun and a high load. Running generators give more, and automatic ones start."""
    storage, generators = problem.storage, problem.generators
    automatic = ~fleet.manual_lineup(generators)
    stored_kwh, unserved_kw = [problem.stored_kwh], []
    for hour, lineup in enumerate(lineups):
        need_kw, duration_h = problem.dull_need_kw[hour], problem.duration_h[hour]
        most_kw = fleet.most_kw(generators, lineup | automatic & int(problem.allowed[hour]))
        lack_kw = need_kw - float(storage.can_give_kw(stored_kwh[-1], duration_h))
        made_kw = min(max(output_kw[hour], lack_kw), most_kw)
        stored_kwh.append(float(storage.step(stored_kwh[-1], made_kw - need_kw, duration_h)[0]))
        unserved_kw.append(lack_kw - made_kw if lack_kw - made_kw > TINY_KW else 0)
    return np.array(stored_kwh), np.array(unserved_kw, dtype=np.float64)
