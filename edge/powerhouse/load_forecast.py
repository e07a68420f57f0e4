"""Forecasts the load from its last four weeks and the calendar, and wind or water power."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.hourly.forecast import HORIZON_H
from edge.hourly.history import History
from edge.site.settings import Site

DAYS, HALF_LIFE_DAYS = 28, 4
SAME_KIND, SAME_WEEKDAY = 2.0, 1.5
# How much of the last hour's departure lasts an hour, until the site's own record tells; and how
# long the last day's does.
USUAL_CARRY, CARRY_PRIOR_H, SLOW_H = 0.78, 48, 30
HIGH_SPREADS, TYPED_MARGIN = 1.3, 0.1
# The largest surprises, this share of them, are carried on as an exponential tail to the rare one.
TAIL_SHARE, RARE_SHARE = 0.07, 0.003
# With little measured, the scale is this share of the load. It is never under the second.
UNKNOWN_SURPRISE, LEAST_SURPRISE, SURPRISE_PRIOR_H = 0.2, 0.02, 24
# Wind and streams keep their state for about half a day, unless the record says otherwise.
USUAL_OTHER_CARRY = 0.92
LEAD_H = np.arange(1, HORIZON_H + 1)


@dataclass(frozen=True)
class Demand:
    """Arrays run over the coming hours."""

    load_kw: FloatArray
    other_kw: FloatArray
    """Expected from wind or water."""
    margin_kw: FloatArray
    """What a high load and little wind would add, in about one hour of ten."""
    surprise_kw: FloatArray
    """The scale of the errors that remain when the hour is forecast at its start."""

    @classmethod
    def certain(cls, load_kw: FloatArray, other_kw: FloatArray | float = 0) -> "Demand":
        nothing_kw = np.zeros(len(load_kw))
        return cls(load_kw, nothing_kw + other_kw, nothing_kw, nothing_kw)


def wall_clock_h(site: Site, times_s: IntArray) -> FloatArray:
    """Hours since a Monday's midnight by the wall clock, which is what people follow.

    Where summer time moves the clock by 30 minutes, the site's hours then start at half past.
    """
    moments = (datetime.fromtimestamp(time_s, site.zone) for time_s in times_s.tolist())
    return np.array([24 * each.weekday() + each.hour + each.minute / 60 for each in moments])


def local_hours(site: Site, times_s: IntArray) -> IntArray:
    """The whole hours of `wall_clock_h`."""
    return wall_clock_h(site, times_s).astype(np.int64)


def typed_load_kw(site: Site, time_s: int) -> tuple[float, ...] | None:
    """The site's daily load for hours that start as far past the wall clock's as this one."""
    if site.daily_load_kw is None:
        return None
    share_of_next = datetime.fromtimestamp(time_s, site.zone).minute / 60
    typed_kw = np.array(site.daily_load_kw)
    return tuple((typed_kw + share_of_next * (np.roll(typed_kw, -1) - typed_kw)).tolist())


def forecast_demand(site: Site, history: History, issued_s: int) -> Demand | None:
    """For 48 hours; None with neither a load meter nor a profile."""
    start_s = issued_s - DAYS * DAY_S
    week_h = local_hours(site, np.arange(start_s, issued_s + HORIZON_H * HOUR_S, HOUR_S))
    return demand_from(history.window(start_s, issued_s), week_h, typed_load_kw(site, issued_s))


def demand_from(
    past: History, week_h: IntArray, typed_kw: tuple[float, ...] | None
) -> Demand | None:
    """`week_h` covers the past hours and the 48 after them."""
    past_kw = np.maximum(past.column("load_kw"), 0)
    if typed_kw is None and np.isnan(past_kw).all():
        return None
    usual_kw, margin_kw = _usual_load_kw(past_kw, week_h, typed_kw)
    miss_kw = past_kw - usual_kw[:-HORIZON_H]
    carry = _carry(miss_kw, USUAL_CARRY)
    lately_kw = np.nan_to_num(miss_kw[-24:])
    carried_kw = lately_kw.mean() * np.exp(-LEAD_H / SLOW_H)
    carried_kw += (lately_kw[-1] - lately_kw.mean()) * carry**LEAD_H
    load_kw = np.maximum(usual_kw[-HORIZON_H:] + carried_kw, 0)
    surprise_kw = _surprise_kw(miss_kw[1:] - carry * miss_kw[:-1], week_h[1:] % 24, load_kw)

    other_kw, lull_kw, drop_kw = _other_power_kw(past.column("other_kw"))
    margin_kw = np.hypot(margin_kw[-HORIZON_H:], lull_kw)
    return Demand(load_kw, other_kw, margin_kw, np.hypot(surprise_kw, drop_kw))


def _usual_load_kw(
    past_kw: FloatArray, week_h: IntArray, typed_kw: tuple[float, ...] | None
) -> tuple[FloatArray, FloatArray]:
    """For each of `week_h`, the load of like hours, and how far a high one lies above it."""
    seen = np.flatnonzero(np.isfinite(past_kw))
    weight = 0.5 ** ((len(past_kw) - seen) / 24 / HALF_LIFE_DAYS)
    is_weekend = np.arange(7) >= 5
    likeness = 1 + SAME_KIND * (is_weekend[:, None] == is_weekend) + SAME_WEEKDAY * np.eye(7)
    weights, sums, squares = (
        likeness @ np.bincount(week_h[seen], weight * past_kw[seen] ** power, 168).reshape(7, 24)
        for power in range(3)
    )
    is_measured, weights = weights > 0, np.maximum(weights, 1e-12)
    otherwise_kw = past_kw[seen].mean() if typed_kw is None else np.array(typed_kw)
    usual_kw = np.where(is_measured, sums / weights, otherwise_kw)
    spread_kw = np.sqrt(np.maximum(squares / weights - (sums / weights) ** 2, 0))
    margin_kw = np.where(is_measured, HIGH_SPREADS * spread_kw, TYPED_MARGIN * usual_kw)
    return usual_kw.ravel()[week_h], margin_kw.ravel()[week_h]


def _carry(departure: FloatArray, usual: float) -> float:
    """How much of one hour's departure is left in the next. A spike leaves little."""
    paired = np.isfinite(departure[1:] + departure[:-1])
    before, after = departure[:-1][paired], departure[1:][paired]
    measured = float(np.clip(before @ after / max(float(before @ before), 1e-12), 0, 0.99))
    return (len(before) * measured + CARRY_PRIOR_H * usual) / (len(before) + CARRY_PRIOR_H)


