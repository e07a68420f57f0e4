"""The demo's past weeks of advice, dips and deliveries."""

import numpy as np

from edge.account.hours import generator_hours
from edge.account.logbook import enter_delivery, enter_dip
from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site
from edge.store.hours.device_hours import ADVISER, ASKED, STANDBY
from edge.store.writer import open_store

WEEKS, WEEK_H = 10, 7 * 24
# The generator is thirstier than its curve, and once some fuel goes missing.
THIRST, LOST_L, LOST_WEEKS_AGO = 1.08, 450, 2
DELIVERY_L, FULLEST_SHARE = 3500, 0.95
DAYS_LEFT, LEAST_DAILY_L = 22, 90
LAST_DIP_AGO_S = DAY_S


def store_advice(site: Site, times_s: IntArray, asked_kw: FloatArray, now_s: int) -> None:
    is_recent = (times_s < now_s) & (times_s >= now_s - WEEKS * WEEK_H * HOUR_S)
    with open_store(site) as store:
        store.merge_device_hours(
            (time_s, {ASKED: {ADVISER: [hour_kw]}, STANDBY: {ADVISER: [0]}})
            for time_s, hour_kw in zip(
                times_s[is_recent].tolist(), asked_kw[is_recent], strict=True
            )
        )


def fill_logbook(site: Site, now_s: int) -> None:
    """A dip each week, worked backward from a tank that will soon need an order."""
    last_s = now_s - LAST_DIP_AGO_S
    hours = generator_hours(site, last_s - WEEKS * WEEK_H * HOUR_S, last_s)
    hourly_l = hours.fuel_l(THIRST).sum(axis=1)
    weekly_l = hourly_l.reshape(WEEKS, WEEK_H).sum(axis=1)[::-1]  # the latest first
    level_l = site.tank.reserve_l + DAYS_LEFT * max(np.max(weekly_l[:2]) / 7, LEAST_DAILY_L)
    for week, burned_l in enumerate(weekly_l.tolist()):
        dip_s = last_s - week * WEEK_H * HOUR_S
        enter_dip(site, round(level_l, -1), dip_s)
        level_l += burned_l + (LOST_L if week == LOST_WEEKS_AGO else 0)
        if level_l > FULLEST_SHARE * (site.tank.capacity_l or level_l):
            enter_delivery(site, DELIVERY_L, dip_s - 6 * DAY_S)
            level_l -= DELIVERY_L
    enter_dip(site, round(level_l, -1), last_s - WEEKS * WEEK_H * HOUR_S)
