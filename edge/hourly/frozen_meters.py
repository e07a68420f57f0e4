"""Tells a frozen meter of the plant from one that rests: by what the other meters say meanwhile.

Live grading and hourly cleaning share these rules. No row's verdict depends on a later row.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray, or_zero
from edge.hourly.dark_readings import LEAST_DARK_KW
from edge.site.settings import Battery

PLANT_QUANTITIES = ("soc_pct", "load_kw", "battery_kw", "generator_kw")
TANK_QUANTITIES = ("fuel_l", "fuel_pct")
LEAST_STILL_H = 2
# A soc that is wrong by this much would have shown it, even on a coarse gauge.
TELLING_PCT = 10
# Losses and meters' errors, as a share of all the power that flows.
BALANCE_TOLERANCE = 0.25
# From here up a battery absorbs power and shows no gain; from the lower one a charger may rest.
ABSORBING_PCT, LOWEST_LIMIT_PCT = 90, 75
NEAR_FLOOR_PCT = 5
# For a battery whose settings are not at hand.
HIGHEST_FLOOR_PCT, LARGEST_BATTERY_LOAD_H = 55, 48
DAY_AND_NIGHT_H = 20


@dataclass(frozen=True)
class Flows:
    """The plant's values at even steps. NaN, or no column, is unknown."""

    columns: Mapping[str, FloatArray]
    rows: int
    step_h: float = 1.0

    def __getitem__(self, quantity: str) -> FloatArray:
        return self.columns[quantity] if quantity in self.columns else np.full(self.rows, np.nan)

    @property
    def made_kw(self) -> FloatArray:
        return self["power_kw"] + or_zero(self["generator_kw"]) + or_zero(self["other_kw"])

    def unexplained_kw(self, battery_kw: FloatArray) -> FloatArray:
        """Power made minus power used, beyond what losses explain."""
        made_kw, load_kw = self.made_kw, self["load_kw"]
        over_kw = made_kw - load_kw - battery_kw
        slack_kw = BALANCE_TOLERANCE * np.maximum(made_kw + np.maximum(-battery_kw, 0), load_kw)
        return np.asarray(over_kw - np.clip(over_kw, -slack_kw, slack_kw))


class Stillness:
    """The runs of rows in which a series holds exactly one value."""

    def __init__(self, values: FloatArray, step_h: float) -> None:
        self.values, self._step_h = values, step_h
        rows = np.arange(len(values))
        self.first = np.maximum.accumulate(np.where(_repeats(values), 0, rows))
        """For each row, the row at which its run began."""
        self.hours = (rows - self.first) * step_h

    def total(self, per_h: FloatArray | BoolArray) -> FloatArray:
        """Added up since each row's run began."""
        running = np.cumsum(or_zero(per_h.astype(np.float64)) * self._step_h)
        # Rounding hides the running sum's error, which depends on where the series starts.
        return np.asarray((running - running[self.first]).round(6))

    def ever(self, holds: BoolArray) -> BoolArray:
        """Whether it has held at any time since each row's run began."""
        return self.total(holds) > 0


def is_frozen(
    quantity: str, values: FloatArray, flows: Flows, battery: Battery | None = None
) -> BoolArray:
    """The rows from which one of PLANT_QUANTITIES stood still against the evidence."""
    still = Stillness(values, flows.step_h)
    is_long = still.hours >= LEAST_STILL_H
    if not is_long.any():
        return is_long
    if quantity == "soc_pct":
        is_contradicted = _soc_is_contradicted(still, flows, battery)
    elif quantity == "battery_kw":
        is_contradicted = _battery_power_is_contradicted(still, flows, battery)
    else:
        # A battery meter that stands still is no witness, and an idle generator is no suspect.
        is_witness = ~_repeats(flows["battery_kw"]) | (flows["battery_kw"] == 0)
        is_suspect = quantity == "load_kw" or values > LEAST_DARK_KW
        is_contradicted = (
            still.total(_is_unbalanced(flows) & is_witness & is_suspect) >= LEAST_STILL_H
        )
    return still.ever(is_long & is_contradicted)


