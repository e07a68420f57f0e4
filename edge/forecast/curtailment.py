"""The one judgement of which hours the battery throttled the array.

A device's own flag counts first, but many have none or always say 0. So the charge, the battery's
power and the load are read too. No hour's verdict depends on a later hour.
"""

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.forecast.windows import (
    DayGrid,
    earlier,
    latest_known,
    or_zero,
    trailing_max,
    trailing_sum,
)
from edge.hourly.cleaning import without_frozen
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import ClearSky, clear_sky

MEMORY_DAYS = 18
"""A verdict depends on nothing older than this."""
WEEK_H = 7 * 24
SIGNS = ("curtailed", "soc_pct", "battery_kw", "load_kw")

# The thresholds were chosen on the simulated plants of `trainer.pretraining`.
SUNLIT_WM2 = 100
LOWEST_LIMIT_PCT, STILL_PCT, FULL_WITHIN_PCT, TAPER_WITHIN_PCT = 75, 0.5, 1.5, 30
# Charging rates, as shares of the room left in an hour. Lead-acid accepts 0.3 to 1. At 2, taken
# against the hour's mean room, any battery is full before the hour ends.
SLOWEST_TAPER_PER_H, USUAL_TAPER_PER_H, FILLING_PER_H = 0.3, 0.8, 2.0


def is_curtailed(site: Site, history: History) -> BoolArray:
    """The hours whose power is only a lower bound on what the sun offered."""
    if not history.hours or not history.columns.keys() & SIGNS:
        return np.zeros(history.hours, dtype=bool)
    sky = clear_sky(site, history.times_s)
    return counts_as_curtailed(curtailed_share(site, without_frozen(history), sky))


def counts_as_curtailed(share: FloatArray) -> BoolArray:
    """However little of an hour was curtailed, its power is only a lower bound."""
    return share > 0


def curtailed_share(site: Site, history: History, sky: ClearSky) -> FloatArray:
    """From 0, a free hour, to 1, one that was surely throttled throughout."""
    flag = history.column("curtailed")
    flagged = np.clip(np.nan_to_num(flag), 0, 1)
    soc_pct, charging_kw = history.column("soc_pct"), charging_power_kw(history)
    inferred = np.zeros(history.hours)
    if np.isfinite(soc_pct).any():
        inferred = _by_charge(site, history, sky, charging_kw)
    if (np.isnan(soc_pct) & np.isfinite(charging_kw)).any():
        inferred = np.where(np.isnan(soc_pct), _by_idle_battery(site, history, sky), inferred)
    # A flag that works may still miss absorption, so it is overruled, but only by measured power.
    flag_works = np.isfinite(flag) & (trailing_sum(flagged, WEEK_H) > 0)
    is_doubtful = flag_works & (np.isnan(charging_kw) | (inferred < 1))
    return np.maximum(flagged, np.where(is_doubtful | ~sky.sun_is_up, 0, inferred))


def charging_power_kw(history: History) -> FloatArray:
    """Into the battery: as measured, or else what the load leaves over."""
    measured_kw = history.column("battery_kw")
    return np.where(np.isnan(measured_kw), _left_over_kw(history), measured_kw)


def room_pct(soc_pct: FloatArray, sky: ClearSky) -> FloatArray:
    """Up to where charging ends: 100 %, or the lower level at which it has lately rested in sun."""
    is_still = (np.abs(soc_pct - earlier(soc_pct)) <= STILL_PCT) & (sky.ghi_wm2 > SUNLIT_WM2)
    # A dull hour can balance the load by chance, so a low resting level needs longer proof.
    is_still &= (soc_pct >= 90) | (earlier(is_still) == 1)
    is_top = soc_pct >= np.maximum(trailing_max(soc_pct, 3 * 24) - 2, LOWEST_LIMIT_PCT)
    rested_pct = latest_known(np.where(is_still & is_top, soc_pct, np.nan), WEEK_H)
    limit_pct = np.where(soc_pct <= rested_pct + 2, rested_pct, 100)
    return np.asarray(np.maximum(limit_pct - soc_pct, 0))


def _left_over_kw(history: History) -> FloatArray:
    more_kw = or_zero(history.column("generator_kw")) + or_zero(history.column("other_kw"))
    return history.column("power_kw") + more_kw - history.column("load_kw")


