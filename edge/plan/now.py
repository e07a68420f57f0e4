"""What to do now, and when to look again. Every face shows this, and none decides it itself."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.plan.advice import Advice
from edge.plan.schedule import Plan
from edge.powerhouse import fleet
from edge.powerhouse.load_forecast import local_hours
from edge.site.settings import Site

STALE_PLAN_S = HOUR_S + 15 * 60
# A clock may be set back a little without making the plan one of the future.
EARLY_S = 60
LOOK_WITHIN_H = 6
OUTPUT_CHANGE_SHARE = 0.25
# Local hours. Where attended_hours leave no night out, people are taken to sleep at these.
EVENING_HOUR, BED_HOUR, DEAD_OF_NIGHT_HOUR, WAKING_HOUR = 18, 22, 3, 6
SHORTEST_EVENING_H = 2


class Action(StrEnum):
    START = "start"
    STOP = "stop"
    KEEP_RUNNING = "keep_running"
    STANDBY = "standby"
    STAY_OFF = "stay_off"
    NO_PLAN = "no_plan"


class Answer(StrEnum):
    YES = "yes"
    START_FIRST = "start_first"
    LEAVE_RUNNING = "leave_running"
    GET_UP = "get_up"


@dataclass(frozen=True)
class Bedtime:
    """The answer to "can I go to bed?"."""

    answer: Answer
    until_s: float
    """When a person is needed next: to start it, to stop it, or in the morning."""
    morning_s: float
    dark_s: float | None
    """When power would run short before morning under poor sun and a high load, even so."""


@dataclass(frozen=True)
class Now:
    action: Action
    running: int
    lineup: int = 0
    """The generators that should run now."""
    output_kw: float = 0.0
    look_again_s: float | None = None
    next_run_s: float | None = None
    """The present while a run is asked for. A standby run does not count."""
    bedtime: Bedtime | None = None
    hour: int = 0
    """The plan's row for the present."""
    is_standby: bool = False
    """One more generator may start by itself in this hour."""

    @property
    def to_start(self) -> int:
        return fleet.without(self.lineup, self.running)

    @property
    def to_stop(self) -> int:
        return fleet.without(self.running, self.lineup)


def asked_kw(site: Site, plan: Plan, running: int = 0) -> FloatArray:
    """By hour and generator, the plan without its standby runs, which ask for nothing yet."""
    return np.where(_is_asked(site, plan, running), plan.generator_kw, 0)


def asked_lineups(site: Site, plan: Plan, running: int = 0) -> IntArray:
    return np.asarray(_is_asked(site, plan, running) @ (1 << np.arange(len(site.generators))))


