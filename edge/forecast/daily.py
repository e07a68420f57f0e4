"""Each local day's energy, with a band of its own.

A day is hardly ever at its P10 in every hour, so its band is narrower than the sum of the hours'.
"""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.hourly.forecast import HORIZON_H
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky

ENERGY_COLUMNS = ("mean_kwh", "p10_kwh", "p50_kwh", "p90_kwh")
# Between the errors of two hours in a row. It fades by this factor with each further hour. Chosen
# on the training periods of five real plants.
HOURLY_CORRELATION = 0.88
# With this share of its clear-sky light, a day counts as whole. A round figure, by judgement.
WHOLE_SHARE = 0.9


@dataclass(frozen=True)
class Day:
    """The part of one local day that a forecast covers."""

    date: date
    hours: int
    daylight_share: float
    """Of the day's clear-sky irradiation, the share in those hours; 1 if the sun never rises."""
    energy_kwh: FloatArray
    """`ENERGY_COLUMNS`."""


def energy_kwh(power_kw: FloatArray, is_counted: BoolArray) -> FloatArray:
    """`ENERGY_COLUMNS` of the counted leads, from power by (..., lead, column)."""
    mean_kw, p10_kw, p50_kw, p90_kw = np.moveaxis(power_kw, -1, 0) * is_counted
    leads = np.arange(mean_kw.shape[-1])
    correlation = HOURLY_CORRELATION ** np.abs(leads[:, None] - leads)

    def combined_kwh(half_width_kw: FloatArray) -> FloatArray:
        """Half-widths add up as the standard deviations of correlated errors do."""
        half_width_kw = np.maximum(half_width_kw, 0)
        variance = ((half_width_kw @ correlation) * half_width_kw).sum(axis=-1)  # w' C w
        return np.asarray(np.sqrt(variance))

    mean_kwh = mean_kw.sum(axis=-1)
    p10_kwh = mean_kwh - combined_kwh(mean_kw - p10_kw)
    p90_kwh = mean_kwh + combined_kwh(p90_kw - mean_kw)
    p50_kwh = mean_kwh + combined_kwh(p50_kw - mean_kw) - combined_kwh(mean_kw - p50_kw)
    return np.stack([mean_kwh, p10_kwh, np.clip(p50_kwh, p10_kwh, p90_kwh), p90_kwh], axis=-1)


def day_numbers(site: Site, times_s: IntArray) -> IntArray:
    """The local date of each instant, as `date.toordinal` counts."""
    instants_s, inverse = np.unique(times_s, return_inverse=True)
    days = [datetime.fromtimestamp(at_s, site.zone).toordinal() for at_s in instants_s.tolist()]
    return np.array(days, dtype=np.int64)[inverse].reshape(times_s.shape)


def daily_energy(
    site: Site, issued_s: int, power_kw: FloatArray, since_s: int | None = None
) -> list[Day]:
    """Every local day that the forecast reaches, leaving out its hours before `since_s`."""
    margin_h = 25  # the longest day, so that the first and the last are seen whole
    times_s = issued_s + HOUR_S * np.arange(-margin_h, HORIZON_H + margin_h)
    days, light_wm2 = day_numbers(site, times_s), clear_sky(site, times_s).ghi_wm2
    leads = slice(margin_h, -margin_h)
    is_wanted = times_s[leads] >= (issued_s if since_s is None else since_s)
    found = []
    for day in np.unique(days[leads][is_wanted]).tolist():
        is_counted = is_wanted & (days[leads] == day)
        covered, whole = light_wm2[leads][is_counted].sum(), light_wm2[days == day].sum()
        daylight_share = float(covered / whole) if whole else 1.0
        energy = energy_kwh(power_kw, is_counted)
        found.append(Day(date.fromordinal(day), int(is_counted.sum()), daylight_share, energy))
    return found