def _by_charge(site: Site, history: History, sky: ClearSky, charging_kw: FloatArray) -> FloatArray:
    soc_pct = history.column("soc_pct")
    room, rise_pct = room_pct(soc_pct, sky), soc_pct - earlier(soc_pct)
    gain_pct = charging_kw * _pct_per_kwh(site, rise_pct, charging_kw)
    # The rise between two hourly means lags by half an hour, and so overstates the rate.
    gain_pct = np.where(np.isnan(gain_pct), np.where(rise_pct > 0, 0.6, 1) * rise_pct, gain_pct)

    is_full = (room <= FULL_WITHIN_PCT) & ~(gain_pct < -0.15)
    is_tapering = (room > FULL_WITHIN_PCT) & (room < TAPER_WITHIN_PCT)
    rate_per_h = np.where(is_tapering, gain_pct / np.maximum(room, FULL_WITHIN_PCT), np.nan)
    nearness = np.nan_to_num(rate_per_h) / _accepted_per_h(site, history, rate_per_h, room)
    share = np.where(is_full, 1, np.where(nearness > 0.7, np.minimum(nearness / 0.85, 1) ** 3, 0))
    share = np.where(_is_at_charger_limit(site, history, charging_kw), 1, share)

    # A surplus that a full battery does not take goes to a heater or a grid, and is not throttled.
    spare_kw = np.maximum(history.column("load_kw"), 0.1 * site.capacity_kw)
    is_diverted = is_full & (_left_over_kw(history) > spare_kw) & (np.abs(rise_pct) <= STILL_PCT)
    diverted_h, full_h = (
        trailing_sum(each & (sky.ghi_wm2 > SUNLIT_WM2), WEEK_H) for each in (is_diverted, is_full)
    )
    return np.where(is_diverted | (diverted_h > 0.3 * full_h), 0, share)


def _is_at_charger_limit(site: Site, history: History, charging_kw: FloatArray) -> BoolArray:
    """The limit is the week's highest charging power, once two hours running have stood at it."""
    is_highest = charging_kw > 0.995 * trailing_max(charging_kw, WEEK_H)
    is_level = np.abs(charging_kw - earlier(charging_kw)) < 0.002 * charging_kw
    limit_kw = latest_known(np.where(is_highest & is_level, charging_kw, np.nan), WEEK_H)
    is_at_limit = np.abs(charging_kw / limit_kw - 1) < 0.01
    if site.battery:
        is_at_limit |= np.abs(charging_kw / site.battery.power_kw - 1) < 0.03
    return np.asarray(is_at_limit & (history.column("power_kw") > 0))


def _pct_per_kwh(site: Site, rise_pct: FloatArray, charging_kw: FloatArray) -> FloatArray:
    """The battery's size as the last days' discharges show it, or else as the settings give it."""
    between_kw = (charging_kw + earlier(charging_kw)) / 2
    is_telling = (between_kw < 0) & (rise_pct <= 0) & (earlier(rise_pct) < 0)
    fall_pct, drawn_kwh = (
        trailing_sum(np.where(is_telling, -each, 0), 3 * 24) for each in (rise_pct, between_kw)
    )
    stated = 100 / site.battery.capacity_kwh if site.battery else np.nan
    return np.where(fall_pct > 5, fall_pct / np.maximum(drawn_kwh, 1e-9), stated)


def _accepted_per_h(
    site: Site, history: History, rate_per_h: FloatArray, room: FloatArray
) -> FloatArray:
    """The fastest that this battery charges near the top, on the last days that filled it."""
    grid = DayGrid.of(site, history)
    was_filled = np.fmin.reduce(grid.table(room), axis=1) < 8
    fastest = np.where(was_filled, np.fmax.reduce(grid.table(rate_per_h), axis=1), np.nan)
    week = np.sort(grid.preceding(fastest, 6))
    median = week[np.arange(len(week)), np.isfinite(week).sum(axis=1) // 2]
    accepted = np.nan_to_num(median, nan=USUAL_TAPER_PER_H)
    return np.asarray(np.clip(accepted, SLOWEST_TAPER_PER_H, FILLING_PER_H)[grid.day])


def _by_idle_battery(site: Site, history: History, sky: ClearSky) -> FloatArray:
    """With no charge to go by: in good sun the array gives just the load, hour after hour."""
    power_kw, battery_kw = history.column("power_kw"), history.column("battery_kw")
    used_kw = np.where(np.isnan(battery_kw), history.column("load_kw"), power_kw - battery_kw)
    cover = power_kw / np.where(used_kw > 0, used_kw, np.nan)
    has_more = site.capacity_kw * sky.ghi_wm2 / 1000 > 1.3 * power_kw
    # Losses between the array and the load's meter take up to a fifth.
    is_balanced = (cover > 0.97) & (cover < 1.25) & has_more
    is_steady = is_balanced & (np.abs(cover - earlier(cover)) < 0.04)
    steady_h, covered_h = (trailing_sum(each, WEEK_H) for each in (is_steady, cover > 0.97))
    is_habit = (steady_h >= 4) & (steady_h > 0.12 * covered_h)
    return np.where(is_habit & is_balanced, np.where(is_steady, 1, 0.7), 0)
