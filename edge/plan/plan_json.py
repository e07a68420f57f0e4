"""The plan as JSON, for the API and the command line."""

import math
from typing import Any

from edge.plan.advice import Advice
from edge.plan.now import Now, asked_kw
from edge.plan.schedule import Plan
from edge.powerhouse import fleet
from edge.site.settings import Site


def plan_json(site: Site, advice: Advice, now: Now, sentences: list[str]) -> dict[str, Any]:
    """`sentences` are `now` in words."""
    plan = advice.plan
    return {
        "now": _now_json(site, now, sentences),
        "made": site.iso(plan.made_s),
        "soc_pct": _number(plan.soc_pct[0]),
        "is_soc_assumed": advice.is_soc_assumed,
        "fuel_l": _number(plan.fuel_l.sum()),
        "is_rationed": plan.is_rationed,
        "tank": advice.fuel and _record_json(site, advice.fuel),
        "runs": [_record_json(site, run) for run in plan.runs],
        "surpluses": [_record_json(site, period) for period in plan.surpluses],
        "shortfalls": [_record_json(site, period) for period in plan.shortfalls],
        "dull_shortfalls": [_record_json(site, period) for period in plan.p10_shortfalls],
        "hours": _hours_json(site, plan, now.running),
    }


def _now_json(site: Site, now: Now, sentences: list[str]) -> dict[str, Any]:
    def names(lineup: int) -> list[str]:
        return [generator.name for generator in fleet.generators_in(site.generators, lineup)]

    return {
        "action": now.action,
        "text": " ".join(sentences),
        "generators": names(now.lineup),
        "running": names(now.running),
        "output_kw": _number(now.output_kw),
        "look_again": now.look_again_s and site.iso(now.look_again_s),
        "next_run": now.next_run_s and site.iso(now.next_run_s),
        "bedtime": now.bedtime and _record_json(site, now.bedtime),
    }


def _hours_json(site: Site, plan: Plan, running: int) -> list[dict[str, Any]]:
    names = [generator.name for generator in site.generators]
    columns = {
        "solar_kw": plan.solar_kw,
        "load_kw": plan.load_kw,
        "other_kw": plan.other_kw,
        "generator_kw": plan.generator_kw.sum(axis=1),
        "asked_kw": asked_kw(site, plan, running).sum(axis=1),
        "battery_kw": plan.battery_kw,
        "soc_pct": plan.soc_pct[1:],
        "reserve_pct": plan.reserve_pct,
        "surplus_kw": plan.surplus_kw,
        "unserved_kw": plan.unserved_kw,
        "fuel_l": plan.fuel_l,
    }
    return [
        {
            "time": site.iso(time_s),
            **{name: _number(values[hour]) for name, values in columns.items()},
            "generators": dict(zip(names, map(_number, plan.generator_kw[hour]), strict=True)),
        }
        for hour, time_s in enumerate(plan.times_s.tolist())
    ]


def _record_json(site: Site, record: object) -> dict[str, Any]:
    """The record's field names are the API's keys. Those that end in `_s` become times."""
    fields = {}
    for name, value in vars(record).items():
        if name.endswith("_s"):
            key = "reason_time" if name == "reason_s" else name.removesuffix("_s")
            fields[key] = value and site.iso(value)
        else:
            fields[name] = _number(value) if isinstance(value, float) else value
    return fields


def _number(value: float) -> float | None:
    """Adding 0.0 turns -0.0 into 0.0."""
    return round(float(value), 6) + 0.0 if math.isfinite(value) else None
