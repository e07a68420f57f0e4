"""The one judgement of which hours the battery curtailed the array.

A device's own flag counts first, but many have none or always say 0. So the state of charge, the
battery's power and the load are read too. Arrays run over the history's hours, and no hour's
verdict depends on a later hour.

The thresholds were chosen on the simulated plants of `trainer.pretraining`.
"""

import numpy as np

from edge.arrays import BoolArray, FloatArray, or_zero
from edge.forecast.windows import (
    DayGrid,
    earlier,
    known_median,
    latest_known,
    trailing_max,
    trailing_sum,
)
from edge.hourly.cleaning import without_frozen
from edge.hourly.frozen_meters import LOWEST_LIMIT_PCT
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import ClearSky, clear_sky

MEMORY_DAYS = 18
"""A verdict depends on nothing older than this."""
WEEK_H, THREE_DAYS_H = 7 * 24, 3 * 24
EVIDENCE = ("curtailed", "soc_pct", "battery_kw", "load_kw")
SUNLIT_WM2 = 100

# A state of charge that moves less than this in an hour is at rest.
RESTING_PCT = 0.5
# From here up, one hour at rest in the sun shows where charging ends. Lower down it takes two.
NEARLY_FULL_PCT = 90
SAME_LIMIT_PCT = 2
# With less headroom than the first a battery is full; with less than the second it may taper.
FULL_WITHIN_PCT, TAPER_WITHIN_PCT = 1.5, 30
# A day on which the headroom fell below this has filled the battery.
FILLED_WITHIN_PCT = 8
DISCHARGING_PCT_PER_H = -0.15
# Charging rates, as shares of the headroom in an hour. Lead-acid accepts 0.3 to 1. At 2, taken
# against the hour's mean headroom, any battery is full before the hour ends.
SLOWEST_TAPER_PER_H, USUAL_TAPER_PER_H, FILLING_PER_H = 0.3, 0.8, 2.0
# Shares of the accepted rate: curtailment may begin at the first, and is sure at the second.
TAPER_BEGINS, TAPER_IS_SURE = 0.7, 0.85
# The array's power over the power used. Losses on the way to the load's meter take up to a fifth.
LEAST_COVER, MOST_COVER, STEADY_COVER = 0.97, 1.25, 0.04


def is_curtailed(site: Site, history: History) -> BoolArray:
    """The hours whose power is only a lower bound on the available power."""
    if not history.hours or not history.columns.keys() & EVIDENCE:
        return np.zeros(history.hours, dtype=bool)
    sky = clear_sky(site, history.times_s)
    return counts_as_curtailed(curtailed_share(site, without_frozen(history), sky))


def counts_as_curtailed(share: FloatArray) -> BoolArray:
    """However little of an hour was curtailed, its power is only a lower bound."""
    return share > 0


def curtailed_share(site: Site, history: History, sky: ClearSky) -> FloatArray:
    """From 0, a free hour, to 1, one that was surely curtailed throughout."""
    flag = history.column("curtailed")
    flagged = np.clip(np.nan_to_num(flag), 0, 1)
    charging_kw = charging_power_kw(history)
    lacks_soc = np.isnan(history.column("soc_pct"))

    inferred = np.zeros(history.hours)
    if history.has("soc_pct"):
        inferred = _share_by_soc(site, history, sky, charging_kw)
    if (lacks_soc & np.isfinite(charging_kw)).any():
        inferred = np.where(lacks_soc, _share_by_idle_battery(site, history, sky), inferred)

    # A flag that works may still miss absorption, so it is overruled, but only by measured power.
    flag_works = np.isfinite(flag) & (trailing_sum(flagged, WEEK_H) > 0)
    flag_stands = flag_works & (np.isnan(charging_kw) | (inferred < 1))
    return np.maximum(flagged, np.where(flag_stands | ~sky.sun_is_up, 0, inferred))


