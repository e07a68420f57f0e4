"""Turns the operator's sky symbols into a forecast, and keeps learning what they are worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.features.timeline import Timeline
from edge.forecast.learned import OutlookTable
from edge.forecast.outside_weather.source import LocalForecast, SourceForecast, last_used
from edge.forecast.spread import index_scale
from edge.hourly.forecast import HORIZON_H
from edge.outside.outlook import SKIES, Outlook

# The 10th, 50th and 90th percentile of a symbol's rank among all days, as measured at Busan. At the
# GEFCom plants in Australia the medians are within 0.1 of these. Snow is a guess.
RANKS = {
    "sunny": (0.39, 0.69, 0.94),
    "partly": (0.16, 0.37, 0.72),
    "cloudy": (0.05, 0.21, 0.36),
    "rain": (0.03, 0.10, 0.28),
    "snow": (0.02, 0.10, 0.30),
}
# A temperate site's daily clear-sky index at ranks 0, 0.1 … 1.
TYPICAL_DAYS = (0.04, 0.18, 0.33, 0.48, 0.6, 0.7, 0.78, 0.84, 0.89, 0.94, 1.02)
TYPICAL_INDEX = float(np.mean(TYPICAL_DAYS))
# Raised to these powers, those days become the days of a duller or a sunnier climate.
CLIMATE_POWERS = np.geomspace(6, 0.05, 24)
# With no model, the usual index rests on a few weeks: this much of it is taken as the climate, and
# the symbols' common error is half believed after these days. Chosen at Busan and GEFCom.
CLIMATE_BELIEVED, COMMON_PRIOR_DAYS = 0.45, 15
# Once the symbol is known, this much of the season's own tendency is left.
SEASON_LEFT = 0.3
# A symbol's own entries are half believed at this count. Chosen at Busan and GEFCom.
WINDOW_DAYS, PRIOR_ENTRIES = 48, 12
# Entries are useless, middling or good; each day's fit shifts the odds.
WORTHS, ODDS = np.array([0.0, 0.5, 1.0]), np.array([0.02, 0.08, 0.9])
# The standard deviation of a day's clear-sky index around what its symbol implies.
DAILY_NOISE = 0.25
# A day has an index if this much of its clear-sky energy fell in measured hours. By judgement.
LEAST_MEASURED_SHARE = 0.7
# An entry made after this hour of its day is a report, and would flatter the forecasts. The hour is
# by judgement.
LAST_ENTRY_H = 10
NO_SYMBOL = -1

_EPOCH_DAY = date(1970, 1, 1).toordinal()
# Larger than any time, so that day * _DAY_KEY + time sorts by day and then by time.
_DAY_KEY = 2**34


def index_by_symbol(ranked_days: Sequence[float] | FloatArray) -> FloatArray:
    """Each symbol's mean daily index, given a site's days in rising order."""
    chance = (np.arange(100) + 0.5) / 100
    ranks = [np.interp(chance, [0, 0.1, 0.5, 0.9, 1], [0, *RANKS[sky], 1]) for sky in SKIES]
    return np.asarray(
        np.interp(ranks, np.linspace(0, 1, len(ranked_days)), ranked_days).mean(axis=1)
    )


@cache
def _climates() -> tuple[FloatArray, FloatArray]:
    """Rising mean indices, and for each the index by symbol."""
    days = np.power(TYPICAL_DAYS, CLIMATE_POWERS[:, None])
    return days.mean(axis=1), np.array([index_by_symbol(climate) for climate in days])


def expected_index(usual_index: FloatArray, table: OutlookTable | None) -> FloatArray:
    """By day and symbol, before the last weeks' entries have had their say."""
    if table:
        return np.asarray(table.index + SEASON_LEFT * (usual_index[:, None] - table.mean))
    means, indices = _climates()
    climate = TYPICAL_INDEX + CLIMATE_BELIEVED * (usual_index - TYPICAL_INDEX)
    return np.stack([np.interp(climate, means, of_symbol) for of_symbol in indices.T], axis=-1)


def local_day(timeline: Timeline, times_s: IntArray) -> IntArray:
    return (times_s + timeline.site.standard_offset_s) // DAY_S


@dataclass(frozen=True)
class Entries:
    """Outlooks in the order of their day, and then of their time of entry."""

    keys: IntArray
    symbols: IntArray

    @classmethod
    def within(cls, timeline: Timeline, outlooks: Sequence[Outlook]) -> "Entries":
        """Only those for the timeline's days, so that years of entries cost next to nothing."""
        first, last = local_day(timeline, timeline.history.times_s[[0, -1]]).tolist()
        first_date = date.fromordinal(_EPOCH_DAY + first)
        last_date = date.fromordinal(_EPOCH_DAY + last)
        # A first entry that matches no day gives every search something to find.
        keys, symbols = [-_DAY_KEY], [NO_SYMBOL]
        for outlook in outlooks:
            if first_date <= outlook.day <= last_date:
                keys.append((outlook.day.toordinal() - _EPOCH_DAY) * _DAY_KEY + outlook.issued_s)
                symbols.append(SKIES.index(outlook.sky))
        order = np.argsort(keys, kind="stable")
        return cls(np.array(keys)[order], np.array(symbols)[order])

    def latest(self, day: IntArray, known_s: IntArray) -> tuple[IntArray, FloatArray]:
        """The symbol last entered for each day by `known_s`, or NO_SYMBOL; and when that was."""
        found = np.searchsorted(self.keys, day * _DAY_KEY + np.maximum(known_s, 0), "right") - 1
        entry_day, issued_s = np.divmod(self.keys[found], _DAY_KEY)
        has = entry_day == day
        return np.where(has, self.symbols[found], NO_SYMBOL), np.where(has, issued_s, np.nan)


