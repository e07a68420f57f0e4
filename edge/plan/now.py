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

# These are all round figures, by judgement.
STALE_PLAN_S = HOUR_S + 15 * 60
# A clock may be set back a little without making the plan one of the future.
EARLY_S = 60
LOOK_WITHIN_H = 6
# A change of output by this share is worth a visit.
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
    """When power would run short before morning in the P10 case, even so."""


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


@dataclass(frozen=True)
class _Ahead:
    """The plan from the present hour on. Row 0 starts now."""

    starts_s: FloatArray
    lineups: IntArray
    """The manual generators that are asked for."""
    output_kw: FloatArray
    """Of all generators, in the hours in which a manual one is asked for."""
    hour_of_day: IntArray
    is_attended: BoolArray
    is_night: BoolArray
    change_h: int
    """In how many hours a person must start or stop a generator."""
    dark_h: int
    """In how many hours power runs short in the P10 case."""

    @property
    def bed_h(self) -> int:
        return _first(self.is_night)

    @property
    def morning_h(self) -> int:
        return self.bed_h + _first(~self.is_night[self.bed_h :])


def asked_kw(site: Site, plan: Plan, running: int = 0) -> FloatArray:
    """[hour, generator]: the plan without its standby runs, which ask for nothing yet."""
    return np.where(_is_asked(site, plan, running), plan.generator_kw, 0)


def asked_lineups(site: Site, plan: Plan, running: int = 0) -> IntArray:
    return fleet.from_flags(_is_asked(site, plan, running))


def decide_now(site: Site, advice: Advice | None, now_s: float, running: int) -> Now:
    """`running` is the lineup that is known to run."""
    if advice is None or not -EARLY_S <= now_s - advice.plan.made_s <= STALE_PLAN_S:
        return Now(Action.NO_PLAN, running)
    plan = advice.plan
    hour = max(int(now_s - plan.times_s[0]) // HOUR_S, 0)
    lineups = asked_lineups(site, plan, running)[hour:]
    lineup, starts_s = int(lineups[0]), np.maximum(plan.times_s[hour:], now_s)
    is_standby = bool(plan.lineup[hour] != lineup)
    if fleet.manual_lineup(site.generators):
        ahead = _ahead(site, plan, hour, lineups, starts_s)
        look_h, bedtime = _next_visit_h(ahead), _bedtime(ahead, running)
    else:
        change_h = _first(plan.lineup[hour:] != plan.lineup[hour])
        look_h, bedtime = min(change_h, LOOK_WITHIN_H), None
    return Now(
        action=_action(lineup, running, is_standby),
        running=running,
        lineup=lineup,
        output_kw=float(asked_kw(site, plan, running)[hour].sum()),
        look_again_s=float(starts_s[look_h]),
        next_run_s=float(starts_s[_first(lineups > 0)]) if lineups.any() else None,
        bedtime=bedtime,
        hour=hour,
        is_standby=is_standby,
    )


def _action(asked: int, running: int, is_standby: bool) -> Action:
    if fleet.without(asked, running):
        return Action.START
    if fleet.without(running, asked):
        return Action.STOP
    if asked:
        return Action.KEEP_RUNNING
    return Action.STANDBY if is_standby else Action.STAY_OFF


def _is_asked(site: Site, plan: Plan, running: int) -> BoolArray:
    """[hour, generator]"""
    names = [generator.name for generator in site.generators]
    is_asked = fleet.as_flags(site.generators, plan.lineup)
    for run in plan.runs:
        index = names.index(run.generator)
        has_begun = fleet.includes(running, index) and run.start_s <= plan.made_s
        if run.is_standby and not has_begun:
            in_run = (plan.times_s + HOUR_S > run.start_s) & (plan.times_s < run.end_s)
            is_asked[in_run, index] = False
    return is_asked


def _ahead(site: Site, plan: Plan, hour: int, asked: IntArray, starts_s: FloatArray) -> _Ahead:
    lineups = asked & fleet.manual_lineup(site.generators)
    hour_of_day = local_hours(site, plan.times_s[hour:]) % 24
    attended: set[int] = set()
    for generator in site.generators:
        if generator.is_manual:
            attended |= generator.attended_hours
    return _Ahead(
        starts_s=starts_s,
        lineups=lineups,
        output_kw=np.where(lineups > 0, plan.generator_kw[hour:].sum(axis=1), 0),
        hour_of_day=hour_of_day,
        is_attended=np.isin(hour_of_day, list(attended)),
        is_night=np.isin(hour_of_day, _night_hours(attended)),
        change_h=_first(lineups != lineups[0]),
        dark_h=_first(plan.p10_unserved_kw[hour:] > 0),
    )


def _next_visit_h(ahead: _Ahead) -> int:
    """Whoever looks must be able to act, and look once more before leaving for the night."""
    routine_h = ahead.morning_h if ahead.bed_h <= 1 else min(LOOK_WITHIN_H, ahead.bed_h - 1)
    present_kw = ahead.output_kw[0]
    is_other_output = np.abs(ahead.output_kw - present_kw) > OUTPUT_CHANGE_SHARE * present_kw
    adjust_h = _first(is_other_output & ~ahead.is_night)
    look_h = max(min(routine_h, ahead.change_h, ahead.dark_h, adjust_h), 1)
    if ahead.is_attended[look_h] or look_h == ahead.change_h:
        return look_h
    earlier_h = [hours for hours in range(1, look_h) if ahead.is_attended[hours]]
    return earlier_h[-1] if earlier_h else look_h + _first(ahead.is_attended[look_h:])


def _bedtime(ahead: _Ahead, running: int) -> Bedtime | None:
    """None until the evening."""
    is_daytime = WAKING_HOUR <= ahead.hour_of_day[0] < EVENING_HOUR
    if is_daytime and ahead.bed_h > SHORTEST_EVENING_H:
        return None
    asked, morning_h, starts_s = int(ahead.lineups[0]), ahead.morning_h, ahead.starts_s.tolist()
    needed_h = min(ahead.change_h, ahead.dark_h)
    if fleet.without(asked, running):
        answer, until_h = Answer.START_FIRST, 0
    elif asked:
        answer, until_h = Answer.LEAVE_RUNNING, min(ahead.change_h, morning_h)
    elif ahead.change_h < ahead.bed_h:
        answer, until_h = Answer.START_FIRST, ahead.change_h
    elif needed_h < morning_h:
        answer, until_h = Answer.GET_UP, needed_h
    else:
        answer, until_h = Answer.YES, morning_h
    dark_s = float(starts_s[ahead.dark_h]) if ahead.dark_h < morning_h else None
    return Bedtime(answer, float(starts_s[until_h]), float(starts_s[morning_h]), dark_s)


def _night_hours(attended: set[int]) -> list[int]:
    """The unattended hours around the dead of night, or else the usual hours of sleep."""
    if DEAD_OF_NIGHT_HOUR in attended:
        return [*range(BED_HOUR, 24), *range(WAKING_HOUR)]
    before = min((DEAD_OF_NIGHT_HOUR - hour) % 24 for hour in attended)
    after = min((hour - DEAD_OF_NIGHT_HOUR) % 24 for hour in attended)
    return [(DEAD_OF_NIGHT_HOUR + step) % 24 for step in range(1 - before, after)]


def _first(holds: BoolArray) -> int:
    """The index of the first true value, or else the last index."""
    return int(holds.argmax()) if holds.any() else len(holds) - 1
