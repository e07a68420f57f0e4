"""Turns the operator's sky symbols into a forecast, and keeps learning what they are worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.adapt.source import LocalForecast, SourceForecast, last_used
from edge.forecast.features.frame import Frame, Learned
from edge.forecast.result import HORIZON_H
from edge.forecast.spread import index_scale
from edge.outside.outlook import SKIES, Outlook

# The 10th, 50th and 90th percentile of a symbol's rank among all days, as measured at Busan. Ranks
# carry to other climates better than ratios. Snow is a guess.
RANKS = {
    "sunny": (0.39, 0.69, 0.94),
    "partly": (0.16, 0.37, 0.72),
    "cloudy": (0.05, 0.21, 0.36),
    "rain": (0.03, 0.10, 0.28),
    "snow": (0.02, 0.10, 0.30),
}
# A temperate site's daily clear-sky index at ranks 0, 0.1 … 1.
TYPICAL_DAYS = (0.04, 0.18, 0.33, 0.48, 0.6, 0.7, 0.78, 0.84, 0.89, 0.94, 1.02)
# Once the symbol is known, this much of the season's own tendency is left.
SEASON_LEFT = 0.3
WINDOW_DAYS, PRIOR_ENTRIES = 48, 25
SECOND_DAY_WORTH = 0.88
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


def local_day(frame: Frame, times_s: IntArray) -> IntArray:
    return (times_s + frame.site.standard_offset_s) // DAY_S


@dataclass(frozen=True)
class Entries:
    """Outlooks in the order of their day, and then of their time of entry."""

    keys: IntArray
    symbols: IntArray

    @classmethod
    def within(cls, frame: Frame, outlooks: Sequence[Outlook]) -> "Entries":
        """Only those for the frame's days, so that years of entries cost next to nothing."""
        first, last = (
            date.fromordinal(_EPOCH_DAY + day)
            for day in local_day(frame, frame.history.times_s[[0, -1]]).tolist()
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


def frame_days(frame: Frame, entries: Entries) -> Days:
    day = local_day(frame, frame.history.times_s)
    first, known = int(day[0]), np.isfinite(frame.share)
    made, light, all_light, usual = (
        np.bincount(day - first, each)
        for each in (np.nan_to_num(frame.share), frame.clear * known, frame.clear, frame.usual)
    )
    index = np.where(light > 0.7 * all_light, made / np.maximum(light, 1e-9), np.nan)
    days = first + np.arange(len(index))
    # An entry made in the afternoon is a report, and would flatter the forecasts.
    morning_s = days * DAY_S - frame.site.standard_offset_s + 10 * HOUR_S
    symbol = entries.latest(days, morning_s)[0]
    return Days(first, index, usual / np.maximum(all_light, 1e-9), symbol)


def updated(prior: FloatArray, symbol: IntArray, index: FloatArray) -> FloatArray:
    count, total = (np.bincount(symbol, each, len(SKIES)) for each in (None, index))
    return np.asarray((PRIOR_ENTRIES * prior + total) / (PRIOR_ENTRIES + count))


@dataclass(frozen=True)
class SkySymbols:
    outlooks: Sequence[Outlook]
    learned: Learned

    def forecast(self, frame: Frame, known_s: IntArray, local: LocalForecast) -> SourceForecast:
        typical = {"index": index_by_symbol(TYPICAL_DAYS), "mean": np.mean(TYPICAL_DAYS)}
        table = self.learned.get("outlook", typical)
        entries = Entries.within(frame, self.outlooks)
        prior, days = np.asarray(table["index"]), frame_days(frame, entries)
        season = SEASON_LEFT * (days.usual - table["mean"])
        times_s = frame.issues_s[:, None] + HOUR_S * np.arange(HORIZON_H)
        target = local_day(frame, times_s)
        symbol, issued_s = entries.latest(target, known_s[:, None])

        today, which = np.unique(local_day(frame, frame.issues_s) - days.first, return_inverse=True)
        indices, worths = [], []
        for day in today:
            past = np.arange(day - WINDOW_DAYS, day)
            past = past[(days.symbol[past] >= 0) & np.isfinite(days.index[past])]
            said = prior[days.symbol[past]] + season[past] - days.usual[past]
            came = days.index[past] - days.usual[past]
            misfit = ((came - WORTHS[:, None] * said) ** 2).sum(axis=1) / (2 * DAILY_NOISE**2)
            odds = ODDS * np.exp(misfit.min() - misfit)
            worths.append(odds @ WORTHS / odds.sum())
            indices.append(updated(prior, days.symbol[past], days.index[past] - season[past]))

        index = np.array(indices)[which[:, None], symbol] + season[target - days.first]
        notice_s = target * DAY_S - frame.site.standard_offset_s - issued_s
        weight = np.array(worths)[which, None] * np.where(
            notice_s > 20 * HOUR_S, SECOND_DAY_WORTH, 1
        )
        weight = np.where(symbol >= 0, weight, 0)
        # The last hours of daylight have a floor under their scale, which the index must not lift.
        dimming = frame.ahead(frame.clear) / index_scale(frame.ahead(frame.clear))
        anomaly = weight * (index * dimming - local.usual / index_scale(local.clear))
        return SourceForecast(anomaly, weight, last_used("outlook", "operator", issued_s, weight))