@dataclass(frozen=True)
class Days:
    """Arrays by local day, from day `first` of the epoch."""

    first: int
    index: FloatArray
    """The clear-sky index; NaN for a day with too little measured."""
    usual: FloatArray
    """The index of the season's average day."""
    symbol: IntArray
    curtailed: FloatArray
    """The share of the day's clear-sky energy that fell in curtailed hours."""


def timeline_days(timeline: Timeline, entries: Entries) -> Days:
    day = local_day(timeline, timeline.history.times_s)
    first = int(day[0])

    def daily(hourly: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(day - first, hourly))

    clear = daily(timeline.clear)
    measured_clear = daily(timeline.clear * np.isfinite(timeline.share))
    index = daily(np.nan_to_num(timeline.share)) / np.maximum(measured_clear, 1e-9)
    days = first + np.arange(len(index))
    last_entry_s = days * DAY_S - timeline.site.standard_offset_s + LAST_ENTRY_H * HOUR_S
    return Days(
        first=first,
        index=np.where(measured_clear > LEAST_MEASURED_SHARE * clear, index, np.nan),
        usual=daily(timeline.usual) / np.maximum(clear, 1e-9),
        symbol=entries.latest(days, last_entry_s)[0],
        curtailed=daily(timeline.clear * timeline.is_curtailed) / np.maximum(clear, 1e-9),
    )


def updated(prior: FloatArray, symbol: IntArray, index: FloatArray) -> FloatArray:
    """By symbol, the mean of its days' `index`, drawn toward `prior` while they are few."""
    count = np.bincount(symbol, minlength=len(SKIES))
    total = np.bincount(symbol, index, len(SKIES))
    return np.asarray((PRIOR_ENTRIES * prior + total) / (PRIOR_ENTRIES + count))


def worth(implied: FloatArray, observed: FloatArray) -> float:
    """From 0 to 1: the mean of WORTHS by Bayes' rule, given the entries' daily anomalies."""
    misfit = ((observed - WORTHS[:, None] * implied) ** 2).sum(axis=1) / (2 * DAILY_NOISE**2)
    odds = ODDS * np.exp(misfit.min() - misfit)
    return float(odds @ WORTHS / odds.sum())


@dataclass(frozen=True)
class TrackRecord:
    """How the entries of the weeks before a day have fared."""

    worth: float
    bias: FloatArray
    """By symbol, how much brighter than expected its days were."""


@dataclass(frozen=True)
class SkySymbols:
    outlooks: Sequence[Outlook]
    table: OutlookTable | None

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast:
        entries = Entries.within(timeline, self.outlooks)
        days = timeline_days(timeline, entries)
        expected = expected_index(days.usual, self.table)
        times_s = timeline.issues_s[:, None] + HOUR_S * np.arange(HORIZON_H)
        target_day = local_day(timeline, times_s)
        symbol, issued_s = entries.latest(target_day, known_s[:, None])

        issue_days, day_of_issue = np.unique(target_day[:, 0] - days.first, return_inverse=True)
        records = [self._track_record(days, expected, day) for day in issue_days]
        bias = np.array([record.bias for record in records])[day_of_issue[:, None], symbol]
        worths = np.array([record.worth for record in records])[day_of_issue, None]
        weight = np.where(symbol == NO_SYMBOL, 0, worths)

        # The last day is not whole within the horizon, so each takes the climate of the day before.
        day_before = target_day - 1 - days.first
        index = expected[day_before, symbol] + bias
        # The last hours of daylight have a floor under their scale, which the index must not lift.
        dimming = local.clear / index_scale(local.clear)
        anomaly = weight * (index - days.usual[day_before]) * dimming
        return SourceForecast(anomaly, weight, last_used("outlook", "operator", issued_s, weight))

    def _track_record(self, days: Days, expected: FloatArray, day: int) -> TrackRecord:
        past = np.arange(day - WINDOW_DAYS, day)
        past = past[(days.symbol[past] != NO_SYMBOL) & np.isfinite(days.index[past])]
        implied = expected[past, days.symbol[past]] - days.usual[past]
        observed = days.index[past] - days.usual[past]
        # A curtailed hour's power is estimated without the symbol, and cannot correct it.
        miss = (observed - implied) * (1 - days.curtailed[past])
        common_miss = 0 if self.table else miss.sum() / (len(miss) + COMMON_PRIOR_DAYS)
        bias = updated(np.full(len(SKIES), common_miss), days.symbol[past], miss)
        return TrackRecord(worth(implied, observed), bias)