def decide_now(site: Site, advice: Advice | None, now_s: float, running: int) -> Now:
    """`running` is the lineup that is known to run."""
    if advice is None or not -EARLY_S <= now_s - advice.plan.made_s <= STALE_PLAN_S:
        return Now(Action.NO_PLAN, running)
    plan = advice.plan
    hour = max(int(now_s - plan.times_s[0]) // HOUR_S, 0)
    lineups = asked_lineups(site, plan, running)[hour:]
    outputs_kw = asked_kw(site, plan, running)[hour:].sum(axis=1)
    lineup, starts_s = int(lineups[0]), np.maximum(plan.times_s[hour:], now_s)
    if lineup != running:
        action = Action.START if lineup & ~running else Action.STOP
    else:
        action = (
            Action.KEEP_RUNNING
            if lineup
            else Action.STANDBY
            if plan.lineup[hour]
            else Action.STAY_OFF
        )

    look_h, bedtime = min(_first(plan.lineup[hour:] != plan.lineup[hour]), LOOK_WITHIN_H), None
    if by_hand := fleet.manual_lineup(site.generators):
        look_h, bedtime = _for_a_person(site, plan, hour, lineups & by_hand, starts_s, running)
    return Now(
        action,
        running,
        lineup,
        float(outputs_kw[0]),
        float(starts_s[look_h]),
        float(starts_s[_first(lineups > 0)]) if lineups.any() else None,
        bedtime,
        hour,
        bool(plan.lineup[hour] != lineup),
    )


def _is_asked(site: Site, plan: Plan, running: int) -> BoolArray:
    names = [each.name for each in site.generators]
    is_asked = plan.lineup[:, None] >> np.arange(len(names)) & 1 > 0
    for run in plan.runs:
        place = names.index(run.generator)
        has_begun = running >> place & 1 and run.start_s <= plan.made_s
        if run.is_standby and not has_begun:
            is_asked[(plan.times_s + HOUR_S > run.start_s) & (plan.times_s < run.end_s), place] = 0
    return np.asarray(is_asked)


def _for_a_person(
    site: Site, plan: Plan, hour: int, lineups: IntArray, starts_s: FloatArray, running: int
) -> tuple[int, Bedtime | None]:
    """In how many hours to look again, and in the evening the answer for the night."""
    day_h = local_hours(site, plan.times_s[hour:]) % 24
    attended = frozenset[int]().union(
        *(
            site.generators[place].attended_hours
            for place in fleet.members(fleet.manual_lineup(site.generators))
        )
    )
    is_attended = np.isin(day_h, list(attended))
    is_night = np.isin(day_h, _night_hours(attended))
    bed_h = _first(is_night)
    morning_h = bed_h + _first(~is_night[bed_h:])
    change_h, dark_h = _first(lineups != lineups[0]), _first(plan.p10_unserved_kw[hour:] > 0)

    # Whoever looks must be able to act, and look once more before leaving for the night.
    needed_h = min(change_h, dark_h)
    look_h = morning_h if bed_h <= 1 else min(LOOK_WITHIN_H, bed_h - 1)
    output_kw = plan.generator_kw[hour:].sum(axis=1) * (lineups > 0)
    is_other_output = np.abs(output_kw - output_kw[0]) > OUTPUT_CHANGE_SHARE * output_kw[0]
    look_h = max(min(look_h, needed_h, _first(is_other_output & ~is_night)), 1)
    if not is_attended[look_h] and look_h != change_h:
        before = np.flatnonzero(is_attended[1:look_h])
        look_h = int(before[-1]) + 1 if len(before) else look_h + _first(is_attended[look_h:])

    if bed_h > SHORTEST_EVENING_H and not (day_h[0] >= EVENING_HOUR or day_h[0] < WAKING_HOUR):
        return look_h, None
    if lineups[0] & ~running:
        answer, until_h = Answer.START_FIRST, 0
    elif lineups[0]:
        answer, until_h = Answer.LEAVE_RUNNING, min(change_h, morning_h)
    elif change_h < bed_h:
        answer, until_h = Answer.START_FIRST, change_h
    elif needed_h < morning_h:
        answer, until_h = Answer.GET_UP, needed_h
    else:
        answer, until_h = Answer.YES, morning_h
    dark_s = float(starts_s[dark_h]) if dark_h < morning_h else None
    return look_h, Bedtime(answer, float(starts_s[until_h]), float(starts_s[morning_h]), dark_s)


def _night_hours(attended: frozenset[int]) -> list[int]:
    """The unattended stretch around the dead of night, or else the usual hours of sleep."""
    if DEAD_OF_NIGHT_HOUR in attended:
        return [*range(BED_HOUR, 24), *range(WAKING_HOUR)]
    before = min((DEAD_OF_NIGHT_HOUR - each) % 24 for each in attended)
    after = min((each - DEAD_OF_NIGHT_HOUR) % 24 for each in attended)
    return [(DEAD_OF_NIGHT_HOUR + step) % 24 for step in range(1 - before, after)]


def _first(holds: BoolArray) -> int:
    """Or else the last place."""
    return int(holds.argmax()) if holds.any() else len(holds) - 1
