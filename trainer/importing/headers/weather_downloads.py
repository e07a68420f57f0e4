"""Downloads of modelled weather: the place, zone and timing that each one states."""

import re
from dataclasses import replace

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.modelled.downloads import Origin
from edge.text.numbers import spelled_number
from trainer.importing.headers.makers import MakerLayout
from trainer.importing.headers.stated_facts import offset_name, stated_number, stated_position
from trainer.importing.headers.table_finder import Table
from trainer.importing.opening.epw import IRRADIANCE_OFFSET
from trainer.importing.opening.sheets import plain

IRRADIANCE = ("ghi_wm2", "poa_wm2")


def as_stated(maker: MakerLayout, table: Table) -> tuple[MakerLayout, Origin]:
    """The maker's layout, completed by what this download says of itself."""
    text = plain(" ".join(cell for row in table.above for cell in row))
    latitude, longitude = stated_position(table) or _station_line(table, 4, 5)
    altitude_m = stated_number(table, "elevation|lat/lon region")
    tilt_deg, from_south_deg = stated_number(table, "slope"), stated_number(table, "azimuth")
    if re.search(r"\bin lst\b", text):
        if longitude is None:
            raise UserError("it is in local solar time but gives no longitude; download it in UTC")
        maker = replace(maker, timezone=offset_name(round(longitude / 15)))
    elif maker.provider == "NASA POWER" and not re.search(r"\butc\b", text):
        maker = replace(maker, may_be_solar_time=True)
    if maker.provider == "TMY3":
        offset_h, altitude_m = _station_line(table, 3, 6)
        maker = replace(maker, timezone=None if offset_h is None else offset_name(offset_h))
    if maker.provider == "NSRDB" and "minute" not in map(plain, table.headers):
        maker = replace(maker, stamp="start")
    if (delay_h := stated_number(table, IRRADIANCE_OFFSET)) is not None:
        # In PVGIS's EPW the offset counts from the hour's end, an hour after the other values.
        maker = _irradiance_delayed(maker, delay_h + 1 if "energyplus" in text else delay_h)
    if tilt_deg == 0:
        flat = [
            replace(listed, quantity="ghi_wm2")
            for listed in maker.columns
            if listed.quantity == "poa_wm2"
        ]
        maker = replace(maker, columns=(*maker.columns, *flat))
    return maker, Origin(
        maker.provider,
        latitude,
        longitude,
        altitude_m,
        tilt_deg=tilt_deg,
        azimuth_deg=None if from_south_deg is None else (180 + from_south_deg) % 360,
    )


def open_meteo_origin(table: Table) -> Origin:
    latitude, longitude = stated_position(table) or (None, None)
    return Origin("Open-Meteo", latitude, longitude, stated_number(table, "elevation"))


def _irradiance_delayed(maker: MakerLayout, delay_h: float) -> MakerLayout:
    columns = (
        replace(listed, delay_s=delay_h * HOUR_S) if listed.quantity in IRRADIANCE else listed
        for listed in maker.columns
    )
    return replace(maker, columns=tuple(columns))


def _station_line(table: Table, *indexes: int) -> list[float | None]:
    """Numbers of a TMY3 file's first line: station, name, state, zone, position and altitude."""
    row = table.above[0] if len(table.above) > 1 else []
    numbers = (spelled_number(row[index]) if index < len(row) else None for index in indexes)
    return [number.value if number else None for number in numbers]
