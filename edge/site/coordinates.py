"""A position as it is pasted from a map, a compass app or a GPS."""

import re
import unicodedata
from urllib.parse import unquote

LONGEST = 2000
DECIMAL = r"-?\d{1,3}\.\d+"
# In a map's link, the pin comes before the centre of the view.
LINKS = (
    rf"!3d({DECIMAL})!4d({DECIMAL})",
    rf"mlat=({DECIMAL})&mlon=({DECIMAL})",
    rf"(?:geo:|[?&](?:q|ll|query|coordinate)=|@)({DECIMAL}),[ +]?({DECIMAL})",
    rf"#map=\d+/({DECIMAL})/({DECIMAL})",
)
KOREAN_SIDES = {"북위": "N", "남위": "S", "동경": "E", "서경": "W"}
MARKS = str.maketrans("−–′’‘″”“˚도분초", "--'''\"\"\"°°'\"")
PART = r"\d{1,3}(?:\.\d+)?"
SIZE = rf"([-+]?)({PART}) ?(?:°(?: ?({PART}) ?'(?: ?({PART}) ?(?:\"|''))?)?)?"
PAIRS = (
    rf"{SIZE} ?([NSEW])[ ,;/]*{SIZE} ?([NSEW])",
    rf"(?=([NSEW])). ?{SIZE}[ ,;/]*([NSEW]) ?{SIZE}",
    rf"{SIZE}()[ ,;/]+{SIZE}()",
)


def parse_coordinates(typed: str) -> tuple[float, float] | None:
    """Latitude and longitude in degrees, or None. Their range is for the settings to check."""
    if len(typed) > LONGEST:
        return None
    for link in LINKS:
        if found := re.search(link, unquote(typed)):
            return float(found[1]), float(found[2])
    text = unicodedata.normalize("NFKC", typed.replace("º", "°").translate(MARKS)).upper()
    for word, side in KOREAN_SIDES.items():
        text = text.replace(word, side)
    text = " ".join(text.split()).strip("()[] ")
    if "." not in text and len(re.findall(r"\d,\d", text)) == 2:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    elif re.fullmatch(r"-?\d+,\d+", text):  # may be one number with a decimal comma
        return None
    for pattern in PAIRS:
        if found := re.fullmatch(pattern, text):
            halves = found.groups("")[:5], found.groups("")[5:]
            if text[0] in "NSEW":  # each side stands first, and `_position` wants it last
                return _position(*((*half[1:], half[0]) for half in halves))
            return _position(*halves)
    return None


def _position(*halves: tuple[str, ...]) -> tuple[float, float] | None:
    """A half is a sign, degrees, minutes, seconds and side. With no sides, latitude is first."""
    found = {}
    for index, (sign, degrees, minutes, seconds, side) in enumerate(halves):
        if max(float(minutes or 0), float(seconds or 0)) >= 60 or (sign and side):
            return None
        size = round(float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600, 6)
        is_longitude = side in "EW" if side else index == 1
        found["longitude" if is_longitude else "latitude"] = (
            -size if sign == "-" or side in ("S", "W") else size
        )
    return (found["latitude"], found["longitude"]) if len(found) == 2 else None
