"""Forecasts the load from its last four weeks and the calendar, and wind or water power."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.hourly.forecast import HORIZON_H, LEAD_H
from edge.hourly.history import History
from edge.site.settings import Site

DAYS, HALF_LIFE_DAYS = 28, 4
# A past day weighs 1, and this much more if it is likewise a weekday or a weekend, or the same day.
SAME_KIND, SAME_WEEKDAY = 2.0, 1.5
# The lag-one autocorrelation of the load's departures, until the site's own record outweighs it.
USUAL_AUTOCORRELATION, AUTOCORRELATION_PRIOR_H = 0.78, 48
# Wind and streams are taken to keep their state for about half a day, which is exp(-1 / 12) an
# hour, unless the record says otherwise.
USUAL_OTHER_AUTOCORRELATION = 0.92
# The time constant with which the last day's mean departure fades.
SLOW_FADE_H = 30
# A high load lies so many standard deviations up, at a normal distribution's P90; or, by judgement,
# this share above a typed one.
HIGH_DEVIATIONS, TYPED_MARGIN = 1.3, 0.1
# The largest errors, this share of them, are carried on as an exponential tail to the rare one.
# Chosen with the plan's risk weights, on training periods.
TAIL_SHARE, RARE_SHARE = 0.07, 0.003
# With little measured, the errors' scale is this share of the load. It is never under the second.
UNKNOWN_ERROR, LEAST_ERROR, ERROR_PRIOR_H = 0.2, 0.02, 24
# Each hour of the day has few errors of its own, so it starts from a week of the general ones.
HOUR_PRIOR_DAYS = 7


@dataclass(frozen=True)
class Demand:
    """Arrays run over the coming hours."""

    load_kw: FloatArray
    other_kw: FloatArray
    """Expected from wind or water."""
    margin_kw: FloatArray
    """What a high load and little wind would add, in about one hour of ten."""
    error_scale_kw: FloatArray
    """The Laplace scale of the errors that remain when the hour is forecast at its start."""

    @classmethod
    def certain(cls, load_kw: FloatArray, other_kw: FloatArray | float = 0) -> "Demand":
        nothing_kw = np.zeros(len(load_kw))
        return cls(load_kw, nothing_kw + other_kw, nothing_kw, nothing_kw)


class _OtherPower(NamedTuple):
    """Wind or water power in the coming hours."""

    expected_kw: FloatArray
    lull_kw: FloatArray
    """How far a lull lies below that."""
    error_scale_kw: FloatArray


def wall_clock_h(site: Site, times_s: IntArray) -> FloatArray:
    """Hours since a Monday's midnight by the wall clock, which is what people follow.

    Where summer time moves the clock by 30 minutes, the site's hours then start at half past.
    """
    moments = (datetime.fromtimestamp(time_s, site.zone) for time_s in times_s.tolist())
    return np.array([24 * local.weekday() + local.hour + local.minute / 60 for local in moments])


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


def load_or_typed_kw(site: Site, history: History) -> FloatArray:
    """As measured, or else as `site.toml` gives it."""
    measured_kw = history.column("load_kw")
    if site.daily_load_kw is None:
        return measured_kw
    typed_kw = np.array(site.daily_load_kw)[local_hours(site, history.times_s) % 24]
    return np.where(np.isnan(measured_kw), typed_kw, measured_kw)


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
    departure_kw = past_kw - usual_kw[:-HORIZON_H]
    correlation = _autocorrelation(departure_kw, USUAL_AUTOCORRELATION)
    load_kw = np.maximum(usual_kw[-HORIZON_H:] + _lasting_kw(departure_kw, correlation), 0)
    past_errors_kw = departure_kw[1:] - correlation * departure_kw[:-1]
    error_scale_kw = _error_scale_kw(past_errors_kw, week_h[1:] % 24, load_kw)

    # The load's errors and the wind's are taken to be independent, so they add as squares.
    other = _other_power(past.column("other_kw"))
    return Demand(
        load_kw=load_kw,
        other_kw=other.expected_kw,
        margin_kw=np.hypot(margin_kw[-HORIZON_H:], other.lull_kw),
        error_scale_kw=np.hypot(error_scale_kw, other.error_scale_kw),
    )


def _usual_load_kw(
    past_kw: FloatArray, week_h: IntArray, typed_kw: tuple[float, ...] | None
) -> tuple[FloatArray, FloatArray]:
    """For each of `week_h`, the load of like hours, and how far a high one lies above it."""
    seen = np.flatnonzero(np.isfinite(past_kw))
    recency = 0.5 ** ((len(past_kw) - seen) / 24 / HALF_LIFE_DAYS)
    is_weekend = np.arange(7) >= 5
    likeness = 1 + SAME_KIND * (is_weekend[:, None] == is_weekend) + SAME_WEEKDAY * np.eye(7)

    def weighted_sum(values: FloatArray | float) -> FloatArray:
        """[weekday, hour of day]: over that hour of all past days, by recency and likeness."""
        by_weekday = np.bincount(week_h[seen], recency * values, 7 * 24).reshape(7, 24)
        return np.asarray(likeness @ by_weekday)

    weights = weighted_sum(1.0)
    is_measured, weights = weights > 0, np.maximum(weights, 1e-12)
    mean_kw = weighted_sum(past_kw[seen]) / weights
    variance = weighted_sum(past_kw[seen] ** 2) / weights - mean_kw**2
    deviation_kw = np.sqrt(np.maximum(variance, 0))
    otherwise_kw = past_kw[seen].mean() if typed_kw is None else np.array(typed_kw)
    usual_kw = np.where(is_measured, mean_kw, otherwise_kw)
    margin_kw = np.where(is_measured, HIGH_DEVIATIONS * deviation_kw, TYPED_MARGIN * usual_kw)
    return usual_kw.ravel()[week_h], margin_kw.ravel()[week_h]


def _autocorrelation(departure: FloatArray, usual: float) -> float:
    """How much of one hour's departure is left in the next: least squares, shrunk to `usual`."""
    paired = np.isfinite(departure[1:] + departure[:-1])
    before, after = departure[:-1][paired], departure[1:][paired]
    slope = np.dot(before, after) / max(float(np.dot(before, before)), 1e-12)
    measured, count = float(np.clip(slope, 0, 0.99)), len(before)
    return (count * measured + AUTOCORRELATION_PRIOR_H * usual) / (count + AUTOCORRELATION_PRIOR_H)


