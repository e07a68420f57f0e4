"""Turns the operator's sky symbols into a forecast, and keeps learning what they are worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.features.timeline import Learned, Timeline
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
DAILY_NOISE = 0.25

_EPOCH_DAY = date(1970, 1, 1).toordinal()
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
    return days.mean(axis=1), np.array([index_by_symbol(each) for each in days])


def expected_index(usual_index: FloatArray, learned: Learned) -> FloatArray:
    """By day and symbol, before the last weeks' entries have had their say."""
    if table := learned.get("outlook"):
        return np.asarray(table["index"] + SEASON_LEFT * (usual_index[:, None] - table["mean"]))
    means, indices = _climates()
    typical = float(np.mean(TYPICAL_DAYS))
    climate = typical + CLIMATE_BELIEVED * (usual_index - typical)
    return np.stack([np.interp(climate, means, each) for each in indices.T], axis=-1)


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
        first, last = (
            date.fromordinal(_EPOCH_DAY + day)
            for day in local_day(timeline, timeline.history.times_s[[0, -1]]).tolist()
        )
        near = [each for each in outlooks if first <= each.day <= last]
        keys = [(each.day.toordinal() - _EPOCH_DAY) * _DAY_KEY + each.issued_s for each in near]
        # A first entry that matches no day gives every search something to find.
        keys, symbols = [-_DAY_KEY, *keys], [-1, *(SKIES.index(each.sky) for each in near)]
        order = np.argsort(keys, kind="stable")
        return cls(np.array(keys)[order], np.array(symbols)[order])

    def latest(self, day: IntArray, known_s: IntArray) -> tuple[IntArray, FloatArray]:
        """The symbol last entered for each day by `known_s`, or -1; and when that was."""
        found = np.searchsorted(self.keys, day * _DAY_KEY + np.maximum(known_s, 0), "right") - 1
        entry_day, issued_s = np.divmod(self.keys[found], _DAY_KEY)
        has = entry_day == day
        return np.where(has, self.symbols[found], -1), np.where(has, issued_s, np.nan)


@dataclass(frozen=True)
class Days:
    first: int
    index: FloatArray
    """NaN for a day with too little measured."""
    usual: FloatArray
    symbol: IntArray
    throttled: FloatArray
    """The share of the day's light that fell in throttled hours."""


def timeline_days(timeline: Timeline, entries: Entries) -> Days:
    day = local_day(timeline, timeline.history.times_s)
    first, known = int(day[0]), np.isfinite(timeline.share)
    made, light, all_light, usual = (
        np.bincount(day - first, each)
        for each in (
            np.nan_to_num(timeline.share),
            timeline.clear * known,
            timeline.clear,
            timeline.usual,
        )
    )
    index = np.where(light > 0.7 * all_light, made / np.maximum(light, 1e-9), np.nan)
    days = first + np.arange(len(index))
    # An entry made in the afternoon is a report, and would flatter the forecasts.
    morning_s = days * DAY_S - timeline.site.standard_offset_s + 10 * HOUR_S
    symbol = entries.latest(days, morning_s)[0]
    throttled = np.bincount(day - first, timeline.clear * timeline.is_curtailed)
    all_light = np.maximum(all_light, 1e-9)
    return Days(first, index, usual / all_light, symbol, throttled / all_light)


def updated(prior: FloatArray, symbol: IntArray, index: FloatArray) -> FloatArray:
    count, total = (np.bincount(symbol, each, len(SKIES)) for each in (None, index))
    return np.asarray((PRIOR_ENTRIES * prior + total) / (PRIOR_ENTRIES + count))


def worth(said: FloatArray, came: FloatArray) -> float:
    """From 0 to 1, by the daily anomalies that entries implied and those that came."""
    misfit = ((came - WORTHS[:, None] * said) ** 2).sum(axis=1) / (2 * DAILY_NOISE**2)
    odds = ODDS * np.exp(misfit.min() - misfit)
    return float(odds @ WORTHS / odds.sum())


@dataclass(frozen=True)
class SkySymbols:
    outlooks: Sequence[Outlook]
    learned: Learned

    def forecast(
        self, timeline: Timeline, known_s: IntArray, local: LocalForecast
    ) -> SourceForecast:
        entries = Entries.within(timeline, self.outlooks)
        days = timeline_days(timeline, entries)
        expected = expected_index(days.usual, self.learned)
        times_s = timeline.issues_s[:, None] + HOUR_S * np.arange(HORIZON_H)
        target = local_day(timeline, times_s)
        symbol, issued_s = entries.latest(target, known_s[:, None])

        today, which = np.unique(
            local_day(timeline, timeline.issues_s) - days.first, return_inverse=True
        )
        biases, worths = [], []
        for day in today:
            past = np.arange(day - WINDOW_DAYS, day)
            past = past[(days.symbol[past] >= 0) & np.isfinite(days.index[past])]
            said = expected[past, days.symbol[past]] - days.usual[past]
            came = days.index[past] - days.usual[past]
            worths.append(worth(said, came))
            # A throttled hour's power is estimated without the symbol, and cannot correct it.
            miss = (came - said) * (1 - days.throttled[past])
            common = (
                0 if "outlook" in self.learned else miss.sum() / (len(miss) + COMMON_PRIOR_DAYS)
            )
            biases.append(updated(np.full(len(SKIES), common), days.symbol[past], miss))

        # The last day is not whole within the horizon, so each takes the climate of the day before.
        before = target - 1 - days.first
        index = expected[before, symbol] + np.array(biases)[which[:, None], symbol]
        weight = np.where(symbol >= 0, np.array(worths)[which, None], 0)
        # The last hours of daylight have a floor under their scale, which the index must not lift.
        dimming = local.clear / index_scale(local.clear)
        anomaly = weight * (index - days.usual[before]) * dimming
        return SourceForecast(anomaly, weight, last_used("outlook", "operator", issued_s, weight))
