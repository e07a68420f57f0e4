"""The tank's level: the last one known, plus deliveries, less each hour's burn since."""

import numpy as np

from edge.account.dips import Level, deliveries, reconcile, sum_between
from edge.account.entries import Kind
from edge.account.generator_output import Basis
from edge.account.hours import GeneratorHours, curve_l, generator_hours
from edge.account.logbook import read_logbook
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
    """The latest dip, or a sensor's last word if that is later."""
    levels = [
        Level(each.time_s, each.litres, True)
        for each in read_logbook(site)
        if each.kind == Kind.DIP and each.time_s <= at_s
    ][-1:]
    since_s = levels[0].time_s if levels else at_s - OLDEST_LEVEL_S
    if (sensed_s := read_last_level_s(site, since_s, at_s)) is not None:
        sensed_l = generator_hours(site, sensed_s, sensed_s + HOUR_S).tank_l
        levels += [Level(sensed_s + HOUR_S, float(x), False) for x in sensed_l if np.isfinite(x)]
    return max((each for each in levels if at_s - each.time_s < OLDEST_LEVEL_S), default=None)


def curve_factor(site: Site, at_s: float) -> float:
    """As the latest known level left it."""
    known = last_level(site, at_s) if site.generators else None
    return reconcile(site, known.time_s).curve_factor if known else 1.0


def reckoned_level_l(site: Site, known: Level, at_s: float) -> float:
    """Only ended hours count: a guess at the present one would have to be taken back."""
    worked = generator_hours(site, known.time_s - RECENT_H * HOUR_S, at_s)
    burn_l = hourly_burn_l(site, worked, reconcile(site, known.time_s).curve_factor)
    level_l, since_s = known.litres, known.time_s
    for time_s, delivered_l in [*deliveries(site, known.time_s, at_s), (at_s, 0.0)]:
        level_l = max(level_l - sum_between(worked, burn_l, since_s, time_s), 0) + delivered_l
        level_l, since_s = min(level_l, site.tank.capacity_l or level_l), time_s
    return level_l


def hourly_burn_l(site: Site, worked: GeneratorHours, factor: float) -> FloatArray:
    """An hour of which nothing is known burns at least the mean of the known ones before it."""
    burn_l, is_known = worked.fuel_l(factor).sum(axis=1), worked.weakest > Basis.UNKNOWN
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
    return float(curve_l(site, 0 * run_h, run_h, energy_kwh).sum())