def _surprise_kw(error_kw: FloatArray, hour: IntArray, load_kw: FloatArray) -> FloatArray:
    """`error_kw` are past errors one hour ahead; `hour` is the hour of day, the next 48's too."""
    known = np.isfinite(error_kw)
    error_kw, past_hour, count = error_kw[known], hour[:-HORIZON_H][known], int(known.sum())
    unknown_kw = UNKNOWN_SURPRISE * (load_kw + load_kw.mean()) / 2
    if not count:
        return np.asarray(unknown_kw)
    # Each hour of day has few errors of its own, so it starts from a week of the general ones.
    squares, days = (np.bincount(past_hour, each, 24) for each in (error_kw**2, None))
    typical_kw = np.sqrt((squares + 7 * np.mean(error_kw**2) + 1e-12) / (days + 7))
    tail = np.sort(error_kw / typical_kw[past_hour])[int((1 - TAIL_SHARE) * count) :]
    rare = tail[0] + (tail.mean() - tail[0]) * np.log(TAIL_SHARE / RARE_SHARE)
    # The scale of the Laplace distribution that has this rare error.
    measured_kw = max(rare, 0) / np.log(0.5 / RARE_SHARE) * typical_kw[hour[-HORIZON_H:]]
    surprise_kw = (count * measured_kw + SURPRISE_PRIOR_H * unknown_kw) / (count + SURPRISE_PRIOR_H)
    return np.asarray(np.maximum(surprise_kw, LEAST_SURPRISE * load_kw))


def _other_power_kw(past_kw: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The recent output fading to its mean; how far a lull lies below; and an hour's surprise."""
    seen = np.flatnonzero(np.isfinite(past_kw))
    if not len(seen):
        return np.zeros(HORIZON_H), np.zeros(HORIZON_H), np.zeros(HORIZON_H)
    mean_kw, spread_kw = past_kw[seen].mean(), past_kw[seen].std()
    carry = _carry(past_kw - mean_kw, USUAL_OTHER_CARRY)
    left = carry ** (LEAD_H + len(past_kw) - 1 - seen[-1])
    other_kw = np.maximum(mean_kw + (past_kw[seen[-1]] - mean_kw) * left, 0)
    lull_kw = np.minimum(HIGH_SPREADS * spread_kw * np.sqrt(1 - left**2), other_kw)
    drop_kw = np.minimum(spread_kw * np.sqrt(1 - carry**2), other_kw / 2)
    return other_kw, lull_kw, drop_kw
