"""The P10 case, of poor sun and a high load: the reserve that it needs, and how a plan fares."""

from functools import cache
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.plan.problem import Problem
from edge.powerhouse import fleet
from edge.powerhouse.battery import TINY_KW


class P10Course(NamedTuple):
    stored_kwh: FloatArray
    """At the start, and at each hour's end."""
    unserved_kw: FloatArray


def reserve_kwh(problem: Problem, lineups: list[int]) -> FloatArray:
    """[hour, lineup that runs in it]: the charge at the hour's end from which the rest of the P10
    case can be carried. A generator that is off helps only once it can be started."""
    battery, generators = problem.battery, problem.generators
    allowed, switchable = problem.allowed.tolist(), problem.switchable.tolist()
    net_load_kw, duration_h = problem.p10_net_load_kw.tolist(), problem.duration_h.tolist()

    @cache
    def most_kw(lineup: int) -> float:
        return fleet.most_kw(generators, lineup)

    @cache
    def needed_kwh(hour: int, off: int) -> float:
        """At this hour's end, with the manual generators of `off` standing still."""
        after = hour + 1
        if after == problem.hours:
            return battery.floor_kwh
        still_off = fleet.without(off, switchable[after])
        helping = fleet.without(allowed[after], still_off)
        spare_kw = most_kw(helping) - net_load_kw[after]
        gain_kw = battery.gain_kw(min(max(spare_kw, -battery.power_kw), battery.power_kw))
        kwh = needed_kwh(after, still_off) - float(gain_kw) * duration_h[after]
        return min(max(float(kwh), battery.floor_kwh), battery.full_kwh)

    manual = fleet.manual_lineup(generators)
    off_lineups = [fleet.without(manual, lineup) for lineup in lineups]
    return np.array(
        [[needed_kwh(hour, off) for off in off_lineups] for hour in range(problem.hours)]
    )


def p10_course(problem: Problem, lineups: list[int], output_kw: FloatArray) -> P10Course:
    """How this schedule fares. Running generators give more, and automatic ones start."""
    battery, automatic = problem.battery, fleet.automatic_lineup(problem.generators)
    stored_kwh, unserved_kw = [problem.stored_kwh], []
    for hour, lineup in enumerate(lineups):
        net_load_kw, duration_h = problem.p10_net_load_kw[hour], problem.duration_h[hour]
        able = lineup | (automatic & int(problem.allowed[hour]))
        deficit_kw = float(battery.deficit_kw(stored_kwh[-1], net_load_kw, duration_h))
        made_kw = min(max(output_kw[hour], deficit_kw), fleet.most_kw(problem.generators, able))
        surplus_kw = made_kw - net_load_kw
        after_kwh, battery_kw = battery.step(stored_kwh[-1], surplus_kw, duration_h)
        stored_kwh.append(float(after_kwh))
        short_kw = float(battery_kw - surplus_kw)
        unserved_kw.append(short_kw if short_kw > TINY_KW else 0.0)
    return P10Course(np.array(stored_kwh), np.array(unserved_kw))


def unavoidable_unserved_kw(problem: Problem) -> FloatArray:
    """In the P10 case, with every generator at full power whenever it may run."""
    lineups = problem.allowed.tolist()
    full_kw = np.array([fleet.most_kw(problem.generators, lineup) for lineup in lineups])
    return p10_course(problem, lineups, full_kw).unserved_kw
