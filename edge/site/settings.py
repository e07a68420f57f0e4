"""What `site.toml` says, as checked values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from edge.clock import HOUR_S
from edge.zones import open_zone
from firmware_bridge.device import DeviceConfig


@dataclass(frozen=True)
class Battery:
    capacity_kwh: float
    power_kw: float
    min_soc_pct: float = 20.0
    round_trip_efficiency_pct: float = 90.0
    soc_from: tuple[str, ...] = ()
    power_from: tuple[str, ...] = ()
    """The devices to believe, in place of the most trustworthy kind."""


@dataclass(frozen=True)
class Generator:
    name: str
    rated_kw: float
    min_load_pct: float = 30.0
    idle_fuel_l_per_h: float | None = None
    fuel_l_per_kwh: float | None = None
    start_fuel_l: float = 0.0
    min_run_h: int = 1
    quiet_hours: frozenset[int] = frozenset()
    """Local hours of the day in which it may not run."""
    meter: str | None = None
    start: str = "auto"
    attended_hours: frozenset[int] = frozenset(range(24))
    """Local hours of the day in which somebody can start or stop it."""

    @property
    def is_manual(self) -> bool:
        return self.start == "manual"


def total_rated_kw(generators: Iterable[Generator]) -> float:
    """The most that these generators give together."""
    return sum(generator.rated_kw for generator in generators)


@dataclass(frozen=True)
class Tank:
    capacity_l: float | None = None
    reserve_l: float = 0.0
    delivery_days: int = 14
    level_from: tuple[str, ...] = ()


@dataclass(frozen=True)
class Incentive:
    tiers: tuple[tuple[float, float], ...] = ((6.0, 4.0), (8.0, 3.0))
    """Pairs of (error up to this percentage of capacity, pay for each kWh)."""
    currency: str = "₩"


@dataclass(frozen=True)
class Dashboard:
    language: str | None = None
    hosts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Mqtt:
    host: str
    port: int
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    topic_prefix: str | None = None
    """None stands for `sunstead/` and the site's name."""
    discovery_prefix: str = "homeassistant"


@dataclass(frozen=True)
class Site:
    folder: Path
    name: str
    latitude: float
    longitude: float
    altitude_m: float
    timezone: str
    capacity_kw: float
    tilt_deg: float | None = None
    azimuth_deg: float | None = None
    simulated: bool = False
    devices: tuple[DeviceConfig, ...] = ()
    battery: Battery | None = None
    generators: tuple[Generator, ...] = ()
    daily_load_kw: tuple[float, ...] | None = None
    tank: Tank = Tank()
    incentive: Incentive | None = None
    """From `[incentive]`, or the exchange's own in Korea."""
    dashboard: Dashboard = Dashboard()
    mqtt: Mqtt | None = None

    @property
    def history_path(self) -> Path:
        return self.folder / "history.csv"

    @property
    def database_path(self) -> Path:
        return self.folder / "sunstead.db"

    @property
    def model_path(self) -> Path:
        """The installed model."""
        return self.folder / "models" / "current.onnx"

    @cached_property
    def neighbours(self) -> dict[str, tuple[float, float, float]]:
        """The devices that stand elsewhere, with latitude, longitude and altitude."""
        return {
            device.name: (
                device.latitude,
                device.longitude,
                math.nan if device.altitude_m is None else device.altitude_m,
            )
            for device in self.devices
            if device.latitude is not None and device.longitude is not None
        }

    @cached_property
    def zone(self) -> ZoneInfo:
        return open_zone(self.timezone)

    @cached_property
    def standard_offset_s(self) -> int:
        """The zone's offset from UTC without summer time, fixed so that hours never shift."""
        moment = datetime(2025, 1, 1, tzinfo=self.zone)
        offset = (moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())
        return int(offset.total_seconds())

    def hour_start_s(self, time_s: float) -> int:
        """The start of the local hour that holds `time_s`: in Nepal, a quarter past in UTC."""
        return int(time_s // 1) - (int(time_s // 1) + self.standard_offset_s) % HOUR_S

    def iso(self, time_s: float) -> str:
        """Local time with its offset, to the second: `2019-07-01T00:00:00+09:00`."""
        return datetime.fromtimestamp(time_s // 1, self.zone).isoformat()
