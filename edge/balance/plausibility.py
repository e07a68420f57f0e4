"""What holds on a sound plant, with room for its losses; see docs/installer/balance.md."""

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.balance.slots import Key, Table, keys_in
from edge.clock import HOUR_S
from edge.hourly.frozen_meters import ABSORBING_PCT
from edge.site.device_priority import GUESS, DevicePriority
from edge.site.settings import Battery, Site, total_rated_kw
from edge.store.hours.hourly_means import SLOT_S
from firmware_bridge.buses import OVER_RATING

SOURCES = ("power_kw", "generator_kw", "other_kw")
# Of the power that flows. Only the meters' errors can make power appear.
MOST_GAIN, USUAL_LOSS, MOST_LOSS = 0.07, 0.05, 0.13
# Of what passes the inverter, on top of that.
USUAL_INVERTER_LOSS, MOST_INVERTER_LOSS = 0.04, 0.1
# Of the plant's size, and at least so many kW: the meters' offsets, and the inverter's idle draw.
OFFSET, LEAST_OFFSET_KW = 0.01, 0.03
IDLE, LEAST_IDLE_KW = 0.025, 0.1
# How far the charge moves, over what the nameplate says: an old battery is smaller.
LEAST_MOVE, MOST_MOVE = 0.5, 1.8
# The step of a gauge that has not moved yet, and the noise of any gauge.
UNSEEN_STEP_PCT, JITTER_PCT = 10, 1
# An unmetered generator may give so many times its rating.
GENERATOR_OVERLOAD = 1.1


