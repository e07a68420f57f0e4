"""Runs the check on a stream of readings: the daemon's, the stored ones, or a single round."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edge.balance.diagnosis import LEAST_WRONG, diagnose, is_refuted
from edge.balance.finding import MENDS, Finding
from edge.balance.plausibility import Rules
from edge.balance.slots import KEPT_SLOTS, WATCHED, Key, Slots
from edge.clock import DAY_S
from edge.site.device_priority import DevicePriority
from edge.site.settings import Site
from edge.store.hours.hourly_means import SLOT_S
from edge.store.reader import read_last_samples
from firmware_bridge.device import Values

# A fault of the sun's meter does not show at night, and has not gone away for that.
STANDING_S = DAY_S
# Devices are read one after another, and a cloud can pass in between.
ONE_READING_MARGIN = 2.0


@dataclass(frozen=True)
class Verdict:
    is_checked: bool = False
    """Whether enough is measured for the powers to be added up."""
    finding: Finding | None = None

    @property
    def state(self) -> str:
        if self.finding:
            return "wrong"
        return "sound" if self.is_checked else "unchecked"


class BalanceWatch:
    """Any thread may add readings. The one that ends a slot also judges it."""

    def __init__(self, site: Site) -> None:
        self.verdict = Verdict()
        self._site, self._priority = site, DevicePriority(site)
        self._slots, self._lock = Slots(), threading.Lock()
        self._found_s = 0.0

    def add(
        self, time_s: float, device: str, values: Mapping[str, tuple[float | None, int]]
    ) -> None:
        """`values` are as read, each with its quality."""
        if device in self._site.neighbours:
            return
        with self._lock:
            if self._slots.advance(time_s):
                self._judge(time_s)
            for quantity, (value, quality) in values.items():
                if quantity in WATCHED:
                    self._slots.add(device, quantity, value, int(quality))

    def _judge(self, time_s: float) -> None:
        if not (table := self._slots.table()):
            return
        rules, standing = Rules(self._site, self._priority, table), self.verdict.finding
        is_checked = rules.can_add_up(table) and (
            self.verdict.is_checked or rules.rows >= LEAST_WRONG
        )
        if standing and is_refuted(rules, table, standing):
            self._slots.forget()  # they hold the fault that is gone
            self.verdict = Verdict(is_checked)
            return
        if time_s - self._found_s >= STANDING_S:
            standing = None
        finding = diagnose(rules, self._priority, table, LEAST_WRONG, standing)
        # While a fault is being mended, no single cause fits the hour.
        if standing and (
            finding is None or (standing.cause in MENDS and finding.cause not in MENDS)
        ):
            finding = standing
        else:
            self._found_s = time_s
        self.verdict = Verdict(is_checked, finding)


def check_reading(site: Site, devices: Mapping[str, Values]) -> Verdict:
    """One reading of each device, with the values that were out of range left in."""
    table = {
        Key(device, quantity): np.array([value], dtype=np.float64)
        for device, values in devices.items()
        for quantity, value in values.items()
        if quantity in WATCHED and device not in site.neighbours
    }
    if not table:
        return Verdict()
    priority = DevicePriority(site)
    rules = Rules(site, priority, table, ONE_READING_MARGIN)
    return Verdict(rules.can_add_up(table), diagnose(rules, priority, table, least_wrong=1))


def check_stored(site: Site) -> tuple[Verdict, float] | None:
    """The last hours that were logged of the present devices, and when they ended."""
    ignored = {device.name: device.ignore for device in site.devices}
    samples = read_last_samples(site, WATCHED, KEPT_SLOTS * SLOT_S)
    watch = BalanceWatch(site)
    for time_s, device, quantity, value, quality in samples:
        if device in ignored and quantity not in ignored[device]:
            watch.add(time_s, device, {quantity: (value, quality)})
    return (watch.verdict, samples[-1].time_s) if samples else None
