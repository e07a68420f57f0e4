"""Gathers a schedule's hours into runs, each with its reason, and into periods."""

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.plan.optimiser import Step
from edge.plan.problem import Problem
from edge.plan.schedule import Period, Reason, Run
from edge.powerhouse import fleet

# How far ahead a run's reason is looked for: a day, by judgement.
REASON_WITHIN_H = 24


def find_runs(
    problem: Problem, steps: list[Step], generator_kw: FloatArray, edges_s: IntArray
) -> tuple[Run, ...]:
    """`generator_kw` is [hour, generator]. `edges_s` has each hour's start, and the last's end."""
    runs, stored_kwh = [], [problem.stored_kwh, *(step.stored_kwh for step in steps)]
    is_running = fleet.as_flags(problem.generators, np.array([step.lineup for step in steps]))
    for index, generator in enumerate(problem.generators):
        others_kw = generator_kw.sum(axis=1) - generator_kw[:, index]
        for first, end in _unbroken(is_running[:, index]):
            reason, after_h = _reason(problem, index, first, stored_kwh[first], others_kw)
            run = Run(
                generator=generator.name,
                start_s=int(edges_s[first]),
                end_s=int(edges_s[end]),
                mean_kw=float(generator_kw[first:end, index].mean()),
                reason=reason,
                reason_s=int(edges_s[first]) + round(HOUR_S * after_h),
                is_standby=not fleet.includes(steps[first].asked, index),
            )
            runs.append(run)
    return tuple(sorted(runs, key=lambda run: run.start_s))


def find_periods(
    power_kw: FloatArray, edges_s: IntArray, above_kw: float = 0
) -> tuple[Period, ...]:
    energy_kwh = power_kw * (np.diff(edges_s) / HOUR_S)
    return tuple(
        Period(
            start_s=int(edges_s[first]),
            end_s=int(edges_s[end]),
            energy_kwh=float(energy_kwh[first:end].sum()),
            peak_kw=float(power_kw[first:end].max()),
        )
        for first, end in _unbroken(power_kw > above_kw)
    )


def _unbroken(holds: BoolArray) -> list[tuple[int, int]]:
    """The first index and the end of each series of true values."""
    changes = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def _reason(
    problem: Problem, index: int, first: int, stored_kwh: float, others_kw: FloatArray
) -> tuple[Reason, float]:
    """What would go wrong first if a generator stayed off from this hour, and after how long."""
    battery, passed_h = problem.battery, 0.0
    if first == 0 and problem.is_below_floor:
        return Reason.BELOW_FLOOR, 0
    if not battery.full_kwh:
        is_needed = problem.net_load_kw[first] > others_kw[first]
        return (Reason.NO_BATTERY if is_needed else Reason.RESERVE), 0
    for hour in range(first, min(first + REASON_WITHIN_H, problem.hours)):
        drain_kw, duration_h = problem.net_load_kw[hour] - others_kw[hour], problem.duration_h[hour]
        if drain_kw > battery.power_kw:
            return Reason.BATTERY_WEAK, passed_h
        can_give_kw = float(battery.can_give_kw(stored_kwh, duration_h))
        if drain_kw > can_give_kw:
            can_start = fleet.includes(problem.switchable[hour], index)
            reason = Reason.BATTERY_LOW if can_start else Reason.UNATTENDED
            return reason, passed_h + duration_h * can_give_kw / drain_kw
        stored_kwh = float(battery.step(stored_kwh, -drain_kw, duration_h)[0])
        passed_h += duration_h
    return (Reason.ECONOMY if others_kw[first] else Reason.RESERVE), 0
