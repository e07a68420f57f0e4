"""The generators' output where no meter gives it. An hour's value needs no later hour."""

import numpy as np

from edge.arrays import FloatArray
from edge.hourly.history import History
from edge.powerhouse.battery import BatteryModel
from edge.powerhouse.load_forecast import local_hours
from edge.site.settings import Site


def load_kw(site: Site, history: History) -> FloatArray:
    """As measured, or else as `site.toml` gives it."""
    measured_kw = history.column("load_kw")
    if site.daily_load_kw is None:
        return measured_kw
    usual_kw = np.array(site.daily_load_kw)[local_hours(site, history.times_s) % 24]
    return np.where(np.isnan(measured_kw), usual_kw, measured_kw)


def need_kw(history: History, load_kw: FloatArray, solar_kw: FloatArray) -> FloatArray:
    """What is left for the battery and the generators."""
    return load_kw - solar_kw - np.nan_to_num(history.column("other_kw"))


def balance(site: Site, history: History, known_kw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The supply that neither the sun, the battery nor `known_kw` explains, and the share of it
    that belongs to the hour before."""
    lack_kw = need_kw(history, history.column("load_kw"), history.column("power_kw")) - known_kw
    if site.battery is None:
        return lack_kw, np.zeros(history.hours)
    storage = BatteryModel.of(site.battery)
    # The charge is an hour's mean, so its change covers half of each of two hours.
    gain_kw = np.diff(history.column("soc_pct"), prepend=np.nan) / 100 * storage.full_kwh
    battery_kw = np.maximum(gain_kw / storage.efficiency, gain_kw * storage.efficiency)
    by_power_kw = lack_kw + history.column("battery_kw")
    by_charge_kw = (lack_kw + previous(lack_kw)) / 2 + battery_kw
    is_by_charge = np.isnan(by_power_kw)
    return np.where(is_by_charge, by_charge_kw, by_power_kw), 0.5 * is_by_charge


def load_following_kw(site: Site, need_kw: FloatArray, least_kw: float) -> FloatArray:
    """From a half-full battery, with a generator on only when the battery cannot carry the hour."""
    storage, output_kw = BatteryModel.of(site.battery), np.full(len(need_kw), np.nan)
    room_kwh, efficiency = storage.full_kwh - storage.floor_kwh, storage.efficiency
    usable_kwh = room_kwh / 2
    for hour, each_kw in enumerate(need_kw.tolist()):
        if each_kw == each_kw:
            lack_kw = each_kw - min(usable_kwh * efficiency, storage.power_kw)
            output_kw[hour] = given_kw = max(lack_kw, least_kw) if lack_kw > 1e-6 else 0.0
            battery_kw = min(given_kw - each_kw, storage.power_kw)
            usable_kwh += min(battery_kw * efficiency, battery_kw / efficiency)
            usable_kwh = min(max(usable_kwh, 0), room_kwh)
    return output_kw


def previous(values: FloatArray) -> FloatArray:
    """Each row's predecessor. The first stands for its own."""
    return np.concatenate([values[:1], values[:-1]])
