"""A simulated PV array under the real weather year of Sand Point, Alaska.

The year is NREL's TMY3 file for that island, which pvlib ships.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import orientation_deg
from firmware_bridge.device import Values

WEATHER_FILE = Path(pvlib.__file__).parent / "data" / "703165TY.csv"
SENSORS = {
    "ghi_wm2": "ghi",
    "temp_c": "temp_air",
    "humidity_pct": "relative_humidity",
    "pressure_hpa": "pressure",
    "wind_ms": "wind_speed",
    "wind_deg": "wind_direction",
}
SYSTEM_EFFICIENCY = 0.88
POWER_LOSS_PER_C = -0.004


class PvArray:
    def __init__(self, site: Site) -> None:
        self._site = site
        weather, _ = pvlib.iotools.read_tmy3(WEATHER_FILE, coerce_year=2023)
        # The file stamps each hour at its end; row 0 is the first hour of 1 January.
        weather.index -= pd.Timedelta(minutes=30)
        self._year = {name: weather[column].to_numpy(float) for name, column in SENSORS.items()}
        self._year["power_kw"] = power_kw(site, weather)

    def history(self, start_s: int, end_s: int) -> History:
        times_s = np.arange(start_s, end_s, HOUR_S)
        moments = pd.to_datetime(times_s + self._site.standard_offset_s, unit="s")
        # A leap day repeats the weather of 28 February.
        is_past_leap_day = moments.is_leap_year & (moments.day_of_year >= 31 + 29)
        day = moments.day_of_year - 1 - is_past_leap_day
        rows = 24 * day + moments.hour
        return History(start_s, len(rows), {name: year[rows] for name, year in self._year.items()})

    def values(self, time_s: float) -> Values:
        """The present values, running evenly from the middle of one hour to the next."""
        first_s = self._site.hour_start_s(time_s - HOUR_S / 2)
        blend = (time_s - first_s) / HOUR_S - 0.5
        hours = self.history(first_s, first_s + 2 * HOUR_S)
        values: Values = {
            name: round(float(earlier + blend * (later - earlier)), 2)
            for name, (earlier, later) in hours.columns.items()
        }
        return values | {"wind_deg": float(hours.column("wind_deg")[round(blend)])}


def power_kw(site: Site, weather: pd.DataFrame) -> FloatArray:
    sun = pvlib.solarposition.get_solarposition(weather.index, site.latitude, site.longitude)
    plane_wm2 = pvlib.irradiance.get_total_irradiance(
        *orientation_deg(site),
        sun["apparent_zenith"],
        sun["azimuth"],
        weather["dni"],
        weather["ghi"],
        weather["dhi"],
    )["poa_global"]
    cell_c = pvlib.temperature.faiman(plane_wm2, weather["temp_air"], weather["wind_speed"])
    direct_kw = pvlib.pvsystem.pvwatts_dc(plane_wm2, cell_c, site.capacity_kw, POWER_LOSS_PER_C)
    return np.asarray((SYSTEM_EFFICIENCY * direct_kw).clip(0, site.capacity_kw).round(3))
