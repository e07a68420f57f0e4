"""The account by day and by month."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache

import numpy as np

from edge.account import estimates
from edge.account.dips import delivered_l, reconcile
from edge.account.evidence import evidence_identity
from edge.account.generator_output import Basis, load_following_slots_kw, share_out
from edge.account.hours import Activity, GeneratorHours, generator_hours
from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.available import available_kw
from edge.hourly.history import History
from edge.site.settings import Site
from edge.store.history_loader import load_history

# The estimate of curtailed hours learns the array from the weeks before.
LEAD_IN_S = 60 * DAY_S
MONTHS_KEPT = 16
# An hour counts as run, or as off, by what the generators did for most of it.
MOST_OF_HOUR_H = 0.5
LEAST_COMPARED_SHARE = 0.9


@dataclass(frozen=True)
class Work:
    starts: int
    run_h: float
    energy_kwh: float
    fuel_l: float
    basis: Basis
    """The weakest that any of its runs rests on."""
    is_fuel_counted: bool

    @property
    def is_estimate(self) -> bool:
        return self.basis < Basis.METERED


@dataclass(frozen=True)
class PeriodAccount:
    first_day: date
    hours: int
    known_h: int
    delivered_l: float
    solar_kwh: float | None
    solar_pct: float | None
    """Of all that was produced, in the hours in which all of it is known."""
    spilled_kwh: float | None
    generators: tuple[Work, ...] = ()
    total: Work | None = None
    """None where no hour is known."""
    tank_fall_l: float | None = None
    """By the sensor, with the deliveries added back."""
    advised_h: int = 0
    """Hours in which a run was advised or made, and in which both advice and runs are known."""
    followed_h: int = 0
    saved_l: float | None = None
    """Against load following under the same sun and load. Always an estimate."""

    @property
    def followed_pct(self) -> float | None:
        return 100 * self.followed_h / self.advised_h if self.advised_h else None


@dataclass(frozen=True)
class Month:
    whole: PeriodAccount
    days: tuple[PeriodAccount, ...]
    curve_factor: float


@dataclass(frozen=True)
class _MonthHours:
    solar: History
    generators: GeneratorHours | None
    curve_factor: float


def midnight_s(site: Site, day: date) -> int:
    """The first hour that starts in the day. One that straddles midnight counts to the eve."""
    return site.hour_start_s(datetime.combine(day, time(), site.zone).timestamp() + HOUR_S - 1)


def next_month(day: date) -> date:
    return (day.replace(day=1) + timedelta(days=31)).replace(day=1)


def months_back(day: date, count: int) -> list[date]:
    """The first days of this day's month and of those before it, oldest first."""
    last = 12 * day.year + day.month - 1
    return [date(n // 12, n % 12 + 1, 1) for n in range(last - count + 1, last + 1)]


def month_account(site: Site, first_day: date, now_s: float) -> Month | None:
    """Of the hours that have ended. None if nothing was logged or delivered in the month."""
    since_s, end_s = midnight_s(site, first_day), midnight_s(site, next_month(first_day))
    until_s = min(end_s, site.hour_start_s(now_s))
    if until_s <= since_s:
        return None
    solar = _solar(site, since_s, until_s, evidence_identity(site, since_s, until_s))
    if site.generators:
        factor = reconcile(site, min(end_s, now_s)).curve_factor
        month = _MonthHours(solar, generator_hours(site, since_s, until_s), factor)
    else:
        month = _MonthHours(solar, None, 1.0)
    whole = _period(site, month, first_day, min(end_s, now_s))
    if whole.total is None and whole.solar_kwh is None and not whole.delivered_l:
        return None
    days, day = [], first_day
    while midnight_s(site, day) < until_s:
        next_day = day + timedelta(days=1)
        days.append(_period(site, month, day, min(midnight_s(site, next_day), now_s)))
        day = next_day
    return Month(whole, tuple(days), month.curve_factor)


@lru_cache(maxsize=MONTHS_KEPT)
def _solar(site: Site, since_s: int, until_s: int, _identity: object) -> History:
    """The month's harvest, what was curtailed, and the fuel of load following.

    `_identity` is only there to end the cache's entry when the evidence changes.
    """
    if not load_history(site, since_s, until_s).hours:
        return History()
    history = load_history(site, since_s - LEAD_IN_S, until_s)
    offered_kw = available_kw(site, history)
    columns = {
        "power_kw": np.maximum(history.column("power_kw"), 0),
        "other_kw": np.maximum(history.column("other_kw"), 0),
        "spilled_kw": np.maximum(offered_kw - history.column("power_kw"), 0),
    }
    if site.generators:
        net_load_kw = estimates.net_load_kw(history, history.column("load_kw"), offered_kw)
        columns["following_l"] = _load_following_l(site, net_load_kw)
    return History(history.start_s, history.hours, columns).window(since_s, until_s)


def _load_following_l(site: Site, net_load_kw: FloatArray) -> FloatArray:
    total_kw = np.nan_to_num(load_following_slots_kw(site, net_load_kw))
    no_taps = np.zeros((*total_kw.shape, len(site.generators)), dtype=np.bool_)
    fuel_l = Activity.of(share_out(site.generators, total_kw, no_taps)).curve_l(site)
    return np.where(np.isnan(net_load_kw), np.nan, fuel_l.sum(axis=1))


def _period(site: Site, month: _MonthHours, first_day: date, until_s: float) -> PeriodAccount:
    since_s, factor = midnight_s(site, first_day), month.curve_factor
    solar = month.solar.window(since_s, site.hour_start_s(until_s))
    solar_only = PeriodAccount(
        first_day=first_day,
        hours=solar.hours,
        known_h=int(np.isfinite(solar.column("power_kw")).sum()),
        # A delivery at midnight belongs to the day that begins.
        delivered_l=delivered_l(site, since_s - 1e-3, until_s - 1e-3),
        solar_kwh=_sum(solar.column("power_kw")),
        solar_pct=_solar_pct(solar, np.zeros(solar.hours)),
        spilled_kwh=_sum(solar.column("spilled_kw")),
    )
    if month.generators is None:
        return solar_only
    hours = month.generators.between(since_s, solar.end_s)
    is_known, count = hours.weakest > Basis.UNKNOWN, len(site.generators)
    advised_h, followed_h = _advised_and_followed_h(hours)
    return replace(
        solar_only,
        known_h=int(is_known.sum()),
        solar_pct=_solar_pct(solar, np.where(is_known, hours.energy_kwh.sum(axis=1), np.nan)),
        generators=tuple(_work(hours, slice(index, index + 1), factor) for index in range(count)),
        total=_work(hours, slice(None), factor) if hours.basis.any() else None,
        tank_fall_l=_tank_fall_l(site, month.generators.between(since_s - HOUR_S, solar.end_s)),
        advised_h=advised_h,
        followed_h=followed_h,
        saved_l=_saved_l(hours, solar.column("following_l"), factor),
    )


def _solar_pct(solar: History, generator_kw: FloatArray) -> float | None:
    solar_kw = solar.column("power_kw")
    made_kw = solar_kw + generator_kw + np.nan_to_num(solar.column("other_kw"))
    made_kwh = float(np.nansum(made_kw))
    return 100 * float(solar_kw[made_kw >= 0].sum()) / made_kwh if made_kwh > 0 else None


def _advised_and_followed_h(hours: GeneratorHours) -> tuple[int, int]:
    has_run, is_asked = hours.run_h.max(axis=1) >= MOST_OF_HOUR_H, hours.asked_kw > 0
    is_judged = (hours.weakest >= Basis.BALANCE) & np.isfinite(hours.asked_kw)
    return int((is_judged & (has_run | is_asked)).sum()), int(
        (is_judged & has_run & is_asked).sum()
    )


def _saved_l(hours: GeneratorHours, following_l: FloatArray, factor: float) -> float | None:
    """None unless nearly all known hours can be compared. A modelled hour cannot."""
    saved_l = factor * following_l - hours.fuel_l(factor).sum(axis=1)
    is_compared = (hours.weakest >= Basis.BALANCE) & np.isfinite(saved_l)
    known_h = (hours.weakest > Basis.UNKNOWN).sum()
    if is_compared.sum() < max(LEAST_COMPARED_SHARE * known_h, 1):
        return None
    return float(saved_l[is_compared].sum())


def _work(hours: GeneratorHours, generators: slice, factor: float) -> Work:
    basis, run_h = hours.basis[:, generators], hours.run_h[:, generators]
    telling = basis[run_h > 0] if run_h.any() else basis[basis > Basis.UNKNOWN]
    has_counter = np.isfinite(hours.counted_l[:, generators]).any()
    return Work(
        starts=int(hours.starts[:, generators].sum()),
        run_h=float(run_h.sum()),
        energy_kwh=float(hours.energy_kwh[:, generators].sum()),
        fuel_l=float(hours.fuel_l(factor)[:, generators].sum()),
        basis=Basis(int(telling.min())) if telling.size else Basis.UNKNOWN,
        is_fuel_counted=bool(has_counter and not hours.curve_l[:, generators].any()),
    )


def _tank_fall_l(site: Site, hours: GeneratorHours) -> float | None:
    """None unless the sensor's first and last readings cover nearly all of these hours."""
    rows = np.flatnonzero(np.isfinite(hours.tank_l))
    if len(rows) < 2 or rows[-1] - rows[0] < LEAST_COMPARED_SHARE * (len(hours.tank_l) - 1):
        return None
    first, last = rows[0], rows[-1]
    added_l = delivered_l(site, hours.times_s[first] + HOUR_S, hours.times_s[last] + HOUR_S)
    return float(hours.tank_l[first] - hours.tank_l[last]) + added_l


def _sum(values: FloatArray) -> float | None:
    return float(np.nansum(values)) if np.isfinite(values).any() else None