def charging_power_kw(history: History) -> FloatArray:
    """Into the battery: as measured, or else what the load leaves over."""
    measured_kw = history.column("battery_kw")
    return np.where(np.isnan(measured_kw), _left_over_kw(history), measured_kw)


def headroom_pct(soc_pct: FloatArray, sky: ClearSky) -> FloatArray:
    """Up to where charging ends: 100 %, or the lower soc at which it has lately rested in sun."""
    is_resting = (np.abs(soc_pct - earlier(soc_pct)) <= RESTING_PCT) & (sky.ghi_wm2 > SUNLIT_WM2)
    # A dull hour can balance the load by chance, so a low limit needs longer proof.
    is_resting &= (soc_pct >= NEARLY_FULL_PCT) | (earlier(is_resting) == 1)
    top_pct = np.maximum(trailing_max(soc_pct, THREE_DAYS_H) - SAME_LIMIT_PCT, LOWEST_LIMIT_PCT)
    rested_pct = latest_known(np.where(is_resting & (soc_pct >= top_pct), soc_pct, np.nan), WEEK_H)
    limit_pct = np.where(soc_pct <= rested_pct + SAME_LIMIT_PCT, rested_pct, 100)
    return np.asarray(np.maximum(limit_pct - soc_pct, 0))


def _left_over_kw(history: History) -> FloatArray:
    more_kw = or_zero(history.column("generator_kw")) + or_zero(history.column("other_kw"))
    return history.column("power_kw") + more_kw - history.column("load_kw")


def _share_by_soc(
    site: Site, history: History, sky: ClearSky, charging_kw: FloatArray
) -> FloatArray:
    """A battery curtails when it is full, when it tapers, and at its charger's limit."""
    soc_pct = history.column("soc_pct")
    room_pct = headroom_pct(soc_pct, sky)
    rise_pct = soc_pct - earlier(soc_pct)
    gain_pct = _gain_pct(site, rise_pct, charging_kw)

    is_discharging = gain_pct < DISCHARGING_PCT_PER_H
    is_full = (room_pct <= FULL_WITHIN_PCT) & ~is_discharging
    is_sure = is_full | _is_at_charger_limit(site, history, charging_kw)
    share = np.where(is_sure, 1, _share_by_taper(DayGrid.of(site, history), gain_pct, room_pct))
    return np.where(_is_diverted(site, history, sky, is_full, rise_pct), 0, share)


def _gain_pct(site: Site, rise_pct: FloatArray, charging_kw: FloatArray) -> FloatArray:
    """What the soc gains within each hour: by the charging power, or else by its own rise."""
    by_power_pct = charging_kw * _pct_per_kwh(site, rise_pct, charging_kw)
    # The rise between two hourly means lags by half an hour, and so overstates the rate.
    by_rise_pct = np.where(rise_pct > 0, 0.6, 1) * rise_pct
    return np.where(np.isnan(by_power_pct), by_rise_pct, by_power_pct)


def _pct_per_kwh(site: Site, rise_pct: FloatArray, charging_kw: FloatArray) -> FloatArray:
    """The battery's size as the last days' discharges show it, or else as the settings give it."""
    between_kw = (charging_kw + earlier(charging_kw)) / 2
    is_discharging = (between_kw < 0) & (rise_pct <= 0) & (earlier(rise_pct) < 0)
    fall_pct = trailing_sum(np.where(is_discharging, -rise_pct, 0), THREE_DAYS_H)
    drawn_kwh = trailing_sum(np.where(is_discharging, -between_kw, 0), THREE_DAYS_H)
    stated = 100 / site.battery.capacity_kwh if site.battery else np.nan
    return np.where(fall_pct > 5, fall_pct / np.maximum(drawn_kwh, 1e-9), stated)


