"""What the daemon knows right now, shared between its threads and the dashboard."""

import threading
from dataclasses import dataclass, replace

from edge.balance.watch import Verdict
from edge.clock import HOUR_S, Clock, SystemClock
from edge.forecast.manifest import ModelInfo
from edge.hourly.forecast import HORIZON_H, Forecast
from edge.plan.advice import Advice
from edge.plan.charge import Charge
from edge.plan.now import Now, decide_now
from edge.site.device_priority import DevicePriority, Group
from edge.site.settings import Site
from edge.status.progress import Progress
from edge.status.reported_alarms import ReportedAlarms
from edge.store.hours.combine import believed, plant_value
from firmware_bridge.device import Values

STALE_AFTER_S = 60.0
# Several devices may give these, so the System page says which is believed.
TRACED = ("soc_pct", "battery_kw", "generator_kw", "fuel_l", "fuel_pct")


@dataclass(frozen=True)
class DeviceState:
    values: Values
    read_s: float | None
    """When the device last answered."""
    error: str | None
    asleep: bool = False
    is_neighbour: bool = False
    is_stuck: bool = False


@dataclass(frozen=True)
class StickState:
    """The latest sync with a USB stick."""

    time: str
    done: tuple[str, ...]
    problems: tuple[str, ...]
    may_pull: bool


@dataclass(frozen=True)
class Origin:
    """The devices that one of the plant's values comes from, or would if they answered."""

    group: Group
    is_silent: bool
    is_stand_in: bool
    """A device of higher priority is silent."""


class LiveState:
    """Each public attribute is replaced whole or is safe for threads, so none needs a lock."""

    def __init__(self, clock: Clock | None = None, progress: Progress | None = None) -> None:
        self.forecast: Forecast | None = None
        self.forecasts_issued = self.plans_made = 0
        self.advice: Advice | None = None
        self.charge: Charge | None = None
        self.running = 0
        """This and the next three are lineups."""
        self.metered = 0
        self.tapped = 0
        """Those for which "Started" was the last button tapped."""
        self.overdue = 0
        """Those that have been asked for a while to run, and do not."""
        self.low_output_pct: float | None = None
        self.model: ModelInfo | None = None
        self.reported_alarms = ReportedAlarms()
        self.progress = progress or Progress()
        self.files_changed = threading.Event()
        """Set by whoever has changed one of the site's files, to have it read at once."""
        self.stick: StickState | None = None
        self.priority = DevicePriority()
        self.balance = Verdict()
        self._clock = clock or SystemClock()
        self._lock = threading.Lock()
        self._devices: dict[str, tuple[DeviceState, float]] = {}

    def now(self, site: Site, now_s: float) -> Now:
        return decide_now(site, self.advice, now_s, self.running)

    def forecast_near(self, hour_s: int) -> Forecast | None:
        """None also for a forecast of another date, as after a jump of the clock."""
        forecast = self.forecast
        if forecast and abs(hour_s - forecast.issued_s) <= HORIZON_H * HOUR_S:
            return forecast
        return None

    def set_device(self, name: str, device: DeviceState) -> None:
        with self._lock:
            self._devices[name] = device, self._clock.monotonic_s()

    def devices(self, stale_after_s: float = STALE_AFTER_S) -> dict[str, DeviceState]:
        """The latest readings, with stale values expired to None."""
        with self._lock:
            entries = list(self._devices.items())
        oldest_s = self._clock.monotonic_s() - stale_after_s
        return {
            name: replace(
                device,
                values=dict(device.values) if set_s >= oldest_s else dict.fromkeys(device.values),
            )
            for name, (device, set_s) in entries
        }

    def readings(self) -> dict[str, Values]:
        """By the device's name."""
        return {name: device.values for name, device in self.devices().items()}

    def plant(self, stale_after_s: float = STALE_AFTER_S) -> Values:
        """The site's present values: inverters summed, sensors merged, the battery once."""
        given = self._own_values(stale_after_s)
        return {
            quantity: plant_value(quantity, values, given, self.priority)
            for quantity, values in _by_quantity(given).items()
        }

    def origins(self) -> dict[str, Origin]:
        given, found = self._own_values(STALE_AFTER_S), {}
        for quantity, values in _by_quantity(given).items():
            if quantity in TRACED:
                ranked = self.priority.ranked(quantity, given)
                group = believed(quantity, values, ranked, self.priority)[1]
                is_best_silent = believed(quantity, values, ranked[:1], self.priority)[1] is None
                is_stand_in = is_best_silent and group is not None
                found[quantity] = Origin(group or ranked[0], group is None, is_stand_in)
        return {quantity: found[quantity] for quantity in TRACED if quantity in found}

    def _own_values(self, stale_after_s: float) -> dict[str, Values]:
        """Without the neighbours' devices, and with no power from one that is asleep."""
        return {
            name: device.values | ({"power_kw": 0.0} if device.asleep else {})
            for name, device in self.devices(stale_after_s).items()
            if not device.is_neighbour
        }


def _by_quantity(devices: dict[str, Values]) -> dict[str, Values]:
    parts: dict[str, Values] = {}
    for name, values in devices.items():
        for quantity, value in values.items():
            parts.setdefault(quantity, {})[name] = value
    return parts
