"""The plan as JSON, for the API and the command line."""

import math
from typing import Any

from edge.plan.advice import Advice
from edge.plan.now import Now, asked_kw
from edge.powerhouse import fleet
from edge.site.settings import Site


def plan_json(site: Site, advice: Advice, now: Now, sentences: list[str]) -> dict[str, Any]:
    """`sentences` are `now` in words."""
    plan, names = advice.plan, [each.name for each in site.generators]

    def plain(value: float) -> float | None:
        return round(float(value), 6) + 0.0 if math.isfinite(value) else None

    def record(thing: object) -> dict[str, Any]:
        """Fields that end in `_s` become times."""
        fields = {}
        for key, value in vars(thing).items():
            if key.endswith("_s"):
                key, value = (
                    key.removesuffix("_s") + "_time" * (key == "reason_s"),
                    value and site.iso(value),
                )
            fields[key] = plain(value) if isinstance(value, float) else value
        return fields

    columns = {
        "solar_kw": plan.solar_kw,
        "load_kw": plan.load_kw,
        "other_kw": plan.other_kw,
        "generator_kw": plan.generator_kw.sum(axis=1),
        "asked_kw": asked_kw(site, plan, now.running).sum(axis=1),
        "battery_kw": plan.battery_kw,
        "soc_pct": plan.soc_pct[1:],
        "reserve_pct": plan.reserve_pct,
        "surplus_kw": plan.surplus_kw,
        "unserved_kw": plan.unserved_kw,
        "fuel_l": plan.fuel_l,
    }
    lists = ("runs", "surpluses", "shortfalls")
    return {
        "now": {
            "action": now.action,
            "text": " ".join(sentences),
            "generators": [names[place] for place in fleet.members(now.lineup)],
            "running": [names[place] for place in fleet.members(now.running)],
            "output_kw": plain(now.output_kw),
            "look_again": now.look_again_s and site.iso(now.look_again_s),
            "next_run": now.next_run_s and site.iso(now.next_run_s),
            "bedtime": now.bedtime and record(now.bedtime),
        },
        "made": site.iso(plan.made_s),
        "soc_pct": plain(plan.soc_pct[0]),
        "is_soc_assumed": advice.is_soc_assumed,
        "fuel_l": plain(plan.fuel_l.sum()),
        "is_rationed": plan.is_rationed,
        "tank": advice.fuel and record(advice.fuel),
        **{name: [record(each) for each in getattr(plan, name)] for name in lists},
        "dull_shortfalls": [record(each) for each in plan.p10_shortfalls],
        "hours": [
            {
                "time": site.iso(time_s),
                **{name: plain(values[hour]) for name, values in columns.items()},
                "generators": dict(zip(names, map(plain, plan.generator_kw[hour]), strict=True)),
            }
            for hour, time_s in enumerate(plan.times_s.tolist())
        ],
    }