def _share_by_taper(grid: DayGrid, gain_pct: FloatArray, room_pct: FloatArray) -> FloatArray:
    """Near the top, a battery that charges as fast as it ever does is what limits the array."""
    is_near_top = (room_pct > FULL_WITHIN_PCT) & (room_pct < TAPER_WITHIN_PCT)
    rate_per_h = np.where(is_near_top, gain_pct / np.maximum(room_pct, FULL_WITHIN_PCT), np.nan)
    of_accepted = np.nan_to_num(rate_per_h) / _accepted_per_h(grid, rate_per_h, room_pct)
    sureness = np.minimum(of_accepted / TAPER_IS_SURE, 1) ** 3
    return np.where(of_accepted > TAPER_BEGINS, sureness, 0)


def _accepted_per_h(grid: DayGrid, rate_per_h: FloatArray, room_pct: FloatArray) -> FloatArray:
    """The fastest that this battery charges near the top, on a typical day that filled it."""
    was_filled = np.fmin.reduce(grid.table(room_pct), axis=1) < FILLED_WITHIN_PCT
    fastest = np.where(was_filled, np.fmax.reduce(grid.table(rate_per_h), axis=1), np.nan)
    accepted = np.nan_to_num(known_median(grid.preceding(fastest, days=6)), nan=USUAL_TAPER_PER_H)
    return np.asarray(np.clip(accepted, SLOWEST_TAPER_PER_H, FILLING_PER_H)[grid.day])


def _is_at_charger_limit(site: Site, history: History, charging_kw: FloatArray) -> BoolArray:
    """The limit is the week's highest charging power, once two hours running have stood at it."""
    is_highest = charging_kw > 0.995 * trailing_max(charging_kw, WEEK_H)
    is_steady = np.abs(charging_kw - earlier(charging_kw)) < 0.002 * charging_kw
    limit_kw = latest_known(np.where(is_highest & is_steady, charging_kw, np.nan), WEEK_H)
    is_at_limit = np.abs(charging_kw / limit_kw - 1) < 0.01
    if site.battery:
        is_at_limit |= np.abs(charging_kw / site.battery.power_kw - 1) < 0.03
    return np.asarray(is_at_limit & (history.column("power_kw") > 0))


def _is_diverted(
    site: Site, history: History, sky: ClearSky, is_full: BoolArray, rise_pct: FloatArray
) -> BoolArray:
    """A surplus that a full battery does not take goes to a heater or a grid. Nothing is curtailed
    in such an hour, nor in a week that has many of them."""
    large_kw = np.maximum(history.column("load_kw"), 0.1 * site.capacity_kw)
    is_diverted = is_full & (_left_over_kw(history) > large_kw) & (np.abs(rise_pct) <= RESTING_PCT)
    is_sunlit = sky.ghi_wm2 > SUNLIT_WM2
    diverted_h = trailing_sum(is_diverted & is_sunlit, WEEK_H)
    full_h = trailing_sum(is_full & is_sunlit, WEEK_H)
    return np.asarray(is_diverted | (diverted_h > 0.3 * full_h))


def _share_by_idle_battery(site: Site, history: History, sky: ClearSky) -> FloatArray:
    """With no soc to go by: in good sun the array gives just the load, hour after hour."""
    power_kw, battery_kw = history.column("power_kw"), history.column("battery_kw")
    used_kw = np.where(np.isnan(battery_kw), history.column("load_kw"), power_kw - battery_kw)
    cover = power_kw / np.where(used_kw > 0, used_kw, np.nan)
    could_give_more = site.capacity_kw * sky.ghi_wm2 / 1000 > 1.3 * power_kw
    follows_load = (cover > LEAST_COVER) & (cover < MOST_COVER) & could_give_more
    is_steady = follows_load & (np.abs(cover - earlier(cover)) < STEADY_COVER)

    # A free array matches the load by chance now and then, so it must be the plant's habit.
    steady_h = trailing_sum(is_steady, WEEK_H)
    covered_h = trailing_sum(cover > LEAST_COVER, WEEK_H)
    is_habit = (steady_h >= 4) & (steady_h > 0.12 * covered_h)
    return np.where(is_habit & follows_load, np.where(is_steady, 1, 0.7), 0)