def _lasting_kw(departure_kw: FloatArray, correlation: float) -> FloatArray:
    """[lead]: the last day's mean departure fades slowly, and the last hour's own quickly."""
    last_day_kw = np.nan_to_num(departure_kw[-24:])
    slow_kw = last_day_kw.mean() * np.exp(-LEAD_H / SLOW_FADE_H)
    quick_kw = (last_day_kw[-1] - last_day_kw.mean()) * correlation**LEAD_H
    return np.asarray(slow_kw + quick_kw)


def _error_scale_kw(error_kw: FloatArray, hour: IntArray, load_kw: FloatArray) -> FloatArray:
    """`error_kw` are past errors one hour ahead; `hour` is the hour of day, the next 48's too."""
    known = np.isfinite(error_kw)
    error_kw, past_hour, count = error_kw[known], hour[:-HORIZON_H][known], int(known.sum())
    unknown_kw = UNKNOWN_ERROR * (load_kw + load_kw.mean()) / 2
    if not count:
        return np.asarray(unknown_kw)
    rms_kw = _rms_by_hour_of_day_kw(error_kw, past_hour)
    measured_kw = _laplace_scale(error_kw / rms_kw[past_hour]) * rms_kw[hour[-HORIZON_H:]]
    scale_kw = (count * measured_kw + ERROR_PRIOR_H * unknown_kw) / (count + ERROR_PRIOR_H)
    return np.asarray(np.maximum(scale_kw, LEAST_ERROR * load_kw))


def _rms_by_hour_of_day_kw(error_kw: FloatArray, hour: IntArray) -> FloatArray:
    squares = np.bincount(hour, error_kw**2, 24) + HOUR_PRIOR_DAYS * np.mean(error_kw**2)
    days = np.bincount(hour, minlength=24) + HOUR_PRIOR_DAYS
    return np.asarray(np.sqrt((squares + 1e-12) / days))


def _laplace_scale(errors: FloatArray) -> float:
    """Of the Laplace distribution whose rare error is that of these errors' upper tail."""
    tail = np.sort(errors)[int((1 - TAIL_SHARE) * len(errors)) :]
    tail_scale = tail.mean() - tail[0]
    rare = tail[0] + tail_scale * np.log(TAIL_SHARE / RARE_SHARE)
    # A Laplace error exceeds x with the chance exp(-x / scale) / 2.
    return float(max(rare, 0) / np.log(0.5 / RARE_SHARE))


def _other_power(past_kw: FloatArray) -> _OtherPower:
    """The last output fades to its mean, as in a first-order autoregression."""
    seen = np.flatnonzero(np.isfinite(past_kw))
    if not len(seen):
        return _OtherPower(np.zeros(HORIZON_H), np.zeros(HORIZON_H), np.zeros(HORIZON_H))
    mean_kw, deviation_kw = past_kw[seen].mean(), past_kw[seen].std()
    correlation = _autocorrelation(past_kw - mean_kw, USUAL_OTHER_AUTOCORRELATION)
    lasting = correlation ** (LEAD_H + len(past_kw) - 1 - seen[-1])
    expected_kw = np.maximum(mean_kw + (past_kw[seen[-1]] - mean_kw) * lasting, 0)
    lull_kw = np.minimum(HIGH_DEVIATIONS * deviation_kw * np.sqrt(1 - lasting**2), expected_kw)
    error_scale_kw = np.minimum(deviation_kw * np.sqrt(1 - correlation**2), expected_kw / 2)
    return _OtherPower(expected_kw, lull_kw, error_scale_kw)
