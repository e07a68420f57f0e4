"""NMEA 0183: weather sentences and GPS time."""

import re
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from firmware_bridge.device import Values
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.framing import Lines
from firmware_bridge.transports.stream import Stream

# Talkers repeat their sentences once a second, or every few seconds.
LEAST_LISTENING_S = 1.2
LONGEST_SENTENCE_BYTES = 512  # the standard's 82 are often passed
SPEEDS_MS = {"M": 1.0, "K": 1 / 3.6, "N": 1852 / 3600, "S": 0.44704}
PRESSURES_HPA = {"H": 1.0, "B": 1000.0, "P": 0.01, "M": 1.333224, "I": 33.86389}
# Transducer ids belong to the vendor; these are the ones known to mean outside air.
AIR_IDS = ("0", "", "AIRTEMP", "TEMPAIR", "AIR", "ENV_OUTAIR_T", "ENV_OUTSIDE_T")

_SENTENCE = re.compile(rb"\$([A-Z]{5},[ -)+-~]*)\*([0-9A-Fa-f]{2})")
_NUMBER = re.compile(r"[-+]?(\d{1,9}\.?\d*|\.\d+)")


def checksum(body: bytes) -> int:
    return reduce(xor, body, 0)


def split_sentence(line: bytes) -> list[str] | None:
    """The sentence's type, then its fields."""
    found = _SENTENCE.fullmatch(line)
    if not found or checksum(found[1]) != int(found[2], 16):
        return None
    return found[1][2:].decode().split(",")


def sentence_parser() -> Lines[list[str]]:
    return Lines(split_sentence, b"$", LONGEST_SENTENCE_BYTES)


def sentence_values(sentence: list[str], has_fix: bool = False) -> Values:
    """The values that a sentence holds. ZDA has no validity flag, so it needs `has_fix`."""
    fields = sentence + [""] * 20
    values: Values = {}
    match fields[0]:
        case "MDA":
            values = {
                "pressure_hpa": _first(_number(fields[3], 1000), _number(fields[1], 33.86389)),
                "temp_c": _number(fields[5]),
                "humidity_pct": _number(fields[9]),
                "wind_deg": _number(fields[13]),
                "wind_ms": _first(_number(fields[19]), _number(fields[17], SPEEDS_MS["N"])),
            }
        case "MWV" if fields[5] == "A" and fields[4] in SPEEDS_MS:
            # On a mast that faces north, a relative angle is a true one.
            speed_ms = _number(fields[3], SPEEDS_MS[fields[4]])
            angle_deg = _number(fields[1])
            if angle_deg is not None and -180 <= angle_deg < 0:  # some count to port as negative
                angle_deg += 360
            values = {"wind_deg": angle_deg, "wind_ms": speed_ms}
        case "MWD":
            speed_ms = _first(_number(fields[7]), _number(fields[5], SPEEDS_MS["N"]))
            values = {"wind_deg": _number(fields[1]), "wind_ms": speed_ms}
        case "XDR":
            for first in range(1, len(sentence), 4):
                values = _transducer(*fields[first : first + 4]) | values
        case "RMC" if fields[2] == "A" and len(day := fields[9]) == 6:
            century = "19" if day[4:] >= "80" else "20"
            values = {"gps_time_s": _time_s(century + day[4:], day[2:4], day[:2], fields[1])}
        case "ZDA" if has_fix:
            values = {"gps_time_s": _time_s(fields[4], fields[3], fields[2], fields[1])}
    return {name: value for name, value in values.items() if value is not None}


def _transducer(kind: str, text: str, unit: str, name: str) -> Values:
    if (kind, unit) == ("C", "C") and name.upper() in AIR_IDS:
        return {"temp_c": _number(text)}
    if (kind, unit) == ("H", "P"):
        return {"humidity_pct": _number(text)}
    if kind == "P" and unit in PRESSURES_HPA:
        return {"pressure_hpa": _number(text, PRESSURES_HPA[unit])}
    return {}


def _number(text: str, scale: float = 1) -> float | None:
    return round(float(text) * scale, 4) if _NUMBER.fullmatch(text) else None


def _first(preferred: float | None, other: float | None) -> float | None:
    return other if preferred is None else preferred


def _time_s(year: str, month: str, day: str, clock: str) -> float | None:
    if not re.fullmatch(r"\d{6}(\.\d*)?", clock):
        return None
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
        minute = midnight.replace(hour=int(clock[:2]), minute=int(clock[2:4]))
        return minute.timestamp() + float(clock[4:])
    except (ValueError, OverflowError):
        return None


class Driver(BaseDriver):
    discovers = True

    def read(self, stream: Stream) -> Values:
        """Listens until the talker has been through its sentences once."""
        stream.discard_input()
        parser = sentence_parser()
        kinds: set[tuple[str, ...]] = set()
        values: Values = {}
        heard = repeated = has_fix = False
        started_s = time_read_s = stream.now_s()
        for chunk in stream.chunks(self.timeout_s):
            heard = True
            for sentence in parser.feed(chunk):
                if sentence[0] == "GGA" and len(sentence) > 6:
                    has_fix = sentence[6] in ("1", "2", "4", "5")
                found = sentence_values(sentence, has_fix)
                values |= found
                time_read_s = stream.now_s() if "gps_time_s" in found else time_read_s
                kind = sentence[0], *found
                repeated |= kind in kinds and (bool(found) or sentence[0] == "RMC")
                kinds.add(kind)
            if repeated and stream.now_s() - started_s >= LEAST_LISTENING_S:
                break
        if not kinds:
            raise self.unanswered(stream, heard)
        if time_s := values.get("gps_time_s"):
            values["gps_time_s"] = round(time_s + stream.now_s() - time_read_s, 1)
        elif any(kind[0] in ("RMC", "ZDA", "GGA") for kind in kinds):
            values["gps_time_s"] = None  # no fix yet
        return values
