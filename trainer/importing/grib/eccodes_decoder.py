"""Decodes GRIB messages at the grid point nearest to the site. `decoder_process` runs it."""

import json
import math
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any, NamedTuple

import eccodes

from edge.clock import HOUR_S
from trainer.importing.grib.fields import DamagedMessageError, Field, OutsideGridError, Unused
from trainer.importing.grib.parameters import UNIT_FACTORS, UNNAMED, parameter_of, source_of

FARTHEST_KM = 250
MOST_POINTS = 100_000_000
STEP_IN_MINUTES = 0
NUMBER_KEYS = {
    1: ("centre", "table2Version", "indicatorOfParameter"),
    2: ("discipline", "parameterCategory", "parameterNumber"),
}
LEVEL_CODE_KEYS = {1: "indicatorOfTypeOfLevel", 2: "typeOfFirstFixedSurface"}
NCEP_ANALYSES = (81, 82)


class SitePosition(NamedTuple):
    latitude: float
    longitude: float


class _Message:
    def __init__(self, handle: Any) -> None:
        self.handle = handle

    def text(self, key: str) -> str:
        return str(eccodes.codes_get(self.handle, key, str))

    def number(self, key: str) -> int:
        return int(eccodes.codes_get(self.handle, key, int))

    def has(self, key: str) -> bool:
        return bool(eccodes.codes_is_defined(self.handle, key))


def serve() -> None:
    """Each request is a line of JSON and a message's bytes; each answer is a line of JSON."""
    print("ready", flush=True)
    while request := sys.stdin.buffer.readline():
        size, *position = json.loads(request)
        answer = _answer(sys.stdin.buffer.read(size), SitePosition(*position))
        print(json.dumps(answer), flush=True)


def _answer(content: bytes, site: SitePosition) -> dict[str, Any]:
    try:
        handle = eccodes.codes_new_from_message(content)
        try:
            decoded = _decoded(_Message(handle), site)
        finally:
            eccodes.codes_release(handle)
    except (eccodes.OutOfAreaError, OutsideGridError):
        return {"outside": True}
    except (eccodes.CodesInternalError, DamagedMessageError, ValueError, OverflowError):
        return {}
    return {"field" if isinstance(decoded, Field) else "unused": asdict(decoded)}


def _decoded(message: _Message, site: SitePosition) -> Field | Unused:
    source = source_of(message.text("centre"), message.number("generatingProcessIdentifier"))
    name, unit = _name_and_unit(message)
    level_type, step_type = message.text("typeOfLevel"), message.text("stepType")
    level_code = message.number(LEVEL_CODE_KEYS[message.number("edition")])
    parameter = parameter_of(name, level_type, message.number("level"), level_code)
    if parameter is None:
        return Unused(source, f"{name} ({level_type})")
    if step_type not in ("instant", "avg", "accum"):
        return Unused(source, f"{name} ({step_type})")
    reference_s, start_s, end_s = _times_s(message)
    if (start_s - reference_s) % HOUR_S or (end_s - reference_s) % HOUR_S:
        return Unused(source, f"{name} (between hours)")
    value, distance_km = _nearest(message, site)
    if parameter.is_sum and start_s == end_s:
        start_s = reference_s  # ECMWF's GRIB 1 marks a sum since the start as an instant
        if end_s == reference_s and value > 0:
            return Unused(source, f"{name} (a sum over no stated time)")
    return Field(
        source=source,
        label=f"{name} [{unit.replace('**', '')}]",
        parameter=parameter,
        reference_s=reference_s,
        start_s=start_s,
        end_s=end_s,
        value=value * parameter.factor * UNIT_FACTORS.get(unit, 1) + parameter.offset,
        distance_km=distance_km,
        is_analysis=_is_analysis(message),
    )


def _name_and_unit(message: _Message) -> tuple[str, str]:
    name, edition = message.text("shortName"), message.number("edition")
    if name != "unknown":
        return name, message.text("units")
    numbers = ".".join(str(message.number(key)) for key in NUMBER_KEYS[edition])
    return UNNAMED.get((edition, numbers), (f"parameter {numbers}", ""))


def _times_s(message: _Message) -> tuple[int, int, int]:
    """The reference time, and the start and end of the range."""
    year, month, day, hour, minute = map(message.number, ("year", "month", "day", "hour", "minute"))
    if not 1970 <= year < 2100:
        raise DamagedMessageError
    reference_s = int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp())
    eccodes.codes_set(message.handle, "stepUnits", STEP_IN_MINUTES)
    start_s, end_s = (60 * message.number(key) for key in ("startStep", "endStep"))
    if not 0 <= start_s <= end_s <= 366 * 24 * HOUR_S:
        raise DamagedMessageError
    return reference_s, reference_s + start_s, reference_s + end_s


def _nearest(message: _Message, site: SitePosition) -> tuple[float, float]:
    """The value, and the distance in km. ecCodes trusts the counts, so they are checked first."""
    points = message.number("numberOfDataPoints")
    if not message.number("numberOfValues") <= points <= MOST_POINTS:
        raise DamagedMessageError
    is_regular = message.text("gridType") == "regular_ll"
    if is_regular and message.number("Ni") * message.number("Nj") != points:
        raise DamagedMessageError
    (point,) = eccodes.codes_grib_find_nearest(message.handle, site.latitude, site.longitude)
    if point.distance > FARTHEST_KM:
        raise OutsideGridError
    missing_value = eccodes.codes_get(message.handle, "missingValue")
    is_missing = message.number("bitmapPresent") and point.value == missing_value
    return math.nan if is_missing else point.value, point.distance


def _is_analysis(message: _Message) -> bool:
    """Whether its header says so. Many analyses' headers do not."""
    if message.text("centre") == "kwbc":
        if message.number("generatingProcessIdentifier") in NCEP_ANALYSES:
            return True
    elif message.has("marsClass") and message.text("marsClass") != "od":
        return message.text("marsType") == "an"  # one of ECMWF's reanalyses
    if message.number("edition") == 1:
        return message.number("timeRangeIndicator") == 1
    return message.number("typeOfProcessedData") == 0


if __name__ == "__main__":
    serve()
