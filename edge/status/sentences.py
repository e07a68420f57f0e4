"""The plan in plain words."""

from collections.abc import Iterable

from edge.plan.now import Action, Answer, Now
from edge.plan.schedule import Period, Plan, Run
from edge.powerhouse import fleet
from edge.status.wording import Wording, number

ROUNDED_TO_S = 600


def now_sentence(say: Wording, now: Now) -> str:
    generators = say.site.generators
    if not generators:
        return say("plan.no_generator")
    if now.look_again_s is None:
        return say("act.no_plan")

    def about(key: str, lineup: int) -> str:
        names = ", ".join(each.name for each in fleet.generators_in(generators, lineup))
        name = names if len(generators) > 1 else say("act.generator")
        return say(key, name=name, kw=number(now.output_kw).removesuffix(".0"))

    to_start, to_stop = now.to_start, now.to_stop
    parts = [about("act.start", to_start)] * bool(to_start)
    parts += [about("act.stop", to_stop)] * bool(to_stop)
    if now.action not in (Action.START, Action.STOP):
        parts = [about(f"act.{now.action}", now.lineup)]
    return " ".join([*parts, say("act.look_again", time=say.time(now.look_again_s))])


def bedtime_sentence(say: Wording, now: Now) -> str | None:
    if (bed := now.bedtime) is None:
        return None
    key: str = bed.answer
    if bed.answer == Answer.START_FIRST and bed.until_s <= say.now_s:
        key = "start_now"
    elif bed.answer == Answer.LEAVE_RUNNING and bed.until_s < bed.morning_s:
        key = "stop_later"
    elif bed.answer == Answer.YES and now.action == Action.STOP:
        key = "stop_first"
    parts = [say("bed.question"), say(f"bed.{key}", time=say.time(bed.until_s, say.now_s))]
    if bed.dark_s is not None:
        parts.append(say("bed.dark", time=say.time(bed.dark_s, say.now_s)))
    return " ".join(parts)


def now_sentences(say: Wording, now: Now) -> list[str]:
    return list(filter(None, (now_sentence(say, now), bedtime_sentence(say, now))))


def run_sentence(say: Wording, run: Run) -> str:
    site = say.site
    reason_s = max(run.start_s, run.reason_s - run.reason_s % ROUNDED_TO_S)
    is_empty = run.reason == "battery_low" and reason_s <= say.now_s
    why = say(
        "plan.battery_empty" if is_empty else f"plan.{run.reason}",
        floor=f"{site.battery.min_soc_pct:g}" if site.battery else "",
        time=say.time(reason_s, after_s=run.start_s),
    )
    key = "plan.run_named" if len(site.generators) > 1 else "plan.run"
    parts = [say(key, name=run.generator, period=say.period(run.start_s, run.end_s), why=why)]
    parts += [say("plan.standby")] * run.is_standby
    return " ".join([*parts, say("plan.output", kw=number(run.mean_kw).removesuffix(".0"))])


def plan_sentences(say: Wording, plan: Plan) -> list[str]:
    """One for each run to come, or one that says why there is none."""
    if not say.site.generators:
        return [say("plan.no_generator")]
    sentences = [run_sentence(say, run) for run in plan.runs if run.end_s > say.now_s]
    return sentences or [say("plan.cannot" if plan.shortfalls else "plan.none")]


def period_sentences(say: Wording, key: str, stretches: Iterable[Period]) -> list[str]:
    return [
        say(
            key,
            period=say.period(each.start_s, each.end_s),
            time=say.time(each.start_s),
            kwh=number(each.energy_kwh),
            kw=number(each.peak_kw),
        )
        for each in stretches
        if each.end_s > say.now_s
    ]


def shortfall_sentences(say: Wording, plan: Plan) -> list[str]:
    expected = period_sentences(say, "plan.short", plan.shortfalls)
    return expected or period_sentences(say, "plan.dull_short", plan.p10_shortfalls)[:1]
