"""The OpenAPI description of the JSON API."""

from importlib.metadata import version
from typing import Any

from edge.forecast.daily import ENERGY_COLUMNS
from edge.hourly.forecast import COLUMNS
from edge.plan.now import Action, Answer

Schema = dict[str, Any]

TEXT, NUMBER, FLAG = {"type": "string"}, {"type": "number"}, {"type": "boolean"}
TIME = {"type": "string", "format": "date-time"}


def record(**fields: Schema) -> Schema:
    return {"type": "object", "properties": fields, "required": list(fields)}


def listed(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def keyed(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def optional(schema: Schema) -> Schema:
    return schema | {"type": [schema["type"], "null"]}


def numbers(*names: str) -> dict[str, Schema]:
    return dict.fromkeys(names, NUMBER)


READINGS = keyed(optional(NUMBER))
PERIODS = listed(record(start=TIME, end=TIME, **numbers("energy_kwh", "peak_kw")))
FORECAST = record(
    issued=TIME,
    model=optional(TEXT),
    source={
        "enum": ["model", "clear_sky"],
        "description": "clear_sky is the model that ships with Sunstead, used alone",
    },
    used=listed(record(kind=TEXT, name=TEXT, time=TIME, detail=TEXT)),
    retrain=optional(TEXT),
    warnings=listed(TEXT),
    hours=listed(record(time=TIME, **numbers(*COLUMNS))),
    days=listed(
        record(
            date={"type": "string", "format": "date"},
            hours={"type": "integer", "description": "How many of the 48 lie in this local day"},
            daylight_share=NUMBER | {"description": "Their share of its clear-sky light, 0 to 1"},
            **numbers(*ENERGY_COLUMNS),
        )
    ),
)
STATUS = record(
    site=TEXT,
    simulated=FLAG,
    time=TIME,
    model=optional(TEXT),
    devices=keyed(READINGS),
    device_status=keyed(record(read=optional(TIME), error=optional(TEXT), asleep=FLAG)),
    usb=optional(record(time=TIME, done=listed(TEXT), problems=listed(TEXT), may_pull=FLAG)),
    plant=READINGS,
    sources=keyed(record(kind=TEXT, devices=listed(TEXT), is_silent=FLAG, is_stand_in=FLAG)),
    balance=record(
        state={"enum": ["unchecked", "sound", "wrong"]},
        cause=optional(TEXT),
        device=optional(TEXT),
        quantities=listed(TEXT),
        text=TEXT,
    ),
    alarms=listed(record(kind=TEXT, subject=TEXT, detail=TEXT, advice=TEXT)),
    problems=listed(TEXT),
)
NOW = record(
    action={"enum": list(Action)},
    text=TEXT,
    generators=listed(TEXT) | {"description": "Those that should run now, as in register 6"},
    running=listed(TEXT) | {"description": "Those that are known to run"},
    output_kw=NUMBER,
    look_again=optional(TIME),
    next_run=optional(TIME),
    bedtime=optional(
        record(answer={"enum": list(Answer)}, until=TIME, morning=TIME, dark=optional(TIME))
    ),
)
GENERATORS = listed(record(name=TEXT, start=TEXT, is_running=FLAG, is_metered=FLAG, is_tapped=FLAG))
TAP = record(name=TEXT, is_running=FLAG, pin=TEXT)
PLAN = record(
    now=NOW,
    made=TIME,
    soc_pct=optional(NUMBER),
    is_soc_assumed=FLAG,
    fuel_l=NUMBER,
    tank=optional(
        record(
            dipped=optional(TIME),
            days_left=optional(NUMBER),
            order_by=optional(TIME),
            **numbers("level_l", "daily_l"),
        )
    ),
    runs=listed(
        record(
            generator=TEXT,
            start=TIME,
            end=TIME,
            mean_kw=NUMBER,
            reason=TEXT,
            reason_time=TIME,
            is_standby=FLAG,
        )
    ),
    surpluses=PERIODS,
    shortfalls=PERIODS,
    dull_shortfalls=PERIODS,
    is_rationed=FLAG,
    hours=listed(
        record(
            time=TIME,
            soc_pct=optional(NUMBER),
            reserve_pct=optional(NUMBER),
            generators=keyed(NUMBER),
            **numbers("solar_kw", "load_kw", "generator_kw", "asked_kw", "battery_kw"),
            **numbers("other_kw", "surplus_kw", "unserved_kw", "fuel_l"),
        )
    ),
)
ROUTES = {
    "/api/forecast": ("The 48-hour solar forecast", FORECAST),
    "/api/status": ("Readings, the model and alarms", STATUS),
    "/api/plan": ("The 48-hour plan for generators and battery", PLAN),
    "/api/generators": ("Which generators run", GENERATORS),
    "/api/feeds/evcc": (
        "Watts in 15-minute slots, for evcc",
        listed(record(start=TIME, end=TIME, value=NUMBER)),
    ),
    "/api/feeds/emhass": ("Watts by the hour's start, for EMHASS", keyed(NUMBER)),
    "/api/feeds/home-assistant": (
        "Energy by hour and day, for Home Assistant",
        record(
            issued=TIME,
            wh_hours=keyed(NUMBER),
            **numbers("power_now_w", "rest_of_today_kwh", "tomorrow_kwh"),
        ),
    ),
    "/api/openapi.json": ("This description", {"type": "object"}),
}


def description() -> dict[str, Any]:
    def reply(meaning: str, schema: Schema) -> dict[str, Any]:
        return {"description": meaning, "content": {"application/json": {"schema": schema}}}

    failure = reply("Why there is no answer; 503 means not yet", record(error=TEXT))

    def operation(summary: str, schema: Schema) -> dict[str, Any]:
        return {
            "summary": summary,
            "responses": {"200": reply(summary, schema), "default": failure},
        }

    paths = {path: {"get": operation(*route)} for path, route in ROUTES.items()}
    paths["/api/generators"]["post"] = operation("Say that one was started or stopped", GENERATORS)
    paths["/api/generators"]["post"]["requestBody"] = reply("The tap, with the site's PIN", TAP)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Sunstead", "version": version("sunstead")},
        "paths": paths,
    }