class Rules:
    """Knows which series count. Its checks take the table as read, or with a mend tried on it."""

    def __init__(
        self, site: Site, priority: DevicePriority, table: Table, margin: float = 1.0
    ) -> None:
        self.site, self._margin = site, margin
        self.rows = len(next(iter(table.values())))
        self.given: dict[str, set[str]] = {}
        for device, quantity in table:
            self.given.setdefault(device, set()).add(quantity)
        self.counted: dict[str, list[Key]] = {}
        for quantity in ("power_kw", "other_kw", "load_kw"):
            self.counted[quantity] = [key for key in table if key.quantity == quantity]
        self._is_fleet_metered = not site.generators
        for quantity in ("generator_kw", "battery_kw", "soc_pct"):
            self._count_best_group(priority, table, quantity)
        size_kw = max(site.capacity_kw, site.battery.power_kw if site.battery else 0)
        self.offset_kw = max(OFFSET * size_kw, LEAST_OFFSET_KW)
        self._idle_kw = max(IDLE * size_kw, LEAST_IDLE_KW)
        self._has_battery = site.battery is not None or any(
            quantity in ("soc_pct", "battery_kw") for _, quantity in table
        )

    def _count_best_group(self, priority: DevicePriority, table: Table, quantity: str) -> None:
        """Of several views of one thing, only the best that has any value counts."""
        self.counted[quantity] = []
        for group in priority.ranked(quantity, self.given):
            keys = keys_in(table, group.devices, quantity)
            is_guess = quantity == "soc_pct" and group.kind == GUESS
            if not is_guess and any(np.isfinite(table[key]).any() for key in keys):
                self.counted[quantity] = keys
                if quantity == "generator_kw":
                    self._is_fleet_metered = priority.meters_every_generator(group)
                return

    def last_rows(self, count: int) -> BoolArray:
        return np.arange(self.rows) >= self.rows - count

    def total(self, table: Table, quantity: str) -> FloatArray:
        """NaN where a part is unknown, or nothing gives the quantity."""
        parts = [table[key] for key in self.counted[quantity]]
        return sum(parts[1:], parts[0]) if parts else np.full(self.rows, np.nan)

    def imbalance(self, table: Table, may_run_unseen: bool = True) -> FloatArray:
        """1 where power vanishes, -1 where it comes from nowhere, else 0."""
        least_kw, most_kw = self._room_for_battery_kw(table, may_run_unseen)
        battery_kw = self._battery_kw(table)
        vanishes, appears = battery_kw < least_kw, battery_kw > most_kw
        return np.subtract(vanishes, appears, dtype=np.float64)

    def misfit(self, table: Table) -> FloatArray:
        """How far each row is from usual losses, as a share of the power that flows."""
        left_kw, flow_kw, inverted_kw = self._flows_kw(table)
        usual_kw = USUAL_LOSS * flow_kw + USUAL_INVERTER_LOSS * inverted_kw
        off_kw = np.abs(left_kw - self._battery_kw(table) - usual_kw)
        return np.nan_to_num(off_kw / (flow_kw + self._idle_kw))

    def is_backwards(self, table: Table) -> BoolArray:
        """Panels and generators take no power, and a load gives none. A grid may."""
        names = ["power_kw", "other_kw", "load_kw"]
        if self.site.generators:
            names.append("generator_kw")
        found = np.zeros(self.rows, dtype=np.bool_)
        for name in names:
            for key in self.counted[name]:
                found |= table[key] < -2 * self.offset_kw
        return found

    def is_too_large(self, table: Table) -> BoolArray:
        ratings_kw = {device.name: device.rated_kw for device in self.site.devices}
        found = self.total(table, "power_kw") > OVER_RATING * self.site.capacity_kw
        for key in self.counted["power_kw"]:
            rated_kw = ratings_kw.get(key.device) or self.site.capacity_kw
            found |= np.abs(table[key]) > OVER_RATING * rated_kw
        for key in self.counted["soc_pct"]:
            found |= table[key] > 100
        return found

    def is_broken(self, table: Table) -> BoolArray:
        return np.asarray(
            (self.imbalance(table) != 0) | self.is_backwards(table) | self.is_too_large(table)
        )

    def is_charge_astray(self, table: Table, last_rows: int) -> bool:
        """Whether the charge moved otherwise than the battery's power says, or else the balance."""
        battery, keys = self.site.battery, self.counted["soc_pct"]
        if battery is None or not keys or self.rows < 2:
            return False
        soc_pct = self.total(table, "soc_pct") / len(keys)
        least_kw = most_kw = self.total(table, "battery_kw")
        if not self.counted["battery_kw"]:
            least_kw, most_kw = self._room_for_battery_kw(table)
        # Near full a battery absorbs without gain, and at either end its monitor sets itself anew.
        is_telling = (soc_pct > 0) & (soc_pct < ABSORBING_PCT)
        # A move leads from one row to the next, so there is one fewer of them.
        is_used = is_telling[1:] & is_telling[:-1] & ~np.isnan(least_kw[1:])
        is_used[:-last_rows] = False
        if not is_used.any():
            return False
        least_pct, most_pct = _possible_moves_pct(
            battery, least_kw[1:][is_used] - self.offset_kw, most_kw[1:][is_used] + self.offset_kw
        )
        moves_pct = np.diff(soc_pct)
        moved_pct = moves_pct[is_used]
        # A gauge may lag behind, or correct itself once.
        leap_pct = np.abs(moved_pct - np.clip(moved_pct, least_pct, most_pct)).max()
        slack_pct = JITTER_PCT + max(_gauge_lag_pct(moves_pct, is_used, len(keys)), leap_pct)
        return not least_pct.sum() - slack_pct <= moved_pct.sum() <= most_pct.sum() + slack_pct

    def can_add_up(self, table: Table) -> bool:
        """Whether the last row measures enough for its sum to say anything."""
        is_bounded = np.isfinite(self._room_for_battery_kw(table)).any(axis=0)
        return bool((is_bounded & np.isfinite(self._battery_kw(table)))[-1])

    def peers(self, key: Key) -> list[Key]:
        return [other for other in self.counted[key.quantity] if other != key]

    def _battery_kw(self, table: Table) -> FloatArray:
        return self.total(table, "battery_kw") if self._has_battery else np.zeros(self.rows)

    def _known_kw(self, table: Table, *quantities: str) -> FloatArray:
        total_kw = np.zeros(self.rows)
        for quantity in quantities:
            for key in self.counted[quantity]:
                total_kw += np.where(np.isnan(table[key]), 0, table[key])
        return total_kw

    def _flows_kw(self, table: Table) -> tuple[FloatArray, FloatArray, FloatArray]:
        """What is left for the battery, all that flows, and what passes the inverter."""
        made_kw, load_kw = self._known_kw(table, *SOURCES), self._known_kw(table, "load_kw")
        battery_kw = self._known_kw(table, "battery_kw")
        flow_kw = np.maximum(
            np.abs(made_kw) + np.maximum(-battery_kw, 0),
            np.abs(load_kw) + np.maximum(battery_kw, 0),
        )
        return made_kw - load_kw, flow_kw, np.abs(load_kw - self._known_kw(table, "generator_kw"))

    def _room_for_battery_kw(
        self, table: Table, may_run_unseen: bool = True
    ) -> tuple[FloatArray, FloatArray]:
        """The least and the most that can be charging it. An unknown flow opens its side."""
        site = self.site
        if not self._has_battery and not site.generators:  # on a grid, which nothing measures
            return np.full(self.rows, -np.inf), np.full(self.rows, np.inf)
        left_kw, flow_kw, inverted_kw = self._flows_kw(table)
        loss_kw = self._idle_kw + MOST_LOSS * flow_kw + MOST_INVERTER_LOSS * inverted_kw
        least_kw = left_kw - self._margin * loss_kw
        most_kw = left_kw + self._margin * (self.offset_kw + MOST_GAIN * flow_kw)
        least_kw[np.isnan(self.total(table, "load_kw"))] = -np.inf
        most_kw[np.isnan(self.total(table, "power_kw"))] = np.inf
        if self.counted["other_kw"]:
            most_kw[np.isnan(self.total(table, "other_kw"))] = np.inf
        if may_run_unseen and (site.generators or self.counted["generator_kw"]):
            is_unseen = np.isnan(self.total(table, "generator_kw")) | (not self._is_fleet_metered)
            most_kw[is_unseen] += GENERATOR_OVERLOAD * total_rated_kw(site.generators) or np.inf
        return least_kw, most_kw


def _possible_moves_pct(
    battery: Battery, least_kw: FloatArray, most_kw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The least and the most that the charge can rise in a slot, at such a charging power."""
    pct_per_kw = 100 * SLOT_S / HOUR_S / battery.capacity_kwh
    least_pct = pct_per_kw * least_kw * np.where(least_kw > 0, LEAST_MOVE, MOST_MOVE)
    most_pct = pct_per_kw * most_kw * np.where(most_kw > 0, MOST_MOVE, LEAST_MOVE)
    return least_pct, most_pct


def _gauge_lag_pct(moves_pct: FloatArray, is_used: BoolArray, gauges: int) -> float:
    """A coarse gauge lags by up to one of its steps in each unbroken series of moves."""
    steps_pct = np.abs(moves_pct[np.abs(moves_pct) > 0])
    step_pct = gauges * steps_pct.min() if len(steps_pct) else UNSEEN_STEP_PCT
    series = np.count_nonzero(np.diff(is_used.astype(np.int8), prepend=0) > 0)
    return float(series * step_pct)
