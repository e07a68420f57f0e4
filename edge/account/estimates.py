"""The generators' output where no meter gives it. An hour's value needs no later hour."""

import math
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.hourly.history import History
from edge.powerhouse import fleet
from edge.powerhouse.battery import TINY_KW, BatteryModel
from edge.site.settings import Site, total_rated_kw


class Unexplained(NamedTuple):
    """By hour, the supply that neither the sun, the battery nor a known run explains."""

    power_kw: FloatArray
    earlier_share: FloatArray
    """The share of it that belongs to the hour before."""


def net_load_kw(history: History, load_kw: FloatArray, solar_kw: FloatArray) -> FloatArray:
    """What is left for the battery and the generators."""
    return load_kw - solar_kw - np.nan_to_num(history.column("other_kw"))


def unexplained_supply(site: Site, history: History, known_kw: FloatArray) -> Unexplained:
    """By the battery's power where that was logged, and else by the change of its charge."""
    load_kw, solar_kw = history.column("load_kw"), history.column("power_kw")
    missing_kw = net_load_kw(history, load_kw, solar_kw) - known_kw
    if site.battery is None:
        return Unexplained(missing_kw, np.zeros(history.hours))
    battery = BatteryModel.of(site.battery)
    # The charge is an hour's mean, so its change covers half of each of two hours.
    gain_kw = np.diff(history.column("soc_pct"), prepend=np.nan) / 100 * battery.full_kwh
    battery_kw = np.maximum(gain_kw / battery.efficiency, gain_kw * battery.efficiency)
    by_power_kw = missing_kw + history.column("battery_kw")
    by_charge_kw = (missing_kw + previous(missing_kw)) / 2 + battery_kw
    is_by_charge = np.isnan(by_power_kw)
    return Unexplained(np.where(is_by_charge, by_charge_kw, by_power_kw), 0.5 * is_by_charge)


def load_following_kw(site: Site, net_load_kw: FloatArray) -> FloatArray:
    """HOMER's load following, from a half-full battery. NaN where the net load is unknown.

    This steps the battery in plain floats, as `BatteryModel.step` is too slow for months of hours.
    """
    battery, least_kw = BatteryModel.of(site.battery), min(map(fleet.least_kw, site.generators))
    room_kwh, efficiency = battery.full_kwh - battery.floor_kwh, battery.efficiency
    usable_kwh, output_kw = room_kwh / 2, np.full(len(net_load_kw), np.nan)
    for hour, load_kw in enumerate(net_load_kw.tolist()):
        if math.isnan(load_kw):
            continue
        deficit_kw = load_kw - min(usable_kwh * efficiency, battery.power_kw)
        output_kw[hour] = given_kw = max(deficit_kw, least_kw) if deficit_kw > TINY_KW else 0.0
        battery_kw = min(given_kw - load_kw, battery.power_kw)
        usable_kwh += min(battery_kw * efficiency, battery_kw / efficiency)
        usable_kwh = min(max(usable_kwh, 0), room_kwh)
    return np.asarray(np.minimum(output_kw, total_rated_kw(site.generators)))


def previous(values: FloatArray) -> FloatArray:
    """Each row's predecessor. The first stands for its own."""
    return np.concatenate([values[:1], values[:-1]])