def _soc_is_contradicted(still: Stillness, flows: Flows, battery: Battery | None) -> BoolArray:
    floor_pct = battery.min_soc_pct + NEAR_FLOOR_PCT if battery else HIGHEST_FLOOR_PCT
    is_at_floor = still.values <= floor_pct
    moved_kwh = np.abs(still.total(_soc_moving_kw(still.values, flows, is_at_floor)))
    full_kwh = _capacity_kwh(still, flows, battery)
    should_have_moved = (full_kwh > 0) & (100 * moved_kwh >= TELLING_PCT * full_kwh)
    return np.asarray(should_have_moved | (_is_idle_too_long(still, flows) & ~is_at_floor))


def _soc_moving_kw(soc_pct: FloatArray, flows: Flows, is_at_floor: BoolArray) -> FloatArray:
    """The power that must move the soc: as metered, or else what the balance leaves over."""
    metered_kw, left_kw = flows["battery_kw"], flows.unexplained_kw(np.zeros(flows.rows))
    is_absorbed = (metered_kw > 0) & (soc_pct >= ABSORBING_PCT)
    # A heater may take the surplus, and a generator that nobody meters may carry the load.
    may_be_carried = np.isnan(flows["generator_kw"]) & (is_at_floor | (metered_kw == 0))
    is_excused = np.where(left_kw > 0, soc_pct >= LOWEST_LIMIT_PCT, may_be_carried)
    return np.where(
        np.abs(metered_kw) > 0,
        np.where(is_absorbed, 0, metered_kw),
        np.where(is_excused, 0, left_kw),
    )


def _capacity_kwh(still: Stillness, flows: Flows, battery: Battery | None) -> FloatArray:
    """By row: as set, or else the largest that a plant with this load would have."""
    if battery:
        return np.full(flows.rows, battery.capacity_kwh)
    known_h = np.maximum(still.total(np.isfinite(flows["load_kw"])), flows.step_h)
    return np.asarray(LARGEST_BATTERY_LOAD_H * still.total(flows["load_kw"]) / known_h)


def _is_idle_too_long(still: Stillness, flows: Flows) -> BoolArray:
    """With nothing else to go by: no battery off the grid holds its soc through day and night."""
    solar_kw, battery_kw = flows["power_kw"], flows["battery_kw"]
    has_no_witness = (np.isnan(flows["load_kw"]) & np.isnan(battery_kw)) | (battery_kw == 0)
    saw_day_and_night = still.ever(solar_kw > LEAST_DARK_KW) & still.ever(solar_kw <= LEAST_DARK_KW)
    return np.asarray(has_no_witness & saw_day_and_night & (still.hours >= DAY_AND_NIGHT_H))


def _battery_power_is_contradicted(
    still: Stillness, flows: Flows, battery: Battery | None
) -> BoolArray:
    """At a charger's limit it is still too, but then the soc and the balance agree with it."""
    soc_pct, over_kw = flows["soc_pct"], flows.unexplained_kw(flows["battery_kw"])
    rise_pct = np.diff(soc_pct, prepend=np.nan) / flows.step_h
    gained_pct = still.total(rise_pct)
    is_doubted = still.total(_is_unbalanced(flows)) >= LEAST_STILL_H
    if battery is None:
        is_misread = (np.abs(gained_pct) >= TELLING_PCT) & (gained_pct * still.values <= 0)
        return np.asarray(is_misread | (is_doubted & (still.values != 0) & (gained_pct == 0)))
    metered_pct_per_h = 100 * still.values / battery.capacity_kwh
    metered_pct = still.total(np.where(np.isnan(rise_pct), np.nan, metered_pct_per_h))
    is_misread = np.abs(metered_pct - gained_pct) >= TELLING_PCT + np.abs(metered_pct) / 2
    is_misread &= still.ever(over_kw != 0)  # A balance that always held vouches for the meter.
    return np.where(np.isnan(soc_pct), is_doubted & (still.values != 0), is_misread)


def _is_unbalanced(flows: Flows) -> BoolArray:
    over_kw = flows.unexplained_kw(flows["battery_kw"])
    may_be_dumped = (flows["soc_pct"] >= LOWEST_LIMIT_PCT) & (flows["power_kw"] > LEAST_DARK_KW)
    is_metered = np.isfinite(flows["generator_kw"])
    return np.asarray(((over_kw > 0) & ~may_be_dumped) | ((over_kw < 0) & is_metered))


def _repeats(values: FloatArray) -> BoolArray:
    return np.asarray(np.diff(values, prepend=np.nan) == 0)
