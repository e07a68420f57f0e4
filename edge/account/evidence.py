"""All that was logged in some hours that bears on the generators."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.clock import HOUR_S
from edge.files import identity
from edge.hourly.history import History
from edge.site.settings import Site
from edge.store.history_loader import load_history
from edge.store.hours.device_hours import ADVISER, ASKED, POWER, SLOTS, STANDBY
from edge.store.reader import hours_identity, read_device_hours


@dataclass(frozen=True)
class Evidence:
    history: History
    values: dict[str, dict[str, FloatArray]]
    """By quantity and device, a row for each hour. Power has a column for each slot."""
    is_expected: dict[str, dict[str, BoolArray]]
    """Likewise, true where the device was asked, whether or not it answered."""

    def of(self, quantity: str, device: str | None) -> FloatArray:
        missing = np.full(_shape(quantity, self.history.hours), np.nan)
        return self.values.get(quantity, {}).get(device or "", missing)

    def has_all(self, devices: Collection[str]) -> BoolArray:
        """The hours in which each of these was asked for something."""
        was_asked = {device: np.zeros(self.history.hours, dtype=np.bool_) for device in devices}
        for is_expected in self.is_expected.values():
            for device in is_expected.keys() & devices:
                was_asked[device] |= is_expected[device]
        return np.asarray(np.all(list(was_asked.values()), axis=0))

    def total(self, quantity: str, without: frozenset[str | None] = frozenset()) -> FloatArray:
        """Over the devices. One that failed makes the sum unknown."""
        total = np.zeros(_shape(quantity, self.history.hours))
        parts = np.zeros(self.history.hours)
        for device, values in self.values.get(quantity, {}).items():
            if device not in without:
                is_expected = self.is_expected[quantity][device]
                total[is_expected] += values[is_expected]
                parts += is_expected
        total[parts == 0] = np.nan
        return total

    def rise(self, counter: str, device: str | None, most: float) -> FloatArray:
        """A counter's rise in each hour; unknown where it was reset or leapt."""
        rise = np.diff(self.of(counter, device), prepend=np.nan)
        return np.where((rise >= 0) & (rise <= most), rise, np.nan)

    def unclaimed_rise(
        self, counter: str, meters: Collection[str | None], most: float
    ) -> FloatArray:
        """Of a device that no generator names, in the hours in which only one such counts."""
        devices = [device for device in self.values.get(counter, {}) if device not in meters]
        rises = np.array([self.rise(counter, device, most) for device in devices])
        rises = rises.reshape(-1, self.history.hours)
        return np.where(np.isfinite(rises).sum(axis=0) == 1, np.nansum(rises, axis=0), np.nan)

    def tank_l(self, site: Site) -> FloatArray:
        """By the sensors, at each hour's end."""
        level_l, shares_pct = self.total("fuel_l"), self.values.get("fuel_pct", {})
        if site.tank.capacity_l and shares_pct:
            senders = np.maximum(np.sum(list(self.is_expected["fuel_pct"].values()), axis=0), 1)
            by_share_l = self.total("fuel_pct") / senders * site.tank.capacity_l / 100
            return np.where(np.isnan(level_l), by_share_l, level_l)
        return level_l

    def asked_kw(self) -> FloatArray:
        """Unknown where there was no advice, or only to stand by."""
        return np.where(self.of(STANDBY, ADVISER) > 0, np.nan, self.of(ASKED, ADVISER))


def load_evidence(site: Site, since_s: int, until_s: int) -> Evidence:
    history = load_history(site, since_s, until_s).window(since_s, until_s)
    evidence = Evidence(history, {}, {})
    for start_s, hour in read_device_hours(site, since_s, until_s):
        row = (start_s - since_s) // HOUR_S
        for quantity, devices in hour.items():
            values = evidence.values.setdefault(quantity, {})
            is_expected = evidence.is_expected.setdefault(quantity, {})
            for device, given in devices.items():
                if device not in values:
                    values[device] = np.full(_shape(quantity, history.hours), np.nan)
                    is_expected[device] = np.zeros(history.hours, dtype=np.bool_)
                is_expected[device][row] = True
                if given:
                    values[device][row] = given if len(given) > 1 else given[0]
    return evidence


def evidence_identity(site: Site, since_s: int, until_s: int) -> tuple[object, ...]:
    return identity(site.history_path), hours_identity(site, since_s, until_s)


def _shape(quantity: str, hours: int) -> tuple[int, ...]:
    return (hours, SLOTS) if quantity == POWER else (hours,)
