"""Checks that a site's time zone exists and that its coordinates agree with it."""

import logging
import math
import re
from functools import cache
from importlib.resources import files

from edge.errors import UserError
from edge.text.user_text import closest, quoted

log = logging.getLogger(__name__)

Position = tuple[float, float]

EARTH_RADIUS_KM = 6371.0
# A position is refused only if it lies far from the zone's country and one slip of the pen
# explains it. Distance alone proves nothing: remote islands keep their capital's time.
FAR_KM = 2000.0
EXPLAINED_KM = 2500.0
EXPLAINED_RATIO = 2.5
WARNING_KM = 5000.0


class PositionError(UserError):
    """A slip in the coordinates. `mended` is the position that was probably meant."""

    def __init__(self, message: str, mended: Position) -> None:
        super().__init__(message)
        self.mended = mended


def check_zone(name: str) -> None:
    zones = files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    if name in zones:
        return
    cities = {zone.rpartition("/")[2]: zone for zone in zones if zone in _zone_table()}
    word = name.strip().replace(" ", "_")
    region = [zone for zone in zones if zone.casefold().startswith(f"{word.casefold()}/")]
    if region:
        mend = f"add the nearest city, as in '{region[0]}'"
    elif not re.search(r"\d", word) and (
        guess := cities.get(closest(word.rpartition("/")[2], cities) or "") or closest(word, zones)
    ):
        mend = f"did you mean '{guess}'?"
    else:
        mend = "use a region and city such as 'Asia/Seoul', or 'UTC'"
    raise UserError(f"timezone {quoted(name)} is not a known time zone; {mend}")


def check_order(latitude: object, longitude: object) -> None:
    """Refuse a latitude that can only be a longitude."""
    if not (isinstance(latitude, int | float) and isinstance(longitude, int | float)):
        return
    if 90 < abs(latitude) <= 180 and abs(longitude) <= 90:
        raise PositionError(
            f"latitude {latitude} is beyond the poles, so latitude and longitude look swapped; "
            f"write latitude = {longitude} and longitude = {latitude}",
            (longitude, latitude),
        )


def check_position(latitude: float, longitude: float, zone: str) -> None:
    """Refuse swapped coordinates or a wrong sign, where the zone gives them away."""
    cities = _country_cities(zone)
    if not cities:
        return

    def distance_km(position: Position) -> float:
        return min(_great_circle_km(position, city) for city in cities)

    given_km = distance_km((latitude, longitude))
    if given_km <= FAR_KM:
        return
    slips = {
        (-latitude, -longitude): "both signs look wrong (south and west are negative)",
        (latitude, -longitude): "the longitude's sign looks wrong (west is negative)",
        (-latitude, longitude): "the latitude's sign looks wrong (south is negative)",
    }
    if abs(longitude) <= 90:
        slips[longitude, latitude] = "they look swapped"
    mended = min(slips, key=distance_km)
    where = f"latitude {latitude} and longitude {longitude} lie {given_km:.0f} km from {zone}"
    if distance_km(mended) <= min(EXPLAINED_KM, given_km / EXPLAINED_RATIO):
        raise PositionError(
            f"{where}, and {slips[mended]}; write latitude = {mended[0]} and "
            f"longitude = {mended[1]}, or name the site's own timezone",
            mended,
        )
    if given_km > WARNING_KM:
        log.warning("%s; check the position and the timezone in site.toml", where)


def is_in_korea(latitude: float, longitude: float, zone: str) -> bool:
    """The position decides, unless the zone names one of Korea's neighbours."""
    return 32 < latitude < 39 and 124 < longitude < 132 and _country(zone) in ("KR", None)


def zone_cities() -> dict[str, Position]:
    """The zones to choose from, each with the rough position of its city."""
    cities = {zone: position for zone, (_, position) in sorted(_zone_table().items())}
    return {zone: (round(north, 2), round(east, 2)) for zone, (north, east) in cities.items()}


def _country_cities(zone: str) -> list[Position]:
    """The reference cities of all zones in this zone's country."""
    return [position for country, position in _zone_table().values() if country == _country(zone)]


@cache
def _country(zone: str) -> str | None:
    """None for zones like UTC."""
    table = _zone_table()
    if zone not in table and "/" in zone:
        # An old name such as Asia/Calcutta links to the present one.
        link = re.search(rf"^L (\S+) {re.escape(zone)}$", _zone_file("tzdata.zi"), re.MULTILINE)
        zone = link[1] if link else zone
    return table[zone][0] if zone in table else None


@cache
def _zone_table() -> dict[str, tuple[str, Position]]:
    """Zone name to its country and the position of its reference city."""
    rows = re.findall(r"^(\w\w)\t([+-]\d+)([+-]\d+)\t(\S+)", _zone_file("zone.tab"), re.MULTILINE)
    return {
        zone: (country, (_degrees(latitude, 2), _degrees(longitude, 3)))
        for country, latitude, longitude, zone in rows
    }


def _zone_file(name: str) -> str:
    return files("tzdata").joinpath("zoneinfo").joinpath(name).read_text(encoding="utf-8")


def _degrees(text: str, digits: int) -> float:
    """From a sign, `digits` of degrees and two of minutes."""
    size = int(text[1 : digits + 1]) + int(text[digits + 1 : digits + 3]) / 60
    return -size if text[0] == "-" else size


def _great_circle_km(one: Position, other: Position) -> float:
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    cosine = math.sin(north) * math.sin(other_north)
    cosine += math.cos(north) * math.cos(other_north) * math.cos(east - other_east)
    return EARTH_RADIUS_KM * math.acos(max(-1.0, min(1.0, cosine)))
