"""The plan in plain words."""

from collections.abc import Iterable

from edge.plan.now import Action, Answer, Now
from edge.plan.schedule import Period, Plan, Run
from edge.powerhouse import fleet
from edge.status.wording import Wording, number

# The time in a run's reason is a forecast, so it is not given to the minute.
ROUNDED_TO_S = 600


def now_sentence(say: Wording, now: Now) -> str:
    generators = say.site.generators
    if not generators:
        return say("plan.no_generator")
    if now.look_again_s is None:
        return say("act.no_plan")

    def about(key: str, lineup: int) -> str:
        names = ", ".join(generator.name for generator in fleet.generators_in(generators, lineup))
        name = names if len(generators) > 1 else say("act.generator")
        return say(key, name=name, kw=_plain_kw(now.output_kw))

    parts = []
    if now.action in (Action.START, Action.STOP):
        if now.to_start:
            parts.append(about("act.start", now.to_start))
        if now.to_stop:
            parts.append(about("act.stop", now.to_stop))
    else:
        parts.append(about(f"act.{now.action}", now.lineup))
    parts.append(say("act.look_again", time=say.time(now.look_again_s)))
    return " ".join(parts)


def _plain_kw(power_kw: float) -> str:
    return number(power_kw).removesuffix(".0")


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
    bedtime = bedtime_sentence(say, now)
    return [now_sentence(say, now), bedtime] if bedtime else [now_sentence(say, now)]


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
    if run.is_standby:
        parts.append(say("plan.standby"))
    parts.append(say("plan.output", kw=_plain_kw(run.mean_kw)))
    return " ".join(parts)


def plan_sentences(say: Wording, plan: Plan) -> list[str]:
    """One for each run to come, or one that says why there is none."""
    if not say.site.generators:
        return [say("plan.no_generator")]
    sentences = [run_sentence(say, run) for run in plan.runs if run.end_s > say.now_s]
    return sentences or [say("plan.cannot" if plan.shortfalls else "plan.none")]


def period_sentences(say: Wording, key: str, periods: Iterable[Period]) -> list[str]:
    return [
        say(
            key,
            period=say.period(period.start_s, period.end_s),
            time=say.time(period.start_s),
            kwh=number(period.energy_kwh),
            kw=number(period.peak_kw),
        )
        for period in periods
        if period.end_s > say.now_s
    ]


def shortfall_sentences(say: Wording, plan: Plan) -> list[str]:
    expected = period_sentences(say, "plan.short", plan.shortfalls)
    return expected or period_sentences(say, "plan.dull_short", plan.p10_shortfalls)[:1]
