"""The glossary: every quantity that a device can report, and the values it can really take."""

from dataclasses import dataclass

from firmware_bridge.device import DeviceError, Fault, Values

# An old receiver reports a date one era of 1024 weeks early, and so before this software.
RELEASE_S = 1_796_083_200  # 2026-12-01
GPS_ERA_S = 1024 * 7 * 86_400
QUANTITY_NAME = r"[a-z][a-z0-9_]{0,31}|-"
RATED = {"power_kw", "load_kw", "generator_kw", "other_kw"}


@dataclass(frozen=True)
class Quantity:
    meaning: str
    lowest: float
    highest: float


# The ranges are wide: they catch broken probes and wrong scales, not unusual weather.
GLOSSARY = {
    "power_kw": Quantity("PV power; slightly negative on standby", -100, 100_000),
    "energy_kwh": Quantity("Lifetime PV energy", 0, 1e10),
    "curtailed": Quantity("1 while the device holds its output down, else 0", 0, 1),
    "load_kw": Quantity("Power that the site consumes", -100, 100_000),
    "generator_kw": Quantity("Generator power", -100, 100_000),
    "generator_energy_kwh": Quantity("The generator's lifetime energy", 0, 1e10),
    "generator_run_h": Quantity("The generator's lifetime run hours", 0, 1e6),
    "other_kw": Quantity("Power from a wind or water turbine", -100, 100_000),
    "monitored_kw": Quantity("Power that is logged but counted nowhere", -100_000, 100_000),
    "battery_kw": Quantity("Battery power; charging is positive", -100_000, 100_000),
    "battery_v": Quantity("Battery voltage", 0, 2000),
    "battery_a": Quantity("Battery current; charging is positive", -10_000, 10_000),
    "pv_v": Quantity("Panel voltage", 0, 2000),
    "soc_pct": Quantity("Battery state of charge", 0, 100),
    "fuel_l": Quantity("Fuel in the tank", 0, 1e8),
    "fuel_pct": Quantity("The tank's level", 0, 105),
    "ghi_wm2": Quantity("Irradiance on the horizontal", -30, 2000),
    "poa_wm2": Quantity("Irradiance in the plane of the array", -30, 2000),
    "temp_c": Quantity("Air temperature", -90, 65),
    "module_temp_c": Quantity("Back-of-module temperature", -90, 120),
    "humidity_pct": Quantity("Relative humidity; wet probes read above 100", 0, 105),
    "rain_mm": Quantity("Rain since the previous reading", 0, 400),
    "pressure_hpa": Quantity("Air pressure", 300, 1100),
    "wind_ms": Quantity("Wind speed", 0, 115),
    "wind_deg": Quantity("Where the wind comes from, clockwise from north", 0, 360),
    "cloud_pct": Quantity("Cloud cover", 0, 100),
    "sunshine_h": Quantity("Sunshine within the hour", 0, 1),
    "gps_time_s": Quantity("Unix time from a GPS fix", RELEASE_S, RELEASE_S + GPS_ERA_S),
}


class Reading(Values):
    """One reading. An implausible value is None here, and kept as read in `implausible`.

    One broken probe must not cost the other values of its device.
    """

    def __init__(self, values: Values, most_kw: dict[str, float] | None = None) -> None:
        self._ranges = {
            name: (GLOSSARY[name].lowest, (most_kw or {}).get(name, GLOSSARY[name].highest))
            for name in values
            if name in GLOSSARY
        }
        self.implausible = {
            name: value
            for name, (lowest, highest) in self._ranges.items()
            if (value := values[name]) is not None and not lowest <= value <= highest
        }
        super().__init__(values | dict.fromkeys(self.implausible))

    def problem(self) -> DeviceError | None:
        """The implausible values, if any, explained."""
        if "gps_time_s" in self.implausible:
            return DeviceError(
                "the GPS gives an impossible date; update or replace the receiver",
                Fault.IMPLAUSIBLE,
            )
        causes = [
            "{} = {:g} is outside {:g} to {:g}".format(name, value, *self._ranges[name])
            for name, value in self.implausible.items()
        ]
        if not causes:
            return None
        suspects = "the sensor, its wiring and the profile"
        if self.implausible.keys() & RATED:
            suspects = "the profile, rated_kw and capacity_kw"
        return DeviceError(f"{', '.join(causes)}; check {suspects}", Fault.IMPLAUSIBLE)
