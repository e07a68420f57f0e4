"""The tank's level: the last one known, plus deliveries, less each hour's burn since."""

import numpy as np

from edge.account.dips import Level, deliveries, dips_between, reconcile
from edge.account.generator_output import Basis
from edge.account.hours import Activity, GeneratorHours, generator_hours
from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site
from edge.store.reader import read_last_level_s

RECENT_H = 14 * 24
# Of the array's capacity, day and night. It errs low, so the burn errs high.
TYPICAL_SOLAR_SHARE = 0.1
# Reckoning from an older level than this would take long, and mean nothing.
OLDEST_LEVEL_S = 3 * 366 * DAY_S


def last_level(site: Site, at_s: float) -> Level | None:
    """The latest dip, or a sensor's last reading if that is later."""
    levels = dips_between(site, -np.inf, at_s)[-1:]
    since_s = levels[0].time_s if levels else at_s - OLDEST_LEVEL_S
    if (sensed_s := read_last_level_s(site, since_s, at_s)) is not None:
        sensed_l = generator_hours(site, sensed_s, sensed_s + HOUR_S).tank_l
        levels += [
            Level(sensed_s + HOUR_S, litres) for litres in sensed_l[np.isfinite(sensed_l)].tolist()
        ]
    return max((level for level in levels if at_s - level.time_s < OLDEST_LEVEL_S), default=None)


def curve_factor(site: Site, at_s: float) -> float:
    """As the latest known level left it."""
    known = last_level(site, at_s) if site.generators else None
    return reconcile(site, known.time_s).curve_factor if known else 1.0


def reckoned_level_l(site: Site, known: Level, at_s: float) -> float:
    """Only ended hours count: a guess at the present one would have to be taken back."""
    hours = generator_hours(site, known.time_s - RECENT_H * HOUR_S, at_s)
    burn_l = _hourly_burn_l(site, hours, reconcile(site, known.time_s).curve_factor)
    level_l, since_s = known.litres, known.time_s
    stops = [(entry.time_s, entry.litres) for entry in deliveries(site, known.time_s, at_s)]
    for time_s, delivered_l in [*stops, (at_s, 0.0)]:
        level_l = max(level_l - hours.sum_between(burn_l, since_s, time_s), 0) + delivered_l
        level_l, since_s = min(level_l, site.tank.capacity_l or level_l), time_s
    return level_l


def _hourly_burn_l(site: Site, hours: GeneratorHours, factor: float) -> FloatArray:
    """An hour of which nothing is known burns at least the mean of the known ones before it."""
    burn_l, is_known = hours.fuel_l(factor).sum(axis=1), hours.weakest > Basis.UNKNOWN
    # The moving mean of the known hours, as a difference of running sums.
    sums_l, seen = np.append(0, np.cumsum(burn_l[is_known])), np.cumsum(is_known)
    count = np.minimum(seen, RECENT_H)
    mean_l = (sums_l[seen] - sums_l[seen - count]) / np.maximum(count, 1)
    usual_l = np.where(count > 0, mean_l, factor * _typical_l_per_h(site))
    return np.asarray(np.where(is_known, burn_l, np.maximum(burn_l, usual_l)))


def _typical_l_per_h(site: Site) -> float:
    """From `site.toml` alone, with the first generator at half load."""
    mean_kw = float(np.mean(site.daily_load_kw or 0)) - TYPICAL_SOLAR_SHARE * site.capacity_kw
    energy_kwh = np.zeros(len(site.generators))
    energy_kwh[0] = max(mean_kw, 0)
    run_h = np.minimum(2 * energy_kwh / site.generators[0].rated_kw, 1)
    return float(Activity(np.zeros_like(run_h), run_h, energy_kwh).curve_l(site).sum())
